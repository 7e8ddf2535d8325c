"""Grow a proposed orbit: dredge the pool for the tracklet that fits it best, refit, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.constants import DAY_S
from catalog.astro.elements import DRAG, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS, wrapped
from catalog.astro.matrices import assign
from catalog.astro.secular import BY_DRAG, Medium, surface_rates, zonal_rates_rad_s
from catalog.estimate.arc_fit import LOG_EVIDENCE, Fit
from catalog.estimate.orbits import predict
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import Tracklets, log_background, simultaneous
from catalog.link.match import COARSE_SIGMAS, Track, is_near, longitude_variance, match
from catalog.link.planes import Planes, index_planes, same_plane
from catalog.link.scoring import fit_hypothesis, score

MOST_MEMBERS = 10  # enough to confirm; the catalogue's own search finds the rest
LONGEST_REACH_S = 25 * DAY_S
VAGUEST_LONGITUDE_RAD = 0.3  # beyond this a prediction points nowhere
LEAST_GAIN = 0.0  # a tracklet joins when it is likelier this object's than another's
LEAST_MEMBER_ODDS = 3.0  # and stays when the others, without it, give it twenty to one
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


@kernel
def _best_addition(
    tracklets: Tracklets, members: IntArray, fit: Fit, mates: IntArray, medium: Medium
) -> int:
    """The tracklet among `mates` that gains the hypothesis most, or -1."""
    orbit, rates = fit.orbit, surface_rates(fit.orbit, medium, 1.0)
    track = Track(
        tracklets.points.epoch_s[members[0]],
        orbit,
        fit.covariance,
        rates,
        noise_on(orbit, rates, ANALYTIC),
    )
    rate = zonal_rates_rad_s(
        orbit[MOTION], orbit[EX] ** 2 + orbit[EY] ** 2, orbit[IX] ** 2 + orbit[IY] ** 2
    )[2]
    bend = 0.5 * orbit[DRAG] * rates[BY_DRAG, MOTION]
    best, best_gain = -1, LEAST_GAIN
    for k in mates:
        elapsed_s = tracklets.points.epoch_s[k] - track.epoch_s
        behind = wrapped(
            tracklets.lone.elements[k, MEAN_LONGITUDE]
            - orbit[MEAN_LONGITUDE]
            - elapsed_s * (rate + bend * elapsed_s)
        )
        variance = longitude_variance(track, elapsed_s)
        spread = variance + tracklets.lone.covariance[k, MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-6
        if behind**2 > COARSE_SIGMAS**2 * spread or variance > VAGUEST_LONGITUDE_RAD**2:
            continue
        excluded = False
        for member in members:
            excluded |= simultaneous(tracklets, member, k)
        if excluded or not is_near(track, tracklets, k):
            continue
        predicted, covariance = predict(orbit, fit.covariance, rates, track.noise, elapsed_s)
        gain, _ = match(tracklets, k, predicted, covariance, rates, track.noise)
        if gain > best_gain:
            best, best_gain = k, gain
    return best


@kernel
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
        orbit = proposals.orbit[row]
        while True:
            fit = fit_hypothesis(tracklets, members[:size], orbit, medium)
            odds, orbit = score(tracklets, members[:size], fit), fit.orbit
            if math.isinf(odds):
                break
            if odds > 0 and _all_belong(tracklets, members[:size], fit):
                for place in range(size):
                    grown.members[count, place] = members[place]
                    if size >= SETTLED_MEMBERS:
                        settled_in[members[place]] = row
                assign(grown.orbit[count], orbit)
                grown.score[count], count = odds, count + 1
            addition = (
                _best_addition(tracklets, members[:size], fit, mates, medium)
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
    return Hypotheses(*(column[:count] for column in grown))
