"""Grow a proposed orbit: dredge the pool for the tracklet that fits it best, refit, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import DAY_S
from catalog.astro.elements import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    wrapped,
)
from catalog.astro.matrices import assign
from catalog.astro.secular import BY_DRAG, Medium, surface_rates, zonal_rates_rad_s
from catalog.estimate.arc_fit import LOG_EVIDENCE, Fit
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import Tracklets, log_background, simultaneous
from catalog.link.element_gate import GATE_CHI2
from catalog.link.lone_gap import Gap, gap_chi2, measure_gap, nearest_revolutions, new_gap
from catalog.link.match import Track, longitude_variance
from catalog.link.planes import Planes, index_planes, same_plane
from catalog.link.scoring import LEAST_MEMBER_ODDS, fit_hypothesis, score

MOST_MEMBERS = 10  # enough to confirm; the catalogue's own search finds the rest
LONGEST_REACH_S = 25 * DAY_S
VAGUEST_LONGITUDE_RAD = 0.3  # beyond this a prediction points nowhere
LONGITUDE_SIGMAS = 4.0
LEAST_PROMISE = -3.0  # the gate's log odds, which the fit then sharpens; they must end above even
SETTLED_MEMBERS = 6  # pairs inside a hypothesis this large would only grow into it again


class Proposals(NamedTuple):
    """Orbits to grow. Each is given at the epoch of its first member; -1 pads the members."""

    members: IntArray
    orbit: FloatArray


class Hypotheses(NamedTuple):
    """Sets of tracklets that may be one object, laid out as `Proposals` are."""

    members: IntArray
    orbit: FloatArray
    score: FloatArray


@lean_kernel
def likeliest_addition(
    track: Track, tracklets: Tracklets, members: IntArray, mates: IntArray, gap: Gap
) -> int:
    """The tracklet among `mates` that promises the hypothesis most, by the linear gate; or -1."""
    orbit, lone = track.orbit, tracklets.lone
    rate = zonal_rates_rad_s(
        orbit[MOTION], orbit[EX] ** 2 + orbit[EY] ** 2, orbit[IX] ** 2 + orbit[IY] ** 2
    )[2]
    bend = 0.5 * orbit[DRAG] * track.rates[BY_DRAG, MOTION]
    best, best_gain = -1, LEAST_PROMISE
    for k in mates:
        epoch_s = tracklets.points.epoch_s[k]
        elapsed_s = epoch_s - track.epoch_s
        behind = wrapped(
            lone.elements[k, MEAN_LONGITUDE]
            - orbit[MEAN_LONGITUDE]
            - elapsed_s * (rate + bend * elapsed_s)
        )
        variance = longitude_variance(track, elapsed_s)
        spread = variance + lone.covariance[k, MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-6
        if behind**2 > LONGITUDE_SIGMAS**2 * spread or variance > VAGUEST_LONGITUDE_RAD**2:
            continue
        log_spread = measure_gap(track, epoch_s, lone.elements[k], lone.covariance[k], gap)
        if math.isnan(log_spread):
            continue
        chi2 = gap_chi2(gap, nearest_revolutions(gap))
        gain = (
            -0.5 * (chi2 + ELEMENTS * math.log(2 * math.pi))
            - log_spread
            - tracklets.log_crowding[k]
        )
        for member in members if gain > best_gain else members[:0]:
            gain = -math.inf if simultaneous(tracklets, member, k) else gain
        if gain > best_gain and chi2 < GATE_CHI2:
            best, best_gain = k, gain
    return best


@kernel
def _addition(
    tracklets: Tracklets, members: IntArray, fit: Fit, mates: IntArray, medium: Medium
) -> int:
    rates = surface_rates(fit.orbit, medium, 1.0)
    track = Track(
        tracklets.points.epoch_s[members[0]],
        fit.orbit,
        fit.covariance,
        rates,
        noise_on(fit.orbit, rates, ANALYTIC),
    )
    return likeliest_addition(track, tracklets, members, mates, new_gap())


@lean_kernel
def _all_belong(tracklets: Tracklets, members: IntArray, fit: Fit) -> bool:
    for place in range(len(members) if len(members) > 3 else 0):
        if (
            not fit.left_out[place, LOG_EVIDENCE] - log_background(tracklets, members[place])
            > LEAST_MEMBER_ODDS
        ):
            return False
    return True


@kernel
def _grow_all(
    tracklets: Tracklets, planes: Planes, proposals: Proposals, medium: Medium, grown: Hypotheses
) -> int:
    count, settled_in = 0, np.full(len(tracklets.ids), -1)
    members, mates, mates_of = (
        np.empty(MOST_MEMBERS, dtype=np.int64),
        np.empty(0, dtype=np.int64),
        -1,
    )
    for row in range(len(proposals.members)):
        size, settled = 0, settled_in[proposals.members[row, 0]] >= 0
        for k in proposals.members[row]:
            if k >= 0:
                members[size], size = k, size + 1
                settled &= settled_in[k] == settled_in[members[0]]
        if settled:
            continue
        if mates_of != members[0]:
            mates_of, mates = members[0], same_plane(planes, members[0], LONGEST_REACH_S, 0.0)
        orbit, previous = proposals.orbit[row], -math.inf
        while True:
            fit = fit_hypothesis(tracklets, members[:size], orbit, medium)
            odds, orbit = score(tracklets, members[:size], fit), fit.orbit
            if not odds > previous:
                break
            previous = odds
            if odds > 0 and _all_belong(tracklets, members[:size], fit):
                for place in range(size):
                    grown.members[count, place] = members[place]
                    if size >= SETTLED_MEMBERS:
                        settled_in[members[place]] = row
                assign(grown.orbit[count], orbit)
                grown.score[count], count = odds, count + 1
            addition = (
                _addition(tracklets, members[:size], fit, mates, medium)
                if size < MOST_MEMBERS
                else -1
            )
            if addition < 0:
                break
            members[size], size = addition, size + 1
    return count


def grow(tracklets: Tracklets, proposals: Proposals, medium: Medium) -> Hypotheses:
    """Every stage of every proposal's growth that has better than even odds."""
    room = len(proposals.members) * MOST_MEMBERS
    grown = Hypotheses(
        np.full((room, MOST_MEMBERS), -1), np.empty((room, PARAMETERS)), np.empty(room)
    )
    count = _grow_all(
        tracklets, index_planes(tracklets.points.epoch_s, tracklets.lone), proposals, medium, grown
    )
    return Hypotheses._make(column[:count] for column in grown)
