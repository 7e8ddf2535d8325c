"""Identification: the known objects that a new one may be, the odds of each, and the decision."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.parameters import MEAN_LONGITUDE, MOTION, THRUST
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.differential_correction import LONGEST_ARC_S
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.orbits import Orbits
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.orbit_correlation import (
    LONGEST_BURN_GAP_S,
    Bridge,
    Paces,
    came_abreast,
    correlate_orbits,
    could_meet,
    nearby,
)
from catalog.policy import Policy
from catalog.tracking.claims import pass_numbers
from catalog.tracking.packing import Leaves, solve

INTERLEAVED_CHI2 = 60.0  # two objects that were tracked over the same days must agree this well
# Few objects burn on any one day, but one that has gone missing probably did.
MISSED_PASS_LOG_ODDS, MOST_TELLING_MISSES = 1.5, 3
MOST_TELLING_ABSENCES = 6  # from the very passes that showed the newcomer
TAIL_CHI2, TAIL_ODDS_FACTOR = 25.0, 10.0  # more is asked of a match by the tails of the errors
SAME_INCLINATION_RAD = 0.05  # no orbit that is further off than this need be looked at
WORTH_REVIEW = 0.05


class Catalogue(NamedTuple):
    """Every object and candidate. A time is NaN for an object that no sensor has seen."""

    now: Orbits  # at the catalogue's clock
    # Each object's latest orbit and then each one's earliest, as they would have coasted to then.
    coasted: Orbits
    paces: Paces  # of those
    first: Orbits  # at the two ends of the current arc
    last: Orbits
    arc_tracklets: IntArray  # none for an imported orbit
    first_seen_s: FloatArray
    last_seen_s: FloatArray
    missed_passes: IntArray
    unnamed: BoolArray
    candidate: BoolArray
    fragment: BoolArray  # it is a member of a breakup, and so does not manoeuvre
    maybe_seen: BoolArray  # it has a standing claim on a later tracklet of the pool


class Pairing(NamedTuple):
    """Two rows of the catalogue that may be one object, and the tests that they are due."""

    new: int
    known: int
    log_density: float  # of the new orbit, if the known one has coasted
    chi2: float
    age_s: float  # of the known orbit when the new object was first seen
    follows: bool  # all of one's tracklets come after the other's
    recent: bool  # so one orbit must fit the tracklets of both, unless there was a burn
    may_burn: bool
    active: bool  # one of the two is known to manoeuvre, so no coasting orbit need fit both


class Decisions(NamedTuple):
    """For each pairing. One that is neither clear nor worth review is dropped."""

    probability: FloatArray
    clear: BoolArray
    worth_review: BoolArray


def coasting_ends(latest: Orbits, earliest: Orbits, tracked: IntArray) -> Orbits:
    """What `Catalogue.coasted` starts from. The rows `tracked` have an `earliest` orbit."""
    count = len(latest.epoch_s)
    rows = np.tile(np.arange(count), 2)
    rows[count + tracked] = count + np.arange(len(tracked))
    ends = Orbits.joined(latest, earliest).take(rows)
    ends.parameters[:, THRUST] = 0.0
    return ends


def _spans_s(catalogue: Catalogue, new: IntArray | int, known: IntArray) -> FloatArray:
    """From each known orbit's arc to the first sight of the new object."""
    since_s = catalogue.first_seen_s[new]
    last_s, first_s = catalogue.last.epoch_s[known], catalogue.first.epoch_s[known]
    return np.column_stack([np.minimum(last_s, since_s), np.maximum(first_s, since_s)])


def neighbours(catalogue: Catalogue, row: int) -> IntArray:
    """The objects in about this object's plane and at its height, now or when first seen."""
    count = len(catalogue.unnamed)
    near = np.append(nearby(catalogue.coasted, row), nearby(catalogue.coasted, row + count))
    return np.setdiff1d(near % count, [row])


def _pairings(catalogue: Catalogue, row: int) -> list[Pairing]:
    now, since_s, until_s = catalogue.now, catalogue.first_seen_s[row], catalogue.last_seen_s[row]
    if math.isnan(since_s):
        return []
    near = neighbours(catalogue, row)
    near = near[~catalogue.candidate[near]]
    spans_s, ends = _spans_s(catalogue, row, near), (row, row + len(catalogue.unnamed))
    met = [could_meet(catalogue.coasted, catalogue.paces, end, near, spans_s) for end in ends]
    near = near[met[0] | met[1]]
    age_s = since_s - catalogue.last.epoch_s[near]
    densities, chi2s = correlate_orbits(now, row, near)
    unseen = np.isnan(catalogue.first_seen_s[near])
    follows = unseen | (age_s > 0) | (catalogue.first_seen_s[near] > until_s)
    high = now.parameters[row, MOTION] < SLOWEST_LOW_RAD_S
    recent = age_s < (LONGEST_ARC_S if high else LONGEST_BURN_GAP_S)
    both = np.append(near, row)
    working = are_working(now.parameters[both], now.habits[both])
    whole = recent & ~(catalogue.fragment[near] | catalogue.fragment[row])
    active = whole & (working[-1] | working[:-1])
    # Only a working satellite is sought across a burn within the time that it was tracked. In the
    # ring it would look like its slot-mate.
    gap = follows & ((age_s > 0) | ~unseen)
    may_burn = (whole & gap) | (active & (follows | (not high)))
    worth = (follows | (chi2s < INTERLEAVED_CHI2)) & (may_burn | np.isfinite(densities))
    columns = near, densities, chi2s, age_s, follows, recent, may_burn, active
    return [Pairing(row, *rest) for rest in zip(*(c[worth].tolist() for c in columns), strict=True)]


