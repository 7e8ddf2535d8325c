"""When a decaying orbit re-enters, and how sure that is.

The time left is inversely proportional to the drag, so its logarithm has the drag's relative error.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import mean_log_density
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, HOUR_S, MU_KM3_S2, WGS84_FLATTENING
from catalog.astro.elements import is_ellipse, stays_up
from catalog.astro.environment import perigee_heights_km
from catalog.astro.frames import cirs_to_itrf, rotate_states
from catalog.astro.numerical import Forces, propagate
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
)
from catalog.astro.secular import (
    BY_DRAG,
    PROFILE_HEIGHTS_KM,
    ForceEnvironment,
    drift,
    motion_rate_by_thrust,
    surface_rates,
)
from catalog.astro.short_period import states_of
from catalog.astro.space_weather import SpaceWeather, height_weights
from catalog.estimation.long_term import LARGEST_DECAY_SHARE, LONGEST_STEP_S, MOST_STEPS
from catalog.estimation.orbits import Orbits, means_of, states_gcrf
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel

# With a lower perigee, an object has a few revolutions left and no mean elements to speak of.
LAST_PERIGEE_KM = 120.0
HORIZON_S = 60 * DAY_S  # a later re-entry is not predicted
HIGHEST_PERIGEE_KM = 900.0  # nothing comes down from higher within years
DUE_S = 2 * DAY_S  # an object whose window opens this soon is expected to go missing
# A fall of up to this long is integrated numerically. The finer forces change it by under 1%.
LONGEST_INTEGRATED_S, LOOK_S, GRAVITY_DEGREE = 8 * DAY_S, 900.0, 4
ROUND_ENOUGH = 0.1  # up to this eccentricity, the Sun and the Moon leave the perigee alone
# The error of the time left, as a share of it: by the object's own changes of drag in a day and at
# most, by the density where it has not been measured, and by the analytic model.
OWN_WANDER, MOST_OWN_WANDER, UNMEASURED_SIGMA, ANALYTIC_SIGMA = 0.06, 0.15, 0.13, 0.12
LARGEST_SIGMA = 0.45
WINDOW_SIGMAS, LEAST_MARGIN_S = 1.96, 0.5 * HOUR_S  # for 95%

_SAMPLED_DAYS = np.cumsum(np.append(np.full(8, 0.5), np.geomspace(1, 64, 10).round()))
_PROFILE_DAYS = np.concatenate([-_SAMPLED_DAYS[::-1], [0.0], _SAMPLED_DAYS[_SAMPLED_DAYS < 90]])


class Reentries(NamedTuple):
    """When each object falls below 100 km, and the 95% window of that. NaN if it stays up."""

    time_s: FloatArray
    earliest_s: FloatArray
    latest_s: FloatArray
    elements: FloatArray  # mean ones, of its last revolution and for `time_s`


@kernel
def _fall(
    start: FloatArray, epoch_s: float, until_s: float, profile_s: FloatArray, profiles: FloatArray,
    elements: FloatArray,
) -> float:  # fmt: skip
    """When an orbit comes down under averaged drag alone; NaN if it is up at `until_s`."""
    air = ForceEnvironment(profiles[0].copy(), np.zeros(3), 0.0, np.zeros((2, 6)))
    orbit, time_s, rate = start.copy(), epoch_s, 0.0
    orbit[RADIATION] = orbit[THRUST] = 0.0
    for step in range(MOST_STEPS):
        if not is_ellipse(orbit) or time_s > until_s:
            break
        if not stays_up(orbit):
            return time_s
        later = min(max(int(np.searchsorted(profile_s, time_s)), 1), len(profile_s) - 1)
        share = (time_s - profile_s[later - 1]) / (profile_s[later] - profile_s[later - 1])
        share = min(max(share, 0.0), 1.0)
        for k in range(len(air.log_density)):
            air.log_density[k] = (1 - share) * profiles[later - 1, k] + share * profiles[later, k]
        rates = surface_rates(orbit, air, 1.0)
        rate = orbit[DRAG] * rates[BY_DRAG, MOTION]
        climb = -start[THRUST] * motion_rate_by_thrust(orbit)
        if not rate > 0 or (step == 0 and climb > 0.5 * rate):
            break
        for k in range(ELEMENTS):
            elements[k] = orbit[k]
        stride = LARGEST_DECAY_SHARE * (1 + 100 * math.hypot(orbit[EX], orbit[EY]))
        step_s = min(LONGEST_STEP_S, stride * orbit[MOTION] / rate)
        drift(orbit, rates, step_s, orbit)
        time_s += step_s
    return math.nan


def _osculating_perigees_km(states: FloatArray) -> FloatArray:
    position, velocity = states[:, :3], states[:, 3:]
    latus_km = (np.cross(position, velocity) ** 2).sum(axis=1) / MU_KM3_S2
    inverse_axis = 2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(axis=1) / MU_KM3_S2
    eccentricity = np.sqrt(np.maximum(1 - latus_km * inverse_axis, 0.0))
    return np.asarray(latus_km / (1 + eccentricity) - EARTH_RADIUS_KM)


def _integrate(orbits: Orbits, span_s: FloatArray, weather: SpaceWeather) -> Reentries:
    """The time and the elements by integration; NaN for an orbit that outlasts its span."""
    counts = (span_s // LOOK_S).astype(np.int64) + 2
    which, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    time_s = orbits.epoch_s[which] + LOOK_S * (np.arange(len(which)) - firsts[which])
    eccentric = np.hypot(orbits.parameters[:, EX], orbits.parameters[:, EY]) > ROUND_ENOUGH
    forces = Forces(GRAVITY_DEGREE, bool(eccentric.any()), weather)
    drag, radiation = orbits.parameters[:, [DRAG, RADIATION]].T.copy()
    states = propagate(orbits.epoch_s, states_gcrf(orbits), drag, radiation, which, time_s, forces)

    def leading(holds: BoolArray) -> IntArray:
        """For how many of each orbit's first looks something holds."""
        failures = np.cumsum(~holds)
        return np.bincount(which, failures == np.append(0, failures)[firsts][which]).astype(
            np.int64
        )

    up = leading(np.isfinite(states[:, 0]))  # the propagator gives NaN below 100 km
    down_s = np.where((up > 0) & (up < counts), orbits.epoch_s + LOOK_S * (up - 0.5), np.nan)
    last = firsts + np.maximum(leading(_osculating_perigees_km(states) > LAST_PERIGEE_KM) - 1, 0)
    elements = means_of(time_s[last], states[last])
    elements[:, MEAN_LONGITUDE] += (down_s - time_s[last]) * elements[:, MOTION]
    return Reentries(down_s, down_s, down_s, elements)


