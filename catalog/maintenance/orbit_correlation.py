"""Orbit-to-orbit correlation: how well a known orbit explains a new one, coasting or by a burn."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.short_period import to_states
from catalog.estimation.orbits import Orbits, predict_numerically
from catalog.estimation.student import log_student, whiten
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel

SLOW = MEAN_LONGITUDE
FARTHEST_CHI2 = 150.0  # beyond this even the tails are no excuse
UNKNOWN_SHARE = 0.2  # of the objects that look like a catalogued one, so many are not catalogued

NEAR_PLANE_RAD, NEAR_MOTION_SHARE = 0.012, 0.015  # what a burn of about 50 m/s can change
NEAR_SIGMAS = 8.0
ABREAST_RAD, ABREAST_SIGMAS = 0.01, 5.0
LOST_PHASE_RAD = 0.03  # with a sigma beyond this, the tails may reach round the orbit
LONGEST_BURN_GAP_S = 10 * DAY_S
BURN_TIMES_PER_REVOLUTION = 24
BURN_PRIOR = 0.05  # that an object which has gone missing burned, rather than merely drifted
# Burns to expect, as sigmas in km/s: radial, along the track and across it.
BURN_SIGMAS = 1e-3 * np.array(
    [[0.02, 0.1, 0.02], [0.1, 1, 0.1], [1, 1, 1], [1, 10, 1], [10, 10, 10]]
)


class OrbitCorrelation(NamedTuple):
    """How well a known orbit explains a new one."""

    log_density: FloatArray
    chi2: FloatArray


class Burn(NamedTuple):
    """The impulse that best joins two orbits, and the density of the second given the first."""

    log_density: float
    time_s: float
    time_sigma_s: float
    velocity_km_s: FloatArray  # radial, along the track and across it


@kernel
def nearby(orbits: Orbits, row: int) -> IntArray:
    """The other orbits, at one epoch, that have about the same plane and height as one of them."""
    own, found = orbits.parameters[row], [0][:0]
    plane_reach = 0.5 * (1 + own[IX] ** 2 + own[IY] ** 2) * NEAR_PLANE_RAD
    for k in range(len(orbits.epoch_s)):
        other, p = orbits.parameters[k], orbits.covariance[k]
        tilt = math.sqrt((other[IX] - own[IX]) ** 2 + (other[IY] - own[IY]) ** 2)
        if k != row and tilt < plane_reach + NEAR_SIGMAS * math.sqrt(p[IX, IX] + p[IY, IY]):
            reach = NEAR_MOTION_SHARE * own[MOTION] + NEAR_SIGMAS * math.sqrt(p[MOTION, MOTION])
            if abs(other[MOTION] - own[MOTION]) < reach:
                found.append(k)
    return np.array(found, dtype=np.int64)


def could_meet(
    orbits: Orbits, row: int, others: IntArray, from_s: FloatArray, to_s: FloatArray
) -> BoolArray:
    """Whether each of the others was abreast of an orbit at some time between two."""
    gap = orbits.parameters[others] - orbits.parameters[row]
    variance = orbits.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE]
    middle = gap[:, MEAN_LONGITUDE] + gap[:, MOTION] * (0.5 * (from_s + to_s) - orbits.epoch_s[row])
    swept = 0.5 * np.abs(gap[:, MOTION] * (to_s - from_s))
    doubt = ABREAST_RAD + np.sqrt(FARTHEST_CHI2 * (variance[others] + variance[row]))
    return np.abs((middle + math.pi) % TWO_PI - math.pi) < swept + doubt


def came_abreast(
    own: Orbits, others: Orbits, time_s: FloatArray, weather: SpaceWeather
) -> BoolArray:
    """`could_meet` by integration, between the two times in each row, for the crowded high orbits.

    There the tides, which the long-term model leaves out, are wider than the gaps between objects.
    """
    count = len(time_s)
    both = Orbits.joined(others, own)
    which = np.repeat(np.append(np.arange(count), np.full(count, count)), 2)
    paths = predict_numerically(both, which, np.tile(time_s.ravel(), 2), weather)
    theirs, ours = paths.parameters.reshape(2, count, 2, -1)
    gap = (theirs - ours)[..., MEAN_LONGITUDE]
    gap = (gap + math.pi) % TWO_PI - math.pi
    variance = paths.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE].reshape(2, count, 2).sum(axis=0)
    swing = 3 * np.linalg.norm((theirs - ours)[..., EX : EY + 1], axis=2)
    close = np.abs(gap) < swing + ABREAST_SIGMAS * np.sqrt(variance)
    met: BoolArray = close.any(axis=1) | (gap[:, 0] * gap[:, 1] < 0)
    return met


def correlate_orbits(orbits: Orbits, row: int, known: IntArray) -> OrbitCorrelation:
    """The density of one orbit's elements under each of the `known` predictions."""
    gaps = (orbits.parameters[row] - orbits.parameters[known])[:, :ELEMENTS]
    whitened, sigmas = whiten(
        gaps, (orbits.covariance[row] + orbits.covariance[known])[:, :ELEMENTS, :ELEMENTS]
    )
    slow_chi2 = (whitened[:, :SLOW] ** 2).sum(axis=1)
    behind = (whitened[:, SLOW] * sigmas[:, SLOW] + math.pi) % TWO_PI - math.pi
    chi2 = slow_chi2 + (behind / sigmas[:, SLOW]) ** 2
    # Once the phase is lost, any λ is as likely as another.
    phased = np.where(sigmas[:, SLOW] < 1, log_student(chi2, sigmas), -np.inf)
    lost = np.minimum(1.0, sigmas[:, SLOW] ** 2)
    unphased = log_student(slow_chi2, sigmas[:, :SLOW]) + np.log(lost / TWO_PI)
    unphased[sigmas[:, SLOW] < LOST_PHASE_RAD] = -np.inf
    chi2 = np.where(phased > unphased, chi2, slow_chi2)
    return OrbitCorrelation(
        np.where(chi2 < FARTHEST_CHI2, np.logaddexp(phased, unphased), -np.inf), chi2
    )