def shortlist(catalogue: Catalogue, rows: list[int], weather: SpaceWeather) -> list[Pairing]:
    """The known objects that came abreast of each new one, in about its plane and at its height."""
    listed = [pairing for row in rows for pairing in _pairings(catalogue, row)]
    new, known = np.array([pairing[:2] for pairing in listed], np.int64).reshape(-1, 2).T
    high = catalogue.now.parameters[new, MOTION] < SLOWEST_LOW_RAD_S
    tested, met = high & (catalogue.arc_tracklets[known] > 0), np.ones(len(listed), dtype=bool)
    if tested.any():
        ends = Orbits.joined(catalogue.first, catalogue.last)
        pairs = np.column_stack([new, known + len(catalogue.unnamed)])[tested]
        met[tested] = came_abreast(ends, pairs, _spans_s(catalogue, new, known)[tested], weather)
    return list(compress(listed, met))


def share_a_pass(
    now: Orbits, pairing: Pairing, is_new: BoolArray, sensors: IntArray, spans_s: FloatArray
) -> bool:
    """Whether both objects have a tracklet in one pass, which shows them to be two.

    As for the tracker, a pass lasts from the time at which one orbit is due to that of the other.
    """
    new, known = now.parameters[[pairing.new, pairing.known]]
    ahead_rad = (known[MEAN_LONGITUDE] - new[MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi
    late_s = is_new * np.nan_to_num(ahead_rad) / new[MOTION]
    start_s, end_s = spans_s[:, 0] - late_s.clip(min=0), spans_s[:, 1] - late_s.clip(max=0)
    passes = pass_numbers(np.zeros(len(sensors), np.int64), sensors, start_s, end_s)
    return bool(np.isin(passes[is_new], passes[~is_new]).any())


def needs_joint_fit(catalogue: Catalogue, pairing: Pairing) -> bool:
    """Whether the two are one by coasting only if a single orbit fits the tracklets of both."""
    seen = not math.isnan(catalogue.first_seen_s[pairing.known])
    return pairing.recent and seen and math.isfinite(pairing.log_density) and not pairing.active


def explain(
    catalogue: Catalogue, pairing: Pairing, joined: Bridge | None
) -> tuple[float, Bridge | None]:
    """The log density of the new orbit by the better of coasting and a manoeuvre; and which."""
    if joined is None or (joined.log_density < pairing.log_density and not pairing.active):
        return pairing.log_density, None
    # While a newcomer on nearly its orbit was seen, a working satellite should have been too.
    unseen = catalogue.arc_tracklets[pairing.new] * (pairing.active and pairing.follows)
    missed = min(catalogue.missed_passes[pairing.known], MOST_TELLING_MISSES)
    missed = max(missed, min(unseen, MOST_TELLING_ABSENCES))
    missed *= not catalogue.maybe_seen[pairing.known]
    return joined.log_density + missed * MISSED_PASS_LOG_ODDS, joined


def through_candidates(pairs: IntArray, log_odds: FloatArray, into_new: BoolArray) -> FloatArray:
    """The log odds of rows of (new, known), with those of each chain that joins the same two.

    In the rows `into_new` the known object is a candidate. It may hold the tracklets between a
    known object's last and a new one's first, and is then no rival of either.
    """
    row_of = {(new, known): row for row, (new, known) in enumerate(pairs.tolist())}
    summed = log_odds.copy()
    for second in np.flatnonzero(into_new):
        new, candidate = pairs[second]
        for first in np.flatnonzero(pairs[:, 0] == candidate):
            if (row := row_of.get((new, pairs[first, 1]))) is not None:
                summed[row] = np.logaddexp(summed[row], log_odds[first] + log_odds[second])
    return summed


def _probabilities(choosers: IntArray, chosen: IntArray, log_odds: FloatArray) -> FloatArray:
    """Solve with a tree for each chooser, whose leaves are one of its pairs or none.

    The probabilities add up to one at most for each of the `chosen`.
    """
    trees, claimed = (np.unique(ends, return_inverse=True)[1] for ends in (choosers, chosen))
    count, pairs = trees.max() + 1, len(log_odds)
    tree, score = np.append(trees, np.arange(count)), np.append(log_odds, np.zeros(count))
    order = np.lexsort((-score, tree))
    claims = order[order < pairs]
    leaves = Leaves(
        np.searchsorted(tree[order], np.arange(count + 1)),
        score[order],
        np.append(0, np.cumsum(order < pairs)),
        claimed[claims],
        claims,
    )
    return solve(leaves, np.flatnonzero(order >= pairs), claimed)[1]


def decide(
    pairs: IntArray,
    log_odds: FloatArray,
    coasting_chi2: FloatArray,
    barred: BoolArray,
    policy: Policy,
) -> Decisions:
    """Settle rows of (new, known) together, so that two cannot both claim one identity.

    `coasting_chi2` is zero for a burn. A `barred` pair may go to review, but is never clear.
    """
    probability = np.zeros(0)
    if len(pairs):
        sides = pairs.T, pairs.T[::-1]
        probability = np.minimum(*(_probabilities(one, other, log_odds) for one, other in sides))
    odds = policy.identity_odds * np.where(coasting_chi2 > TAIL_CHI2, TAIL_ODDS_FACTOR, 1.0)
    clear = (probability > odds / (1 + odds)) & ~barred
    return Decisions(probability, clear, ~clear & (probability >= WORTH_REVIEW))