def _sigmas(orbits: Orbits, left_s: FloatArray, weather: SpaceWeather) -> FloatArray:
    """Of the logarithm of the time left."""
    fitted = np.log1p(np.sqrt(orbits.covariance[:, DRAG, DRAG]) / orbits.parameters[:, DRAG])
    own = np.minimum(OWN_WANDER * np.sqrt(left_s / DAY_S), MOST_OWN_WANDER)
    air = np.full(len(left_s), UNMEASURED_SIGMA)
    if len(weather.correction.time_s):
        during_s = orbits.epoch_s[:, None] + left_s[:, None] * np.linspace(0.1, 0.9, 5)
        weights = height_weights(perigee_heights_km(orbits.parameters))
        air = (weather.correction.at(during_s).sigma.mean(axis=1) * weights).sum(axis=1)
    model = np.where(left_s > LONGEST_INTEGRATED_S, ANALYTIC_SIGMA, 0.0)
    return np.asarray(np.minimum(np.sqrt(fitted**2 + own**2 + air**2 + model**2), LARGEST_SIGMA))


def predict_reentries(orbits: Orbits, now_s: float, weather: SpaceWeather) -> Reentries:
    """Those within HORIZON_S of `now_s`, or before it. An object that thrusts upwards has none."""
    time_s, elements = np.full(len(orbits.epoch_s), np.nan), orbits.parameters[:, :ELEMENTS].copy()
    if len(low := np.flatnonzero(perigee_heights_km(orbits.parameters) < HIGHEST_PERIGEE_KM)):
        profile_s = DAY_S * (now_s // DAY_S + _PROFILE_DAYS)
        profiles = mean_log_density(profile_s[:, None], PROFILE_HEIGHTS_KM, weather)
        for k in low:
            until_s = max(now_s, orbits.epoch_s[k]) + HORIZON_S
            time_s[k] = _fall(
                orbits.parameters[k], orbits.epoch_s[k], until_s, profile_s, profiles, elements[k]
            )
    if len(soon := np.flatnonzero(time_s - orbits.epoch_s < LONGEST_INTEGRATED_S)):
        fine = _integrate(orbits.take(soon), 2 * (time_s - orbits.epoch_s)[soon] + DAY_S, weather)
        down = np.isfinite(fine.time_s) & np.isfinite(fine.elements).all(axis=1)
        time_s[soon[down]], elements[soon[down]] = fine.time_s[down], fine.elements[down]

    rows, spread = np.flatnonzero(np.isfinite(time_s)), np.full(len(time_s), np.nan)
    left_s = time_s - orbits.epoch_s
    with np.errstate(divide="ignore"):  # an orbit that is down already may have no drag
        spread[rows] = np.exp(WINDOW_SIGMAS * _sigmas(orbits.take(rows), left_s[rows], weather))
    earliest_s = orbits.epoch_s + np.maximum(left_s / spread - LEAST_MARGIN_S, 0.0)
    return Reentries(
        time_s, earliest_s, orbits.epoch_s + left_s * spread + LEAST_MARGIN_S, elements
    )


def ground_track_rad(
    elements: FloatArray, reentry_s: float, time_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The longitude and latitude below the last revolution, if it were flown at these times."""
    orbit, means = np.zeros(PARAMETERS), np.empty((len(time_s), ELEMENTS))
    orbit[:ELEMENTS] = elements
    for mean, at_s in zip(means, time_s, strict=True):
        drift(orbit, np.zeros((2, 3)), at_s - reentry_s, mean)
    x, y, z = rotate_states(cirs_to_itrf(time_s), states_of(means))[:, :3].T
    return np.arctan2(y, x), np.arctan2(z, (1 - WGS84_FLATTENING) ** 2 * np.hypot(x, y))
