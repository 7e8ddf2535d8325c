"""The bytes of `attributables.reduction`: a tracklet's normal points and single-tracklet IOD.

Stored catalogues hold these bytes, so a released layout never changes. A row carries no tag: its
length tells its version. A new version needs another length, and a migration or a second reader.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from catalog.estimation.tracklets import SingleTrackletIods
from catalog.jit.arrays import FloatArray
from catalog.measurements.normal_points import NormalPoints

# The fields are those of `NormalPoints`, whose epoch has a column of its own, and then those of
# `SingleTrackletIods`. The shapes are written out so that they cannot follow the code's constants.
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
_WHOLE_NUMBERS = ("dimensions", "kind")
_WEIGHTS, _COVARIANCE = np.triu_indices(3), np.triu_indices(6)


def pack_reductions(points: NormalPoints, iod: SingleTrackletIods) -> list[bytes]:
    """The stored form of each tracklet, all in one layout."""
    fields, layout = points._asdict() | iod._asdict(), VERSION_1
    if np.isnan(iod.attributables).all():
        fields["weights"] = points.weights[:, :, *_WEIGHTS]
        fields["covariance"], layout = iod.covariance[:, *_COVARIANCE], VERSION_2
    table = np.empty(len(points.epoch_s), layout)
    for name in layout.names or ():
        table[name] = fields[name]
    return [row.tobytes() for row in table]


def _widened(short: NDArray[np.void]) -> NDArray[np.void]:
    """Rows of the second layout in the first."""
    table = np.zeros(len(short), VERSION_1)
    for name in set(VERSION_2.names or ()) - {"weights", "covariance"}:
        table[name] = short[name]
    table["weights"][:, :, *_WEIGHTS], table["attributables"] = short["weights"], np.nan
    for places in (_COVARIANCE, _COVARIANCE[::-1]):
        table["covariance"][:, *places] = short["covariance"]
    return table


def unpack_reductions(
    epoch_s: FloatArray, packed: Sequence[bytes]
) -> tuple[NormalPoints, SingleTrackletIods]:
    """The inverse of `pack_reductions`."""
    sizes = np.fromiter(map(len, packed), np.int64, len(packed))
    first, second = sizes == VERSION_1.itemsize, sizes == VERSION_2.itemsize
    if (strange := ~first & ~second).any():
        raise ValueError(f"a stored reduction of {sizes[strange][0]} bytes has no known layout")
    table = np.empty(len(packed), VERSION_1)
    whole = table.view(f"V{VERSION_1.itemsize}")  # copied as bytes, not field by field
    whole[first] = np.frombuffer(b"".join(compress(packed, first)), whole.dtype)
    short = np.frombuffer(b"".join(compress(packed, second)), VERSION_2)
    whole[second] = _widened(short).view(whole.dtype)
    fields = {name: table[name] for name in VERSION_1.names or ()}
    fields |= {name: fields[name].astype(np.int64) for name in _WHOLE_NUMBERS}
    return (
        NormalPoints(epoch_s, *(fields[name] for name in NormalPoints._fields[1:])),
        SingleTrackletIods(*(fields[name] for name in SingleTrackletIods._fields)),
    )
