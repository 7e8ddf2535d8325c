"""Identification: the known objects that a new one may be, the odds of each, and the decision."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import MOTION
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.differential_correction import LONGEST_ARC_S
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.orbits import Orbits
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.tracklets import Tracklets
from catalog.initiation.new_object_density import log_unknown_density
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.orbit_correlation import (
    LONGEST_BURN_GAP_S,
    Bridge,
    Paces,
    came_abreast,
    correlate_orbits,
    could_meet,
    log_rival_density,
    nearby,
)
from catalog.policy import Policy
from catalog.tracking.assignment import match_probabilities

# Every fragment of a breakup looks like its parent, and like its siblings, after a burn. A cloud
# is so many unnamed objects in one plane and at one height, or so many tracklets within a time.
CLOUD_OBJECTS, CLOUD_TRACKLETS, CLOUD_S = 25, 25, 0.5 * DAY_S
CLOUD_INCLINATION_RAD, CLOUD_NODE_RAD = 0.01, 0.06
# Objects whose tracklets interleave can be one only if a small burn has scattered them.
INTERLEAVED_CHI2, SMALL_BURN_M_S = 60.0, 0.5
# Few objects burn on any one day, but one that has gone missing probably did.
MISSED_PASS_LOG_ODDS, MOST_TELLING_MISSES = 1.5, 3
MOST_TELLING_ABSENCES = 6  # from the very passes that showed the newcomer
# A known orbit that is this far off matches only by the tails of its errors. There the density of
# unknown objects from the same old breakup is poorly known, so more is asked.
TAIL_CHI2, TAIL_ODDS_FACTOR = 25.0, 10.0
SAME_INCLINATION_RAD = 0.05  # no orbit that is further off than this need be looked at
PROBABLY_KNOWN = 0.5  # a newcomer that is this likely to be some known object is not called new
WORTH_REVIEW = 0.05
HOPELESS_LOG_ODDS = -5.0  # far short of that, and so not worth a fit
# Satellites of a train cross a radar minutes apart, and no joint fit shows them to be two.
ONE_PASS_S = 600.0
MOST_MERGERS = 2  # into one object in one window: a refit that undoes them must not go round


class Catalogue(NamedTuple):
    """Every object and candidate. A time is NaN for an object that no sensor has seen."""

    now: Orbits  # at the catalogue's clock
    paces: Paces  # of those
    first: Orbits  # at the two ends of the current arc
    last: Orbits
    arc_tracklets: IntArray  # none for an imported orbit
    first_seen_s: FloatArray
    last_seen_s: FloatArray
    missed_passes: IntArray
    unnamed: BoolArray
    candidate: BoolArray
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


def _spans_s(catalogue: Catalogue, new: IntArray | int, known: IntArray) -> FloatArray:
    """From each known orbit's arc to the first sight of the new object."""
    since_s = catalogue.first_seen_s[new]
    last_s, first_s = catalogue.last.epoch_s[known], catalogue.first.epoch_s[known]
    return np.column_stack([np.minimum(last_s, since_s), np.maximum(first_s, since_s)])


def _pairings(catalogue: Catalogue, row: int) -> list[Pairing]:
    now, since_s, until_s = catalogue.now, catalogue.first_seen_s[row], catalogue.last_seen_s[row]
    if math.isnan(since_s):
        return []
    near, high = nearby(now, row), now.parameters[row, MOTION] < SLOWEST_LOW_RAD_S
    in_cloud = catalogue.unnamed[near].sum() >= CLOUD_OBJECTS and not high
    met = could_meet(now, catalogue.paces, row, near, _spans_s(catalogue, row, near))
    near = near[met & ~catalogue.candidate[near]]
    last_s = catalogue.last.epoch_s[near]
    densities, chi2s = correlate_orbits(now, row, near)
    unseen = np.isnan(catalogue.first_seen_s[near])
    follows = unseen | (last_s < since_s) | (catalogue.first_seen_s[near] > until_s)
    # Most of a cloud was seen both before and after the object, and is nowhere near it.
    worth = follows | (chi2s < INTERLEAVED_CHI2)
    recent = since_s - last_s < (LONGEST_ARC_S if high else LONGEST_BURN_GAP_S)
    both = np.append(near, row)
    working = are_working(now.parameters[both], now.habits[both])
    active = working[-1] | working[:-1]
    # A fragment looks like its siblings after a burn, and so does a satellite like its slot-mate.
    sibling = (in_cloud & catalogue.unnamed[near] & ~active) | (high & ~follows)
    columns = (
        near,
        densities,
        chi2s,
        since_s - last_s,
        follows,
        recent,
        recent & ~sibling,
        recent & active,
    )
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
    size_m_s = math.hypot(*joined.impulse[2:]) if joined.impulse else 0.0
    if not (pairing.follows or pairing.active) and size_m_s > SMALL_BURN_M_S:
        return -math.inf, None
    # While a newcomer on nearly its orbit was seen, a working satellite should have been too.
    unseen = catalogue.arc_tracklets[pairing.new] * (pairing.active and pairing.follows)
    missed = min(catalogue.missed_passes[pairing.known], MOST_TELLING_MISSES)
    missed = max(missed, min(unseen, MOST_TELLING_ABSENCES))
    missed *= not catalogue.maybe_seen[pairing.known]
    return joined.log_density + missed * MISSED_PASS_LOG_ODDS, joined


def log_null_densities(
    catalogue: Catalogue, new: int, known: list[int], tracklets: Tracklets, own: IntArray
) -> FloatArray:
    """The density of unknown objects about a new one, beside each known one that it may be.

    The new object has the rows `own` of the tracklets.
    """
    last, near = catalogue.last, nearby(catalogue.now, new)
    unknown = log_unknown_density(
        tracklets, own, last.parameters[new], last.covariance[new], math.inf
    )
    rivals = [log_rival_density(catalogue.now, row, near[near != row]) for row in known]
    return np.logaddexp(unknown, rivals)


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
    probability = match_probabilities(pairs[:, 0], pairs[:, 1], log_odds)
    odds = policy.identity_odds * np.where(coasting_chi2 > TAIL_CHI2, TAIL_ODDS_FACTOR, 1.0)
    clear = (probability > odds / (1 + odds)) & ~barred
    return Decisions(probability, clear, ~clear & (probability >= WORTH_REVIEW))
