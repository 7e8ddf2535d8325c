"""The bytes of `attributables.reduction`: a tracklet's normal points and single-tracklet IOD.

Stored catalogues hold these bytes, so a released layout never changes. A row carries no tag: its
length tells its version. A new version needs another length, and a migration or a second reader.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.estimation.tracklets import SingleTrackletIods
from catalog.jit.arrays import FloatArray
from catalog.measurements.normal_points import NormalPoints
from catalog.measurements.observations import ZENITH_DELAY

# The fields are those of `NormalPoints`, whose epoch has a column of its own, and then those of
# `SingleTrackletIods`. The shapes are written out so that they cannot follow the code's constants.
# An observation is stored without its zenith delay.
VERSION_1 = np.dtype([
    ("observations", "<f8", (3, 20)),
    ("weights", "<f8", (4, 3, 3)),
    ("shared_sigmas", "<f8", (5,)),
    ("elements", "<f8", (6,)),
    ("covariance", "<f8", (6, 6)),
    ("chi2", "<f8"),
    ("dimensions", "<f8"),
    ("log_volume", "<f8"),
    ("kind", "<f8"),
    ("log_clutter", "<f8"),
    ("attributables", "<f8", (14,)),
    ("eccentric", "<f8"),
])  # fmt: skip
# For tracklets with no optical attributable. It has the upper triangles of the square matrices,
# since the weights are zero below theirs and the covariance is symmetric.
VERSION_2 = np.dtype([
    ("observations", "<f8", (3, 20)),
    ("weights", "<f8", (4, 6)),
    ("shared_sigmas", "<f8", (5,)),
    ("elements", "<f8", (6,)),
    ("covariance", "<f8", (21,)),
    ("chi2", "<f8"),
    ("dimensions", "<i2"),
    ("log_volume", "<f8"),
    ("kind", "<i2"),
    ("log_clutter", "<f8"),
    ("eccentric", "<f8"),
])  # fmt: skip
# The same in two thirds of the room. Times, places, lines of sight, ranges and their rates stay
# exact. Single precision holds the rest to 0.03 mm/s and 0.01″, and a weight to one part in ten
# million. The covariance goes as its Cholesky factor, which rounding cannot make indefinite.
VERSION_3 = np.dtype([
    ("exact", "<f8", (3, 9)),
    ("elements", "<f8", (6,)),
    ("rounded", "<f4", (3, 11)),
    ("weights", "<f4", (4, 6)),
    ("shared_sigmas", "<f4", (5,)),
    ("root", "<f4", (21,)),
    ("chi2", "<f4"),
    ("log_volume", "<f4"),
    ("log_clutter", "<f4"),
    ("eccentric", "<f4"),
    ("dimensions", "<i2"),
    ("kind", "<i2"),
])  # fmt: skip
# For a batch in which an observation has a zenith delay.
VERSION_4 = np.dtype([*VERSION_2.descr, ("zenith_delay_km", "<f8", (3,))])
_EXACT = np.array([0, 1, 2, 3, 7, 8, 9, 16, 17])  # columns of an observation
_ROUNDED = np.setdiff1d(np.arange(20), _EXACT)
_WHOLE_NUMBERS = ("dimensions", "kind")
_WEIGHTS, _UPPER, _LOWER = np.triu_indices(3), np.triu_indices(6), np.tril_indices(6)

Fields = dict[str, NDArray[Any]]


def _roots(covariance: FloatArray) -> FloatArray:
    """Cholesky factors; zeros or NaN for a tracklet with no orbit. Fails if another has none."""
    roots, known = covariance.copy(), (np.abs(covariance) > 0).any(axis=(1, 2))
    roots[known] = np.linalg.cholesky(covariance[known])
    if not np.isfinite(roots[known]).all():
        raise np.linalg.LinAlgError("a covariance is not finite")
    return roots[:, *_LOWER]


def _shortest(fields: Fields) -> tuple[np.dtype[np.void], Fields]:
    """The shortest layout that holds all of these tracklets, and the fields that it recasts."""
    if not np.isnan(fields["attributables"]).all():
        return VERSION_1, {}
    seen, covariance = fields["observations"], fields["covariance"]
    recast = {"weights": fields["weights"][:, :, *_WEIGHTS]}
    if fields["zenith_delay_km"].any():
        return VERSION_4, recast | {"covariance": covariance[:, *_UPPER]}
    with suppress(np.linalg.LinAlgError):
        parts = {"exact": seen[..., _EXACT], "rounded": seen[..., _ROUNDED]}
        return VERSION_3, recast | parts | {"root": _roots(covariance)}
    return VERSION_2, recast | {"covariance": covariance[:, *_UPPER]}


def pack_reductions(points: NormalPoints, iod: SingleTrackletIods) -> list[bytes]:
    """The stored form of each tracklet, all in one layout."""
    fields = points._asdict() | iod._asdict()
    fields["zenith_delay_km"] = points.observations[..., ZENITH_DELAY]
    fields["observations"] = np.delete(points.observations, ZENITH_DELAY, axis=2)
    layout, recast = _shortest(fields)
    table = np.empty(len(points.epoch_s), layout)
    for name in layout.names or ():
        table[name] = recast.get(name, fields.get(name))
    return [row.tobytes() for row in table]


def _widened(table: NDArray[np.void]) -> Fields:
    """Rows of any layout as the fields of the first."""
    fields, count = {name: table[name] for name in table.dtype.names or ()}, len(table)
    if table.dtype == VERSION_1:
        return fields
    weights, covariance = np.zeros((count, 4, 3, 3)), np.zeros((count, 6, 6))
    weights[:, :, *_WEIGHTS] = table["weights"]
    if table.dtype in (VERSION_2, VERSION_4):
        covariance[:, *_UPPER] = covariance[:, *_UPPER[::-1]] = table["covariance"]
    else:
        covariance[:, *_LOWER] = table["root"]
        covariance = covariance @ covariance.mT
        seen = fields["observations"] = np.empty((count, 3, 20))
        seen[..., _EXACT], seen[..., _ROUNDED] = table["exact"], table["rounded"]
    missing = np.broadcast_to(np.nan, (count, 14))
    return fields | {"weights": weights, "covariance": covariance, "attributables": missing}


def unpack_reductions(
    epoch_s: FloatArray, packed: Sequence[bytes]
) -> tuple[NormalPoints, SingleTrackletIods]:
    """The inverse of `pack_reductions`."""
    sizes = np.fromiter(map(len, packed), np.int64, len(packed))
    layouts = {layout.itemsize: layout for layout in (VERSION_1, VERSION_2, VERSION_3, VERSION_4)}
    fields = {
        name: np.empty(
            (len(packed), *VERSION_1[name].shape), int if name in _WHOLE_NUMBERS else float
        )
        for name in VERSION_1.names or ()
    }
    observations = fields["observations"] = np.zeros((len(packed), 3, 21))
    for size in np.unique(sizes).tolist():
        if size not in layouts:
            raise ValueError(f"a stored reduction of {size} bytes has no known layout")
        rows = sizes == size
        found = _widened(np.frombuffer(b"".join(compress(packed, rows.tolist())), layouts[size]))
        place = slice(None) if rows.all() else rows
        observations[place, :, :ZENITH_DELAY] = found["observations"][..., :ZENITH_DELAY]
        observations[place, :, ZENITH_DELAY] = found.get("zenith_delay_km", 0.0)
        observations[place, :, ZENITH_DELAY + 1 :] = found["observations"][..., ZENITH_DELAY:]
        for name in fields.keys() - {"observations"}:
            fields[name][place] = found[name]
    return (
        NormalPoints(epoch_s, *(fields[name] for name in NormalPoints._fields[1:])),
        SingleTrackletIods(*(fields[name] for name in SingleTrackletIods._fields)),
    )
