"""Orbits with their covariance, and where they will be."""

from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.elements import are_mirrored
from catalog.astro.environment import density_errors, density_over, drag_scales, environment_at
from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.numerical import Forces, propagate
from catalog.astro.parameters import DRAG, ELEMENTS, MEAN_LONGITUDE, PARAMETERS, RADIATION, THRUST
from catalog.astro.secular import BY_DRAG, ForceEnvironment, drift_and_partials, surface_rates
from catalog.astro.short_period import states_of, to_means, to_means_in_form, to_states
from catalog.estimation.manoeuvres import HABITS, add_likely_manoeuvres
from catalog.estimation.process_noise import NUMERICAL, Noise, noise_between, noise_on
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, assign_block, identity, product, product_transposed


class Orbits(NamedTuple):
    """Mean elements in the intermediate frame of each epoch, with the forces' parameters."""

    epoch_s: FloatArray
    parameters: FloatArray
    covariance: FloatArray
    habits: FloatArray  # those of `estimation.manoeuvres`; zero where nothing is known

    @staticmethod
    def joined(*parts: "Orbits") -> "Orbits":
        """Several sets of orbits as one."""
        return Orbits._make(map(np.concatenate, zip(*parts, strict=True)))

    @staticmethod
    def of(
        epoch_s: FloatArray, parameters: FloatArray, covariance: FloatArray | float = 0.0
    ) -> "Orbits":
        """Orbits that nothing else is known of. One number fills an unused covariance."""
        shape = (len(epoch_s), PARAMETERS, PARAMETERS)
        return Orbits(
            epoch_s,
            parameters,
            np.full(shape, covariance, dtype=float),
            np.zeros((len(epoch_s), HABITS)),
        )

    def take(self, rows: IntArray) -> "Orbits":
        """Some of the orbits."""
        return Orbits._make(column[rows] for column in self)


@kernel
def predict(
    orbit: FloatArray, covariance: FloatArray, rates: FloatArray, noise: Noise, elapsed_s: float
) -> tuple[FloatArray, FloatArray]:
    """An orbit and its covariance at another time, under the analytic model."""
    later, transition, walk = orbit.copy(), identity(PARAMETERS), np.empty((ELEMENTS, ELEMENTS))
    drift_and_partials(orbit, rates, elapsed_s, later, transition)
    spread = product_transposed(product(transition, covariance), transition)
    noise_between(noise, elapsed_s, elapsed_s, walk)
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            spread[row, column] += walk[row, column]
    return later, spread


@kernel
def rates_in(
    parameters: FloatArray, environment: ForceEnvironment, scales: FloatArray
) -> FloatArray:
    """`surface_rates` of each orbit in one medium."""
    rates = np.empty((len(parameters), 2, 3))
    for k in range(len(parameters)):
        assign_block(rates[k], surface_rates(parameters[k], environment, scales[k]))
    return rates


def orbit_rates(
    epoch_s: FloatArray,
    parameters: FloatArray,
    weather: SpaceWeather,
    span_s: FloatArray | None = None,
) -> FloatArray:
    """`surface_rates` of each orbit, in the air that it meets at its epoch.

    A third row, BY_DENSITY_ERROR, has the rates that one sigma of error in that air would add.
    A fit gives the two ends of each arc as `span_s`, and gets the mean air between them: with the
    calm after a storm in its partials, it would overshoot.
    """
    if not len(epoch_s):
        return np.empty((0, 3, 3))
    environment = environment_at(float(np.median(epoch_s)), weather)
    scales = drag_scales(epoch_s, parameters, environment, weather)
    rates = rates_in(parameters, environment, scales)
    if span_s is None:
        mean, sigma = np.ones(len(rates)), density_errors(epoch_s, parameters, weather)
    else:
        mean, sigma = density_over(epoch_s, span_s, parameters, weather)
    unsure = sigma[:, None] * rates[:, BY_DRAG]
    rates[:, BY_DRAG] *= mean[:, None]
    return np.concatenate([rates, unsure[:, None]], axis=1)


