"""Association that allows for a manoeuvre since the object was last seen.

The odds of a tracklet are summed over the modes of `estimation.manoeuvres`, each weighed by the
object's own habits. So debris keeps a narrow gate, and a working satellite gets a wide one.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import plane_scale, semi_major_axis_km
from catalog.astro.parameters import EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS, THRUST
from catalog.estimation.kalman import Linearised, weigh
from catalog.estimation.manoeuvres import (
    COAST,
    MODES,
    TABLE,
    log_mode_probabilities,
    mode_moments,
    unseen_s,
)
from catalog.estimation.multiple_model import linearise_widely
from catalog.estimation.process_noise import Noise
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import Tracklets, log_null_hypothesis
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.tracking.scoring import misfit_limit

# The coarse gate allows five sigmas of these: an impulse in m/s, and a thrust in m/s a day. The
# narrower serves once the wider has spread round the orbit.
GATE_WIDTHS = ((3.0, 2.0), (0.2, 0.1))
VAGUEST_GATE_RAD = 0.3
VAGUEST_MODE_RAD = 0.25  # a mode that may put the object further off than this claims nothing
# Every fragment of a fresh cloud looks like its parent after a burn. An object whose gate holds
# this many tracklets within a share of a revolution claims none of them by a manoeuvre.
CLOUD_TRACKLETS, WORKING_CLOUD_TRACKLETS, CLOUD_REVOLUTIONS = 8, 30, 0.1
# Satellites share slots of the ring, 0.1° to 0.2° wide, and keep apart by their eccentricity and
# inclination vectors. So each looks like the other after a burn. These are the sigmas of their
# differences, and the weight of a slot-mate that the catalogue may lack.
SLOT_MOTION_SHARE, SLOT_ECCENTRICITY = 3e-5, 2e-4
SLOT_INCLINATION_RAD, SLOT_LONGITUDE_RAD = math.radians(0.04), math.radians(0.12)
SLOT_MATE_LOG_WEIGHT = math.log(5.0)
# A large burn could reach any neighbour. Such a satellite must then be linked anew, and identified.
CHANGE_ORBIT = [mode.name for mode in TABLE].index("change orbit")


class Prediction(NamedTuple):
    """An orbit that has coasted to a tracklet's epoch."""

    orbit: FloatArray
    covariance: FloatArray
    habits: FloatArray
    rates: FloatArray
    noise: Noise
    elapsed_s: float
    may_share_slot: bool  # with a satellite that the catalogue lacks


@kernel
def widened(
    estimate: StateEstimate, impulse_m_s: float, thrust_m_s_day: float, hidden_s: float
) -> StateEstimate:
    """An orbit as if it had manoeuvred at its epoch, which moves it furthest."""
    orbit, covariance = estimate.orbit, estimate.covariance.copy()
    share2 = (1e-3 * impulse_m_s / (orbit[MOTION] * semi_major_axis_km(orbit[MOTION]))) ** 2
    covariance[MOTION, MOTION] += 9 * share2 * orbit[MOTION] ** 2
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] += 9 * share2 * (orbit[MOTION] * hidden_s / 3) ** 2
    covariance[THRUST, THRUST] += thrust_m_s_day**2 + (0.3 * orbit[THRUST]) ** 2
    for k in (EX, EY, IX, IY):
        covariance[k, k] += share2 * (2.0 if k < IX else plane_scale(orbit) ** 2 / 2)
    return StateEstimate(estimate.epoch_s, orbit, covariance, estimate.rates, estimate.noise)


@kernel
def _slot_mate_log_likelihood(prediction: Prediction, line: Linearised) -> float:
    orbit, covariance = prediction.orbit, prediction.covariance.copy()
    covariance[MOTION, MOTION] += (SLOT_MOTION_SHARE * orbit[MOTION]) ** 2
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] += SLOT_LONGITUDE_RAD**2
    for axis in range(2):
        covariance[EX + axis, EX + axis] += SLOT_ECCENTRICITY**2
        covariance[IX + axis, IX + axis] += (SLOT_INCLINATION_RAD / 2) ** 2
    return weigh(line, orbit, covariance, prediction.noise.periodic, 1.0)[0]


@kernel
def mixture_log_odds(
    tracklets: Tracklets, k: int, prediction: Prediction, coasting_log_odds: float, line: Linearised
) -> float:
    """The log odds that a tracklet is of an object, whatever that has done meanwhile."""
    coasted, spread, habits, rates, noise, elapsed_s, may_share_slot = prediction
    terms, elapsed_s = np.empty(MODES), unseen_s(habits, elapsed_s)
    log_mode_probabilities(coasted, habits, elapsed_s, terms)
    total = terms[COAST] + coasting_log_odds
    if not linearise_widely(tracklets, k, coasted, spread, rates, noise, elapsed_s, line):
        return float(total)
    orbit, covariance = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    limit, null = misfit_limit(tracklets, np.full(1, k), 0), log_null_hypothesis(tracklets, k)
    if may_share_slot:
        null = np.logaddexp(
            null, SLOT_MATE_LOG_WEIGHT + _slot_mate_log_likelihood(prediction, line)
        )
        terms[CHANGE_ORBIT] = -math.inf
    for mode in range(MODES):
        if mode != COAST and terms[mode] > -math.inf:
            mode_moments(coasted, rates, mode, elapsed_s, orbit, covariance)
            orbit += coasted
            covariance += spread
            log_likelihood, chi2 = weigh(line, orbit, covariance, noise.periodic, 1.0)
            if chi2 < limit and covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] < VAGUEST_MODE_RAD**2:
                total = np.logaddexp(total, terms[mode] + log_likelihood - null)
    return float(total)


def in_a_cloud(
    search: IntArray, time_s: FloatArray, motion_rad_s: FloatArray, working: BoolArray
) -> BoolArray:
    """For each gated tracklet, whether its search has gated too many others at about that time."""
    turns = time_s * motion_rad_s / TWO_PI
    keys = search * (np.ptp(turns) + 1 if len(turns) else 1) + turns
    ordered = np.sort(keys)
    beside = np.searchsorted(ordered, keys + CLOUD_REVOLUTIONS) - np.searchsorted(
        ordered, keys - CLOUD_REVOLUTIONS
    )
    return beside >= np.where(working, WORKING_CLOUD_TRACKLETS, CLOUD_TRACKLETS)
