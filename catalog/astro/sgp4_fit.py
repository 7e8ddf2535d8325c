"""Differential correction of SGP4 element sets to a given trajectory."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import HOUR_S, MU_KM3_S2, TWO_PI
from catalog.astro.frames import rotate_states, teme_to_gcrf
from catalog.astro.sgp4 import ElementSets, sgp4_records, sgp4_states_teme
from catalog.jit.arrays import FloatArray

# The parameters are equinoctial elements, with the logarithm of the mean motion, and then B*.
_DIFFERENCE_STEPS = np.array([1e-8, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-6])
_BSTAR = 6
_BSTAR_PRIOR_KM = 10.0  # a B* of 0.1 costs as much as 1 km, which holds it where there is no drag
_VELOCITY_WEIGHT_S = 1000.0  # about a radian of a low orbit
_ITERATIONS = 25
_SETTLED_SHARE = 1e-4  # of the sum of squares
_SETTLED_KM2 = 1e-8
_SAMPLES_AT_ONCE = 20_000


class FittedSets(NamedTuple):
    """Element sets, and how far SGP4 strays from the samples. NaN marks a fit that failed."""

    sets: ElementSets
    rms_km: FloatArray
    worst_km: FloatArray


def fit_element_sets(
    epoch_s: FloatArray, time_s: FloatArray, states_gcrf: FloatArray
) -> FittedSets:
    """Fit a set at each of n epochs to states of shape (n, m, 6), at times of shape (n, m).

    NaN states are skipped. A day of samples, several to a revolution, suits a low orbit.
    """
    to_teme = teme_to_gcrf(time_s.ravel()).transpose(0, 2, 1)
    states = rotate_states(to_teme, states_gcrf.reshape(-1, 6)).reshape(states_gcrf.shape)
    parameters, errors_km = np.empty((len(epoch_s), _BSTAR + 1)), np.empty(time_s.shape)
    batch = max(1, _SAMPLES_AT_ONCE // time_s.shape[1])
    for first in range(0, len(epoch_s), batch):
        part = slice(first, first + batch)
        parameters[part], errors_km[part] = _fit(epoch_s[part], time_s[part], states[part])
    known = np.isfinite(states).all(axis=2).sum(axis=1)
    errors_km[known == 0] = np.nan
    rms_km = np.sqrt((errors_km**2).sum(axis=1) / np.maximum(known, 1))
    parameters[np.isnan(rms_km)] = np.nan
    sets = _as_sets(epoch_s, parameters)
    sets = sets._replace(mean_motion_rate_rad_s2=_motion_rates_rad_s2(sets))
    return FittedSets(sets, rms_km, errors_km.max(axis=1))


def _fit(epoch_s: FloatArray, time_s: FloatArray, states: FloatArray) -> tuple[FloatArray, ...]:
    """Fit the sample nearest the epoch, where no revolution can be miscounted, and then all."""
    distance_s = np.where(np.isfinite(states).all(axis=2), abs(time_s - epoch_s[:, None]), np.inf)
    nearest = np.arange(len(epoch_s))[:, None], distance_s.argmin(axis=1)[:, None]
    guess = _osculating(states[nearest][:, 0], epoch_s - time_s[nearest][:, 0])
    guess, _ = _descend(guess, epoch_s, time_s[nearest], states[nearest])
    parameters, residuals = _descend(guess, epoch_s, time_s, states)
    return parameters, np.linalg.norm(residuals[:, :-1].reshape(states.shape)[..., :3], axis=2)


def _osculating(states: FloatArray, ahead_s: FloatArray) -> FloatArray:
    """The parameters of the Keplerian orbit through each state, some time ahead."""
    position, velocity = states[:, :3], states[:, 3:]
    with np.errstate(all="ignore"):
        radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
        size = np.linalg.norm(momentum, axis=1)
        ix, iy = -momentum[:, 1] / (size + momentum[:, 2]), momentum[:, 0] / (size + momentum[:, 2])
        x, y, z = position.T / radius
        longitude = np.arctan2(y + z * ix, x - z * iy)
        e_cos = size**2 / (MU_KM3_S2 * radius) - 1
        e_sin = size * (position * velocity).sum(axis=1) / (MU_KM3_S2 * radius)
        eta = np.sqrt(1 - e_cos**2 - e_sin**2)
        motion = MU_KM3_S2**2 * (eta / size) ** 3
        centre = 2 * np.arctan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
        e = (e_cos - 1j * e_sin) * np.exp(1j * longitude)
        mean_longitude = longitude - centre + motion * ahead_s
        return np.column_stack([np.log(motion), e.real, e.imag, ix, iy, mean_longitude, 0 * x])


def _as_sets(epoch_s: FloatArray, parameters: FloatArray) -> ElementSets:
    log_motion, ex, ey, ix, iy, longitude, bstar = parameters.T
    node, perigee_longitude = np.arctan2(iy, ix), np.arctan2(ey, ex)
    return ElementSets(
        epoch_s,
        np.exp(np.minimum(log_motion, 0.0)),
        np.hypot(ex, ey),
        2 * np.arctan(np.hypot(ix, iy)),
        node % TWO_PI,
        (perigee_longitude - node) % TWO_PI,
        (longitude - perigee_longitude) % TWO_PI,
        bstar,
        np.zeros(len(epoch_s)),
    )


def _residuals(
    parameters: FloatArray, epoch_s: FloatArray, time_s: FloatArray, states: FloatArray
) -> FloatArray:
    sets = ElementSets(*(c.repeat(time_s.shape[1]) for c in _as_sets(epoch_s, parameters)))
    misses = sgp4_states_teme(sets, time_s.ravel()).reshape(states.shape) - states
    misses[..., 3:] *= _VELOCITY_WEIGHT_S
    misses[np.isnan(states).any(axis=2)] = 0.0
    return np.column_stack([misses.reshape(len(states), -1), _BSTAR_PRIOR_KM * parameters[:, -1]])


def _descend(
    start: FloatArray, epoch_s: FloatArray, time_s: FloatArray, states: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Gauss-Newton steps, shortened after each that fails. Gives parameters and residuals."""
    parameters, residuals = start.copy(), _residuals(start, epoch_s, time_s, states)
    stride = np.ones(len(start))
    active = np.flatnonzero(np.isfinite(residuals).all(axis=1))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        samples = epoch_s[active], time_s[active], states[active]
        now, misses = parameters[active], residuals[active]
        changes = [_residuals(now + step, *samples) - misses for step in np.diag(_DIFFERENCE_STEPS)]
        inverse = np.linalg.pinv(np.nan_to_num(np.stack(changes, axis=2)))
        step = (inverse @ misses[..., None])[..., 0] * _DIFFERENCE_STEPS
        trial = now - stride[active, None] * step
        trial_misses = _residuals(trial, *samples)
        before, after = (misses**2).sum(axis=1), (trial_misses**2).sum(axis=1)
        better = after < before
        parameters[active[better]], residuals[active[better]] = trial[better], trial_misses[better]
        stride[active] = np.where(better, 1.0, stride[active] / 4)
        active = active[~(abs(before - after) < _SETTLED_SHARE * before + _SETTLED_KM2)]
    return parameters, residuals


def _motion_rates_rad_s2(sets: ElementSets) -> FloatArray:
    """How fast SGP4's drag raises each mean motion at the epoch."""
    rates = np.full(len(sets.epoch_s), np.nan)
    for k, record in enumerate(sgp4_records(sets, np.zeros(len(rates), dtype=np.int64))):
        if np.isfinite(sets.bstar[k]):
            record.sgp4_tsince(-HOUR_S / 120)
            before_rad_min = record.nm
            record.sgp4_tsince(HOUR_S / 120)
            rates[k] = (record.nm - before_rad_min) / 60 / HOUR_S
    return rates
