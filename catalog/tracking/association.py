"""Find the tracklets that fit catalogue orbits: by the analytic model first, then the numerical."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates, predict, predict_each
from catalog.estimation.process_noise import ANALYTIC, NUMERICAL, noise_on
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.tracking.gating import is_near, match
from catalog.tracking.pass_index import PassIndex, index_passes, seen_in_view

# An orbit that may be further off than this, about 350 km in low orbit, takes no tracklet by
# itself. Its object is found again by linking a new orbit and identifying that.
VAGUEST_LONGITUDE_RAD = 0.05
VAGUEST_NAMED_RAD = 0.15
LEAST_LOG_ODDS = 0.0
LONGEST_PASS_S = 3600.0
FITTED_REACH_S = 30 * DAY_S
# The errors of an element set have long tails: its object may have manoeuvred many times. An older
# set takes no tracklet by itself either, unless the sensor names the object.
IMPORTED_REACH_S = 10 * DAY_S


class Searches(NamedTuple):
    """Orbits, each with the stretch of time in which it is to look for tracklets."""

    orbits: Orbits
    from_s: FloatArray
    to_s: FloatArray


class Matches(NamedTuple):
    """Rows of the searches and of the tracklets that fit each other."""

    search: IntArray
    tracklet: IntArray
    log_odds: FloatArray


@kernel
def analytic_estimate(orbits: Orbits, row: int, rates: FloatArray) -> StateEstimate:
    """A catalogue orbit for the analytic model, which takes the epoch's ripples to last."""
    orbit, covariance = orbits.parameters[row], orbits.covariance[row].copy()
    noise = noise_on(orbit, rates, ANALYTIC)
    for k in range(ELEMENTS):
        covariance[k, k] += noise.periodic[k]
    return StateEstimate(orbits.epoch_s[row], orbit, covariance, rates, noise)


@kernel
def _analytic_matches(
    searches: Searches,
    rates: FloatArray,
    tracklets: Tracklets,
    index: PassIndex,
    vaguest_rad: float,
) -> IntArray:
    found, room = [0][:0], np.empty(len(index.rows), dtype=np.int64)
    for row in range(len(searches.from_s)):
        estimate = analytic_estimate(searches.orbits, row, rates[row])
        from_s, to_s = searches.from_s[row], searches.to_s[row]
        for k in seen_in_view(
            estimate, index, tracklets.points.observations, from_s, to_s, 2 * vaguest_rad, room
        ):
            if is_near(estimate, tracklets, k):
                elapsed_s = tracklets.points.epoch_s[k] - estimate.epoch_s
                predicted, covariance = predict(
                    estimate.orbit, estimate.covariance, estimate.rates, estimate.noise, elapsed_s
                )
                if (
                    match(tracklets, k, predicted, covariance, estimate.rates, estimate.noise)[0]
                    > -math.inf
                ):
                    found.append(row)
                    found.append(k)
    return np.array(found, dtype=np.int64)


@kernel
def _numerical_odds(
    predicted: Orbits, rates: FloatArray, tracklets: Tracklets, rows: IntArray
) -> FloatArray:
    odds = np.empty(len(rows))
    for place, k in enumerate(rows):
        orbit, noise = (
            predicted.parameters[place],
            noise_on(predicted.parameters[place], rates[place], NUMERICAL),
        )
        odds[place] = match(tracklets, k, orbit, predicted.covariance[place], rates[place], noise)[
            0
        ]
    return odds


def find_matches(
    searches: Searches,
    tracklets: Tracklets,
    weather: SpaceWeather,
    vaguest_rad: float = VAGUEST_LONGITUDE_RAD,
) -> Matches:
    """Every tracklet that is likelier to be of a searching orbit than of an unknown object."""
    time_s = tracklets.points.epoch_s
    active = np.flatnonzero(
        np.searchsorted(time_s, searches.from_s - LONGEST_PASS_S)
        < np.searchsorted(time_s, searches.to_s + LONGEST_PASS_S)
    )
    orbits = searches.orbits.take(active)
    searches = Searches(orbits, searches.from_s[active], searches.to_s[active])
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    index = index_passes(tracklets, np.arange(len(tracklets.ids)))
    which, rows = (
        _analytic_matches(searches, rates, tracklets, index, vaguest_rad).reshape(-1, 2).T.copy()
    )
    time_s = tracklets.points.epoch_s[rows]
    predicted = predict_each(orbits.take(which), rates[which], time_s)
    predicted.parameters[:, :ELEMENTS] = numerical_means(orbits, which, time_s, weather)
    odds = _numerical_odds(predicted, rates[which], tracklets, rows)
    sure = predicted.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE] < vaguest_rad**2
    kept = sure & (odds > LEAST_LOG_ODDS)
    return Matches(active[which[kept]], rows[kept], odds[kept])
