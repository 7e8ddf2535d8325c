"""Candidates from one window to the next: which to extend, and which choice carries each on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import ANGLES, PARTIAL, Tracklets
from catalog.jit.arrays import IntArray
from catalog.tracking.association import Searches, find_matches
from catalog.tracking.extension import VAGUEST_LONGITUDE_RAD
from catalog.tracking.growth import LONGEST_REACH_S, MOST_MEMBERS, Proposals

SHARED_TO_CONTINUE = 2  # a candidate keeps its id while it keeps this many tracklets: one link


def loosely_paired(tracklets: Tracklets, rows: IntArray) -> IntArray:
    """Those of `rows` that say too little for their pairs alone to find their candidate."""
    return rows[np.isin(tracklets.iod.kind[rows], (ANGLES, PARTIAL))]


def extendable(candidates: Orbits, fresh: Tracklets, weather: SpaceWeather) -> IntArray:
    """The rows of the candidates whose orbit one of the fresh tracklets fits."""
    reach = candidates.epoch_s - LONGEST_REACH_S, candidates.epoch_s + LONGEST_REACH_S
    found = find_matches(Searches(candidates, *reach), fresh, weather, VAGUEST_LONGITUDE_RAD)
    return np.unique(found.search)


def as_proposals(pool: Tracklets, held: Sequence[IntArray], candidates: Orbits) -> Proposals:
    """Candidates as orbits to extend. `held` has each one's rows of the pool.

    A proposal's orbit stands at the epoch of its first member, so a candidate is left out if its
    orbit is not at its latest tracklet.
    """
    members = np.full((len(held), MOST_MEMBERS), -1)
    for place, own in enumerate(held):
        members[place, : len(own)] = np.sort(own)[::-1]
    usable = (members[:, 1] >= 0) & (pool.points.epoch_s[members[:, 0]] == candidates.epoch_s)
    return Proposals(members[usable], candidates.parameters[usable])


def predecessors(
    choices: Sequence[AbstractSet[int]], holder: Mapping[int, int]
) -> list[int | None]:
    """The candidate that each chosen set of tracklets carries on, or None if it is new.

    `holder` gives each tracklet's present candidate. No candidate is carried on twice.
    """
    unclaimed = set(holder.values())
    found: list[int | None] = []
    for tracklets in choices:
        votes = Counter(holder[k] for k in tracklets if holder.get(k) in unclaimed)
        candidate, shared = votes.most_common(1)[0] if votes else (0, 0)
        if shared >= SHARED_TO_CONTINUE:
            unclaimed.remove(candidate)
        found.append(candidate if shared >= SHARED_TO_CONTINUE else None)
    return found
