"""Grow a proposed orbit into hypotheses: extend the track by its best tracklet, refit, and repeat.

It is the loop of Samotokhin, section 2.4. Every stage is kept as a hypothesis, as the tracks of a
track-oriented multiple-hypothesis tracker are (Castaings, section III).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.elements import is_ellipse
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    THRUST,
)
from catalog.astro.secular import ForceEnvironment, drift_and_partials, surface_rates
from catalog.estimation.abreast import behind_rad
from catalog.estimation.arc_fit import LOG_EVIDENCE, Fit
from catalog.estimation.hidden_thrust import holds_its_height, in_thick_air
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import (
    NEW_THRUST_M_S_DAY,
    SATELLITE_DRAG_M2_KG,
    TRUNCATED,
    WHOLE,
    Tracklets,
    analytic_noise,
    log_null_hypothesis,
)
from catalog.initiation.innovation import new_innovation
from catalog.initiation.limits import PAIRS_GROWN
from catalog.initiation.planes import Planes, index_planes
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign
from catalog.measurements.fence import fans_of
from catalog.measurements.sensors import Sensor
from catalog.tracking.extension import (
    likeliest_addition,
    likeliest_line_of_sight,
    lines_of_sight,
    mates_in_time_order,
)
from catalog.tracking.missed_detections import log_odds_of_misses
from catalog.tracking.scoring import LEAST_MEMBER_ODDS, fit_hypothesis, score

MOST_MEMBERS = 10  # enough to confirm; the catalogue's own search finds the rest
LONGEST_REACH_S = 25 * DAY_S
SETTLED_MEMBERS = 6  # pairs inside a hypothesis this large would only grow into it again
COASTING_MEMBERS = 4  # a proposal that grows this far by coasting is not tried with thrust
MOST_GROWN = 16  # pairs of one tracklet; a later tracklet's pair can still grow to take it
AMPLE_GAIN = 4.0  # with a radar pass this promising, lesser tracklets are left for later
THRUSTING_ECCENTRICITY = 0.008  # satellites that climb from a launch keep their orbits this round
FAR_BEHIND_RAD = 0.01  # a fit that starts further from a tracklet than this may not find it


class Proposals(NamedTuple):
    """Orbits to grow. Each is given at the epoch of its first member; -1 pads the members."""

    members: IntArray
    orbit: FloatArray


class Hypotheses(NamedTuple):
    """Sets of tracklets that may be one object, laid out as `Proposals` are."""

    members: IntArray
    orbit: FloatArray
    score: FloatArray


class _Pool(NamedTuple):
    """The tracklets, indexed for track extension."""

    tracklets: Tracklets
    planes: Planes
    with_orbits: IntArray  # the radar tracklets
    sighted: IntArray  # the others, with their `lines_of_sight`
    lines: FloatArray
    sighted_s: FloatArray
    fans: FloatArray


@lean_kernel
def _all_belong(tracklets: Tracklets, members: IntArray, fit: Fit) -> bool:
    """Whether each of four or more members passes its leave-one-out test."""
    for place in range(len(members) if len(members) > 3 else 0):
        if (
            not fit.leave_one_out[place, LOG_EVIDENCE]
            - log_null_hypothesis(tracklets, members[place])
            > LEAST_MEMBER_ODDS
        ):
            return False
    return True


@kernel
def _start_with(estimate: StateEstimate, tracklets: Tracklets, k: int) -> FloatArray:
    """The orbit nearest to the estimate's that passes a further tracklet on time."""
    start, mean, partials = (
        estimate.orbit.copy(),
        np.empty(ELEMENTS),
        np.empty((ELEMENTS, PARAMETERS)),
    )
    drift_and_partials(
        start, estimate.rates, tracklets.points.epoch_s[k] - estimate.epoch_s, mean, partials
    )
    behind = behind_rad(tracklets, k, mean) if is_ellipse(mean) else 0.0
    if abs(behind) > FAR_BEHIND_RAD:
        gain, variance = np.zeros(PARAMETERS), FAR_BEHIND_RAD**2 / 4
        for row in range(PARAMETERS):
            for column in range(PARAMETERS):
                gain[row] += estimate.covariance[row, column] * partials[MEAN_LONGITUDE, column]
            variance += gain[row] * partials[MEAN_LONGITUDE, row]
        for row in range(PARAMETERS):
            start[row] += behind * gain[row] / variance
    return start