@kernel
def predict_each(orbits: Orbits, rates: FloatArray, time_s: FloatArray) -> Orbits:
    """Each orbit at its own time: the analytic elements, and the numerical model's covariance."""
    later = Orbits(
        time_s, np.empty_like(orbits.parameters), np.empty_like(orbits.covariance), orbits.habits
    )
    for k in range(len(time_s)):
        orbit, noise = orbits.parameters[k], noise_on(orbits.parameters[k], rates[k], NUMERICAL)
        moved, spread = predict(
            orbit, orbits.covariance[k], rates[k], noise, time_s[k] - orbits.epoch_s[k]
        )
        assign(later.parameters[k], moved)
        assign_block(later.covariance[k], spread)
    return later


@kernel
def _allow_for_habits(later: Orbits, rates: FloatArray, elapsed_s: FloatArray) -> None:
    for k in range(len(rates)):
        add_likely_manoeuvres(
            later.parameters[k], later.habits[k], rates[k], elapsed_s[k], later.covariance[k]
        )


def states_gcrf(orbits: Orbits) -> FloatArray:
    """The osculating state of each orbit at its epoch."""
    states = states_of(np.ascontiguousarray(orbits.parameters[:, :ELEMENTS]))
    return rotate_states(gcrf_to_cirs(orbits.epoch_s).transpose(0, 2, 1), states)


def to_gcrf(orbits: Orbits) -> tuple[FloatArray, FloatArray]:
    """The osculating state of each orbit at its epoch, and its covariance."""
    states, partials = to_states(np.ascontiguousarray(orbits.parameters[:, :ELEMENTS]))
    back = gcrf_to_cirs(orbits.epoch_s).transpose(0, 2, 1)
    partials = np.concatenate([back @ partials[:, :3], back @ partials[:, 3:]], axis=1)
    covariance = partials @ orbits.covariance[:, :ELEMENTS, :ELEMENTS] @ partials.transpose(0, 2, 1)
    states = rotate_states(back, states)
    # An error along the track follows the orbit's curve, and so has a second-order radial part.
    sag = 0.75 * orbits.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE].clip(max=1.0) ** 2
    covariance[:, :3, :3] += sag[:, None, None] * states[:, :3, None] * states[:, None, :3]
    return states, covariance


def means_of(time_s: FloatArray, states: FloatArray) -> FloatArray:
    """The mean elements of osculating states in GCRF."""
    return to_means(np.ascontiguousarray(rotate_states(gcrf_to_cirs(time_s), states)))


def trajectory_gcrf(
    orbits: Orbits, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The state of orbit `which[j]` at `time_s[j]`, by integration; NaN once it is down."""
    drag, radiation, thrust = orbits.parameters[:, [DRAG, RADIATION, THRUST]].T.copy()
    start, forces = states_gcrf(orbits), Forces(weather=weather)
    return propagate(orbits.epoch_s, start, drag, radiation, which, time_s, forces, thrust)


def numerical_means(
    orbits: Orbits, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The mean elements of orbit `which[j]` at `time_s[j]`, by integration; NaN once down."""
    if not len(which):
        return np.empty((0, ELEMENTS))
    used, which = np.unique(which, return_inverse=True)
    orbits = orbits.take(used)
    states = rotate_states(gcrf_to_cirs(time_s), trajectory_gcrf(orbits, which, time_s, weather))
    return to_means_in_form(np.ascontiguousarray(states), are_mirrored(orbits.parameters)[which])


def predict_with_habits(
    orbits: Orbits, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> Orbits:
    """Orbit `which[j]` at `time_s[j]`: analytic, and allowing for its likely manoeuvres."""
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    later = predict_each(orbits.take(which), rates[which], time_s)
    _allow_for_habits(later, rates[which], time_s - orbits.epoch_s[which])
    return later


def predict_numerically(
    orbits: Orbits, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> Orbits:
    """`predict_with_habits`, with integrated elements."""
    later = predict_with_habits(orbits, which, time_s, weather)
    later.parameters[:, :ELEMENTS] = numerical_means(orbits, which, time_s, weather)
    return later
