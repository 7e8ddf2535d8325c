"""Which known approach each one that a screening finds is, now that better orbits have moved it."""

from collections import defaultdict

import numpy as np

from catalog.astro.constants import HOUR_S
from catalog.jit.arrays import FloatArray, IntArray

# Two objects cross each other's path twice in a revolution, so an approach is the same one while
# its time has moved by less than this much of the orbit.
SHIFT_RAD, MOST_SHIFT_S = 1.2, 3 * HOUR_S


def earlier_findings(
    pair: IntArray,
    tca_s: FloatArray,
    states: FloatArray,
    known_pair: IntArray,
    known_tca_s: FloatArray,
) -> IntArray:
    """For each approach its row among the known ones, or -1. The nearest in time pair off first.

    `states` are those of `Encounters`.
    """
    of_pair = defaultdict(list)
    for row, ids in enumerate(known_pair.tolist()):
        of_pair[tuple(ids)].append(row)
    links = [(k, row) for k, ids in enumerate(pair.tolist()) for row in of_pair.get(tuple(ids), ())]
    new, known = np.array(links, dtype=np.int64).reshape(-1, 2).T
    shift_s = np.abs(tca_s[new] - known_tca_s[known])
    radius_km, speed_km_s = np.linalg.norm(states[new, 0].reshape(-1, 2, 3), axis=2).T
    allowed_s = np.minimum(SHIFT_RAD * radius_km / speed_km_s, MOST_SHIFT_S)
    found, taken = np.full(len(pair), -1), set()
    for link in np.argsort(shift_s).tolist():
        if shift_s[link] < allowed_s[link] and found[new[link]] < 0 and known[link] not in taken:
            found[new[link]] = known[link]
            taken.add(known[link])
    return found