@kernel
def _grow_one(
    pool: _Pool, members: IntArray, size: int, start: FloatArray, mates: IntArray,
    environment: ForceEnvironment, grown: Hypotheses, count: int,
) -> int:  # fmt: skip
    """Add the stages of one proposal from row `count` on, and return the new count."""
    tracklets, previous, innovation = pool.tracklets, -math.inf, new_innovation()
    epoch_s, times_s = tracklets.points.epoch_s[members[0]], pool.sighted_s
    places = np.arange(
        np.searchsorted(times_s, epoch_s - LONGEST_REACH_S),
        np.searchsorted(times_s, epoch_s + LONGEST_REACH_S),
    )
    while True:
        own = members[:size]
        fit = fit_hypothesis(tracklets, own, start, environment)
        odds = score(tracklets, own, start, fit)
        if not odds > previous:
            return count
        rates, previous = surface_rates(fit.orbit, environment, 1.0), odds
        estimate = StateEstimate(
            epoch_s, fit.orbit, fit.covariance, rates, analytic_noise(fit.orbit, rates)
        )
        if is_thrusting(start):
            credible = size > 2
        else:
            credible = not holds_its_height(fit.orbit, fit.covariance, rates)
        if odds > 0 and credible and _all_belong(tracklets, own, fit):
            odds += log_odds_of_misses(estimate, tracklets, own, pool.fans)
            if odds > 0:
                for place in range(size):
                    grown.members[count, place] = own[place]
                assign(grown.orbit[count], fit.orbit)
                grown.score[count], count = odds, count + 1
        if size == MOST_MEMBERS:
            return count
        addition, gain = likeliest_addition(estimate, tracklets, own, mates, innovation)
        if len(places) and gain < AMPLE_GAIN:
            other, other_gain, left = likeliest_line_of_sight(
                estimate, tracklets, own, pool.sighted, pool.lines, places, environment
            )
            addition, places = (
                other if other >= 0 and other_gain > gain else addition,
                places[:left],
            )
        if addition < 0:
            return count
        members[size], size, start = addition, size + 1, _start_with(estimate, tracklets, addition)


@lean_kernel
def may_thrust(tracklets: Tracklets, members: IntArray, orbit: FloatArray) -> bool:
    """Whether a proposal is also worth growing as a satellite that climbs or descends."""
    likely = (
        orbit[MOTION] > SLOWEST_LOW_RAD_S
        and math.hypot(orbit[EX], orbit[EY]) < THRUSTING_ECCENTRICITY
    )
    for k in members:
        likely &= tracklets.iod.kind[k] == WHOLE
    return likely and not is_thrusting(orbit)


@kernel
def _surely_coasts(grown: Hypotheses, row: int, environment: ForceEnvironment) -> bool:
    """In thick air, a satellite that makes up for part of its drag passes for a dense object."""
    orbit = grown.orbit[row]
    thick = in_thick_air(orbit, surface_rates(orbit, environment, 1.0))
    long_enough = grown.members[row, COASTING_MEMBERS - 1] >= 0
    return bool(long_enough and not (thick and orbit[DRAG] < SATELLITE_DRAG_M2_KG))


@kernel
def _grow_all(
    pool: _Pool, proposals: Proposals, environment: ForceEnvironment, grown: Hypotheses
) -> int:
    count, settled_in = 0, np.full(len(pool.tracklets.ids), -1)
    members, mates, mates_of = np.empty(MOST_MEMBERS, dtype=np.int64), pool.with_orbits, -1
    for row in range(len(proposals.members)):
        size, anchor, settled = 0, -1, settled_in[proposals.members[row, 0]] >= 0
        for k in proposals.members[row]:
            if k >= 0:
                members[size], size = k, size + 1
                settled &= settled_in[k] == settled_in[members[0]]
                anchor = k if anchor < 0 and pool.tracklets.iod.kind[k] <= TRUNCATED else anchor
        if settled:
            continue
        if anchor != mates_of:
            mates_of = anchor
            mates = (
                pool.with_orbits
                if anchor < 0
                else mates_in_time_order(pool.planes, anchor, LONGEST_REACH_S)
            )
        start = proposals.orbit[row].copy()
        for _ in range(1 + may_thrust(pool.tracklets, members[:size], start)):
            before = count
            count = _grow_one(pool, members, size, start, mates, environment, grown, count)
            if count > before and grown.members[count - 1, SETTLED_MEMBERS - 1] >= 0:
                for k in grown.members[count - 1]:
                    if k >= 0:
                        settled_in[k] = row
            if count > before and _surely_coasts(grown, count - 1, environment):
                break
            start[THRUST] = NEW_THRUST_M_S_DAY
    return count


def likeliest_pairs(
    members: IntArray, scores: FloatArray, orbits: FloatArray, reached: BoolArray | None = None
) -> Proposals:
    """Each tracklet's likeliest fitted pairs, in order. `reached` marks one that had more."""
    order = np.lexsort((-scores, members[:, 0]))
    rank = np.arange(len(order)) - np.searchsorted(members[order, 0], members[order, 0])
    if reached is not None:
        reached[members[order[rank >= MOST_GROWN], 0], PAIRS_GROWN] = True
    order = order[rank < MOST_GROWN]
    return Proposals(members[order], orbits[order])


def grow(
    tracklets: Tracklets,
    proposals: Proposals,
    environment: ForceEnvironment,
    sensors: Mapping[int, Sensor],
) -> Hypotheses:
    """Every stage of every proposal's growth that has better than even odds."""
    room = 2 * len(proposals.members) * MOST_MEMBERS
    grown = Hypotheses(
        np.full((room, MOST_MEMBERS), -1), np.empty((room, PARAMETERS)), np.empty(room)
    )
    sighted, lines = lines_of_sight(tracklets)
    pool = _Pool(
        tracklets,
        index_planes(tracklets.points.epoch_s, tracklets.iod),
        np.flatnonzero(tracklets.iod.kind <= TRUNCATED),
        sighted,
        lines,
        tracklets.points.epoch_s[sighted],
        fans_of(sensors),
    )
    count = _grow_all(pool, proposals, environment, grown)
    return Hypotheses._make(column[:count] for column in grown)
