"""Orbit-to-orbit correlation: how well a known orbit explains a new one, coasting or by a burn."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import plane_scale
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    THRUST,
)
from catalog.astro.secular import BY_DRAG, motion_rate, motion_rate_by_thrust
from catalog.estimation.manoeuvres import (
    COAST,
    HIDDEN_DAYS,
    MANOEUVRES,
    MODES,
    START,
    THRUST_MODES,
    is_thrusting,
    log_mode_probabilities,
    mode_moments,
    unseen_s,
)
from catalog.estimation.orbits import (
    Orbits,
    numerical_means,
    orbit_rates,
    predict_each,
    predict_numerically,
)
from catalog.estimation.process_noise import NUMERICAL, noise_on
from catalog.estimation.student import log_student, whiten
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.maintenance.burns import Impulse, impulse_for

SLOW = MEAN_LONGITUDE
FARTHEST_CHI2 = 150.0  # beyond this even the tails are no excuse

NEAR_PLANE_RAD, NEAR_MOTION_SHARE = 0.012, 0.015  # what a burn of about 50 m/s can change
NEAR_SIGMAS = 8.0
ABREAST_RAD, ABREAST_SIGMAS = 0.01, 5.0
LOST_PHASE_RAD = 0.03  # with a sigma beyond this, the tails may reach round the orbit
LONGEST_BURN_GAP_S = 10 * DAY_S
# About 1.5 m/s a day in low orbit. Less may be one arc of a weak thrust, or a change of the air.
LEAST_SWITCH_RAD_S2, SWITCH_SIGMAS = 7.5e-12, 1.5


class OrbitCorrelation(NamedTuple):
    """How well a known orbit explains a new one."""

    log_density: FloatArray
    chi2: FloatArray


class Paces(NamedTuple):
    """The rate of each orbit's mean motion."""

    rate_rad_s2: FloatArray
    variance: FloatArray


class Bridge(NamedTuple):
    """The density of a later orbit given an earlier one, by all modes of motion together."""

    log_density: float
    time_s: float  # of the later
    impulse: Impulse | None  # where a burn is the likeliest, and neither orbit thrusts


@kernel
def nearby(orbits: Orbits, row: int) -> IntArray:
    """The other orbits, at one epoch, that have about the same plane and height as one of them."""
    own, found = orbits.parameters[row], [0][:0]
    plane_reach = plane_scale(own) * NEAR_PLANE_RAD
    for k in range(len(orbits.epoch_s)):
        other, p = orbits.parameters[k], orbits.covariance[k]
        tilt = math.sqrt((other[IX] - own[IX]) ** 2 + (other[IY] - own[IY]) ** 2)
        if k != row and tilt < plane_reach + NEAR_SIGMAS * math.sqrt(p[IX, IX] + p[IY, IY]):
            reach = NEAR_MOTION_SHARE * own[MOTION] + NEAR_SIGMAS * math.sqrt(p[MOTION, MOTION])
            if abs(other[MOTION] - own[MOTION]) < reach:
                found.append(k)
    return np.array(found, dtype=np.int64)


@kernel
def paces_of(orbits: Orbits, rates: FloatArray) -> Paces:
    """What drag and thrust together do to each orbit's mean motion, given its `surface_rates`."""
    paces = Paces(np.empty(len(rates)), np.empty(len(rates)))
    for k, orbit in enumerate(orbits.parameters):
        drag, thrust = rates[k, BY_DRAG, MOTION], motion_rate_by_thrust(orbit)
        p = orbits.covariance[k]
        paces.rate_rad_s2[k] = motion_rate(orbit, rates[k])
        paces.variance[k] = drag**2 * p[DRAG, DRAG] + thrust**2 * p[THRUST, THRUST]
        paces.variance[k] += 2 * drag * thrust * p[DRAG, THRUST]
    return paces


def could_meet(
    orbits: Orbits, paces: Paces, row: int, others: IntArray, spans_s: FloatArray
) -> BoolArray:
    """Whether each of the others was abreast of an orbit at some time between its two."""
    gap = orbits.parameters[others] - orbits.parameters[row]
    bend = 0.5 * (paces.rate_rad_s2[others] - paces.rate_rad_s2[row])
    elapsed_s = np.linspace(spans_s[:, 0], spans_s[:, 1], 3) - orbits.epoch_s[row]
    ahead = gap[:, MEAN_LONGITUDE] + elapsed_s * (gap[:, MOTION] + bend * elapsed_s)
    swept = 0.5 * np.ptp(ahead, axis=0)
    variance = orbits.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE]
    doubt = ABREAST_RAD + np.sqrt(FARTHEST_CHI2 * (variance[others] + variance[row]))
    return np.abs((ahead.min(axis=0) + swept + math.pi) % TWO_PI - math.pi) < swept + doubt


