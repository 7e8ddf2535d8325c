"""The limits that bound the search for a tracklet's partners, and a record of which were reached.

They keep time and memory in proportion to the number of tracklets. Each drops the least likely
partners first, and a link that is dropped can still be made by track extension from another pair.
"""

import numpy as np

from catalog.jit.arrays import BoolArray

LIMITS = ("plane mates", "revolutions apart", "revolution counts", "pairs kept", "pairs grown")
PLANE_MATES = 0  # tracklets in its plane were too many, so those furthest in time were not tried
REVOLUTIONS_APART = 1  # an optical tracklet had a possible partner too many revolutions away
REVOLUTION_COUNTS = 2  # a pair passed the gate with more revolution counts than are tried
PAIRS_KEPT = 3  # more pairs passed the gate than are fitted
PAIRS_GROWN = 4  # more pairs passed the fit than are extended


def none_reached(tracklets: int) -> BoolArray:
    """A row for each tracklet and a column for each of the `LIMITS`, for the searches to mark."""
    return np.zeros((tracklets, len(LIMITS)), dtype=bool)
