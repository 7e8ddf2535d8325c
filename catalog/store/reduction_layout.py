"""The bytes of `attributables.reduction`: a tracklet's normal points and single-tracklet IOD.

Stored catalogues hold these bytes, so a released layout never changes. A row carries no tag: its
length tells its version. A new version needs another length, and a migration or a second reader.
"""

from collections.abc import Sequence

import numpy as np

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
_WHOLE_NUMBERS = ("dimensions", "kind")


def pack_reductions(points: NormalPoints, iod: SingleTrackletIods) -> list[bytes]:
    """The stored form of each tracklet."""
    fields = points._asdict() | iod._asdict()
    table = np.empty(len(points.epoch_s), VERSION_1)
    for name in VERSION_1.names or ():
        table[name] = fields[name]
    return [row.tobytes() for row in table]


def unpack_reductions(
    epoch_s: FloatArray, packed: Sequence[bytes]
) -> tuple[NormalPoints, SingleTrackletIods]:
    """The inverse of `pack_reductions`."""
    if strange := set(map(len, packed)) - {VERSION_1.itemsize}:
        raise ValueError(f"a stored reduction of {min(strange)} bytes has no known layout")
    table = np.frombuffer(b"".join(packed), VERSION_1)
    fields = {name: table[name] for name in VERSION_1.names or ()}
    fields |= {name: fields[name].astype(np.int64) for name in _WHOLE_NUMBERS}
    return (
        NormalPoints(epoch_s, *(fields[name] for name in NormalPoints._fields[1:])),
        SingleTrackletIods(*(fields[name] for name in SingleTrackletIods._fields)),
    )