def log_rival_density(orbits: Orbits, known: int, others: IntArray) -> float:
    """The density of unknown objects that a prediction cannot tell from its own, as in a shell.

    It is judged from how many other catalogued objects the prediction would take for its own.
    """
    gaps = (orbits.parameters[others] - orbits.parameters[known])[:, :SLOW]
    whitened, sigmas = whiten(
        gaps, (orbits.covariance[others] + orbits.covariance[known])[:, :SLOW, :SLOW]
    )
    densities = log_student((whitened**2).sum(axis=1), sigmas)
    return float(logsumexp(np.append(densities, -np.inf))) + math.log(UNKNOWN_SHARE / TWO_PI)


def find_burn(both: Orbits, from_s: float, to_s: float, weather: SpaceWeather) -> Burn | None:
    """The burn between two times that turns the first of two orbits into the second."""
    step_s = TWO_PI / both.parameters[0, MOTION] / BURN_TIMES_PER_REVOLUTION
    if not 0 < to_s - from_s < LONGEST_BURN_GAP_S:
        return None
    count = math.ceil((to_s - from_s) / step_s)
    time_s = from_s + (np.arange(count) + 0.5) * (to_s - from_s) / count
    paths = predict_numerically(both, np.repeat([0, 1], count), np.tile(time_s, 2), weather)
    elements = paths.parameters[:, :ELEMENTS].reshape(2, count, ELEMENTS)
    if np.isnan(elements).any():
        return None
    gaps = elements[1] - elements[0]
    gaps[:, MEAN_LONGITUDE] = (gaps[:, MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi
    states, partials = to_states(np.ascontiguousarray(elements[0]))
    by_state, axes = np.linalg.inv(partials), orbit_axes(states)
    by_place, by_burn = by_state[:, :, :3] @ axes, by_state[:, :, 3:] @ axes
    # A burn between two of the times tried also shifts the position a little.
    kicks = by_burn * BURN_SIGMAS[:, None, None]
    shifts = by_place * (0.5 * step_s * np.linalg.norm(BURN_SIGMAS, axis=1))[:, None, None, None]
    spread = (
        paths.covariance[:, :ELEMENTS, :ELEMENTS].reshape(2, count, ELEMENTS, ELEMENTS).sum(axis=0)
    )
    spread = spread + kicks @ kicks.swapaxes(2, 3) + shifts @ shifts.swapaxes(2, 3)
    whitened, sigmas = whiten(gaps, spread)
    chi2 = (whitened**2).sum(axis=2)
    densities = np.where(chi2 < FARTHEST_CHI2, log_student(chi2, sigmas), -np.inf)
    if np.isinf(total := logsumexp(densities)):
        return None
    size, at = np.unravel_index(densities.argmax(), densities.shape)
    velocity = BURN_SIGMAS[size] * (kicks[size, at].T @ np.linalg.solve(spread[size, at], gaps[at]))
    time_sigma_s = math.sqrt(
        np.exp(densities - total).sum(axis=0) @ (time_s - time_s[at]) ** 2 + step_s**2 / 12
    )
    return Burn(
        float(total + math.log(BURN_PRIOR / densities.size)),
        float(time_s[at]),
        time_sigma_s,
        velocity,
    )