def came_abreast(
    orbits: Orbits, pairs: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> BoolArray:
    """`could_meet` by integration, for each pair of rows between its two times.

    It is for the crowded high orbits. There the tides, which the long-term model leaves out, are
    wider than the gaps between objects.
    """
    count = len(time_s)
    used, which = np.unique(np.repeat(pairs.T, 2), return_inverse=True)
    paths = predict_numerically(orbits.take(used), which, np.tile(time_s.ravel(), 2), weather)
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


@kernel
def _modes(
    predicted: Orbits, rates: FloatArray, elapsed_s: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each prediction and mode: its log probability, and the moments that it adds."""
    shape = (len(rates), MODES)
    log_weights, changes = np.empty(shape), np.empty((*shape, PARAMETERS))
    spreads = np.empty((*shape, PARAMETERS, PARAMETERS))
    for k in range(len(rates)):
        orbit, span_s = predicted.parameters[k], unseen_s(predicted.habits[k], elapsed_s[k])
        log_mode_probabilities(orbit, predicted.habits[k], span_s, log_weights[k])
        periodic = noise_on(orbit, rates[k], NUMERICAL).periodic
        for mode in range(MODES):
            mode_moments(orbit, rates[k], mode, span_s, changes[k, mode], spreads[k, mode])
            for element in range(ELEMENTS):
                spreads[k, mode, element, element] += periodic[element]
    return log_weights, changes, spreads


def _log_switch_density(before: Orbits, after: Orbits, weather: SpaceWeather) -> FloatArray:
    """The density of each later orbit if the thrust changed once; NaN unless it differs.

    The mean motions of the two cross when it changed, and there the orbits must meet. That ties
    the gain in λ to the gain in height, which tells apart the satellites of a train.
    """
    densities, ends = np.full(len(after.epoch_s), np.nan), Orbits.joined(before, after)
    rates = orbit_rates(ends.epoch_s, ends.parameters, weather)
    paces, variances = (column.reshape(2, -1) for column in paces_of(ends, rates))
    change = paces[1] - paces[0]
    least = np.maximum(SWITCH_SIGMAS * np.sqrt(variances.sum(axis=0)), LEAST_SWITCH_RAD_S2)
    if not len(rows := np.flatnonzero(np.abs(change) > least)):
        return densities
    before, after, change, count = before.take(rows), after.take(rows), change[rows], len(rows)
    elapsed_s, ends = after.epoch_s - before.epoch_s, Orbits.joined(before, after)
    gained = (after.parameters - before.parameters)[:, MOTION] - paces[0, rows] * elapsed_s
    span_s = np.abs(elapsed_s) + before.habits[:, HIDDEN_DAYS] * DAY_S
    time_s = after.epoch_s - np.clip(gained / change, 0.0, span_s)
    met = predict_numerically(ends, np.arange(2 * count), np.tile(time_s, 2), weather)
    gaps = (met.parameters[count:] - met.parameters[:count])[:, :ELEMENTS]
    gaps[:, MEAN_LONGITUDE] = (gaps[:, MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi
    # The mode's own impulse comes at that very time, and any time is as likely as another.
    at_once = Orbits.of(time_s, before.parameters)
    impulse = _modes(at_once, rates[rows], np.zeros(count))[2][:, START]
    total = met.covariance[count:] + met.covariance[:count] + impulse
    total[:, MOTION, MOTION] += (change * span_s) ** 2 / TWO_PI
    sound = np.isfinite(gaps).all(axis=1) & np.isfinite(total).all(axis=(1, 2))
    whitened, sigmas = whiten(gaps[sound], total[sound, :ELEMENTS, :ELEMENTS])
    densities[rows[sound]] = log_student((whitened**2).sum(axis=1), sigmas)
    return densities


def bridge(
    before: Orbits, after: Orbits, coasting: BoolArray, weather: SpaceWeather
) -> list[Bridge]:
    """Join each pair of orbits by the modes of `estimation.manoeuvres`, `coasting` or not."""
    rates, elapsed_s = (
        orbit_rates(before.epoch_s, before.parameters, weather),
        after.epoch_s - before.epoch_s,
    )
    predicted = predict_each(before, rates, after.epoch_s)
    predicted.parameters[:, :ELEMENTS] = numerical_means(
        before, np.arange(len(rates)), after.epoch_s, weather
    )
    log_weights, changes, spreads = _modes(predicted, rates, elapsed_s)
    # Where one change of thrust is needed, the modes stand for that and a further manoeuvre.
    switch = _log_switch_density(before, after, weather)
    switched = ~np.isnan(switch)
    switch = np.where(switched, switch + logsumexp(log_weights[:, THRUST_MODES], axis=1), -np.inf)
    log_weights[switched] += np.log(-np.expm1(log_weights[switched, COAST, None]))
    log_weights[~coasting | switched, COAST] = -np.inf
    gaps = after.parameters - predicted.parameters
    gaps[:, MEAN_LONGITUDE] = (gaps[:, MEAN_LONGITUDE] + math.pi) % TWO_PI - math.pi
    totals = (spreads + (predicted.covariance + after.covariance)[:, None])[
        ..., :ELEMENTS, :ELEMENTS
    ]
    found = []
    for k, time_s in enumerate(after.epoch_s.tolist()):
        if not np.isfinite(gaps[k]).all() or not np.isfinite(totals[k]).all():
            found.append(Bridge(-math.inf, time_s, None))
            continue
        misses = (gaps[k] - changes[k])[:, :ELEMENTS]
        whitened, sigmas = whiten(misses, totals[k])
        chi2 = (whitened**2).sum(axis=1)
        densities = np.where(
            chi2 < FARTHEST_CHI2, log_weights[k] + log_student(chi2, sigmas), -np.inf
        )
        best, impulse = int(densities.argmax()), None
        if best < MANOEUVRES and not (
            is_thrusting(before.parameters[k]) or is_thrusting(after.parameters[k])
        ):
            change = spreads[k, best, :, :ELEMENTS] @ np.linalg.solve(totals[k, best], misses[best])
            impulse = impulse_for(after.parameters[k], change, abs(elapsed_s[k]))
        found.append(Bridge(float(logsumexp([*densities, switch[k]])), time_s, impulse))
    return found
