"""Mean elements to a state and back, with the first-order short-period terms of J2.

The corrections are Brouwer's, applied to the polar-nodal variables, where they hold for any
eccentricity and inclination. States are in the intermediate frame (CIRS), on the Earth's pole.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.astro.elements import (
    bare_ix,
    eccentric_longitude_rad,
    is_mirrored,
    needs_mirror,
    osculating_in_form,
    plane_tangent2,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel, lean_kernel


@lean_kernel
def mean_to_state(mean: FloatArray, state: FloatArray) -> None:
    """The osculating state of a mean orbit."""
    ex, ey, longitude = mean[EX], mean[EY], wrapped(mean[MEAN_LONGITUDE])
    eccentric = eccentric_longitude_rad(ex, ey, longitude)
    sin, cos = math.sin(eccentric), math.cos(eccentric)
    e_cos, e_sin = ex * cos + ey * sin, ex * sin - ey * cos
    eta = math.sqrt(1 - ex * ex - ey * ey)
    centre = e_sin + 2 * math.atan2(e_sin, 1 + eta - e_cos)
    latus = semi_major_axis_km(mean[MOTION]) * eta * eta
    kappa, sigma = eta * eta / (1 - e_cos) - 1, eta * e_sin / (1 - e_cos)
    tangent2 = plane_tangent2(mean)
    c, s2 = (1 - tangent2) / (1 + tangent2), 4 * tangent2 / (1 + tangent2) ** 2
    node = math.atan2(mean[IY], bare_ix(mean[IX], mean[IY]))
    latitude = longitude + centre - node
    sin2, cos2 = math.sin(2 * latitude), math.cos(2 * latitude)

    small = -0.25 * J2 * (EARTH_RADIUS_KM / latus) ** 2
    bulge, near = 2 - 3 * s2, 1 + kappa
    radius = latus * (
        1 / near + small * (bulge * (kappa / (1 + eta) + 2 * eta / near + 1) - s2 * cos2)
    )
    latitude += small * (
        -3 * (4 - 5 * s2) * centre
        + (3 - 3.5 * s2 + 2 * bulge * kappa) * sin2
        - 2 * sigma * (5 - 6 * s2 + 0.5 * bulge * (2 + kappa) / (1 + eta) + (1 - 2 * s2) * cos2)
    )
    node += small * c * (6 * centre - (3 + 4 * kappa) * sin2 + 2 * sigma * (3 + cos2))
    climb = math.sqrt(MU_KM3_S2 / latus) * (
        sigma + small * (2 * near**2 * s2 * sin2 - bulge * sigma * (eta + near**2 / (1 + eta)))
    )
    swing = -small * ((3 + 4 * kappa) * cos2 + 2 * sigma * sin2)
    growth = 1 + s2 * swing  # of the angular momentum, whose polar part stays
    across = math.sqrt(MU_KM3_S2 * latus) * growth / radius
    cos_i, sin_i = c / growth, math.sqrt(s2 * (1 + swing * (1 + growth))) / growth

    sin_u, cos_u = math.sin(latitude), math.cos(latitude)
    sin_n, cos_n = math.sin(node), math.cos(node)
    up = (
        cos_n * cos_u - sin_n * sin_u * cos_i,
        sin_n * cos_u + cos_n * sin_u * cos_i,
        sin_u * sin_i,
    )
    on = (
        -cos_n * sin_u - sin_n * cos_u * cos_i,
        cos_n * cos_u * cos_i - sin_n * sin_u,
        cos_u * sin_i,
    )
    for axis in range(3):
        state[axis] = radius * up[axis]
        state[3 + axis] = climb * up[axis] + across * on[axis]
    if is_mirrored(mean[IX], mean[IY]):
        state[1], state[4] = -state[1], -state[4]


@kernel
def state_to_mean(state: FloatArray, mean: FloatArray) -> None:
    """The inverse of `mean_to_state`."""
    _mean_in_form(state, mean, needs_mirror(state))


@kernel
def _mean_in_form(state: FloatArray, mean: FloatArray, mirrored: bool) -> None:
    """By fixed-point iteration."""
    work = np.empty((3, ELEMENTS))
    wanted, trial, reached = work[0], work[1], work[2]
    osculating_in_form(state, wanted, mirrored)
    for k in range(ELEMENTS):
        mean[k] = wanted[k]
    for _ in range(5):
        mean_to_state(mean, trial)
        osculating_in_form(trial, reached, mirrored)
        for k in range(MEAN_LONGITUDE):
            mean[k] += wanted[k] - reached[k]
        mean[MEAN_LONGITUDE] += wrapped(wanted[MEAN_LONGITUDE] - reached[MEAN_LONGITUDE])


@kernel
def state_and_partials(mean: FloatArray, state: FloatArray, partials: FloatArray) -> None:
    """The state, and its derivatives by the six mean elements."""
    moved = np.empty(ELEMENTS)
    mean_to_state(mean, state)
    for column in range(ELEMENTS):
        step, kept = 1e-7 * (mean[MOTION] if column == MOTION else 1.0), mean[column]
        mean[column] = kept + step
        mean_to_state(mean, moved)
        mean[column] = kept
        for row in range(ELEMENTS):
            partials[row, column] = (moved[row] - state[row]) / step


@kernel
def to_states(means: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The state of each mean orbit, and its partials."""
    states, partials = np.empty((len(means), 6)), np.empty((len(means), 6, ELEMENTS))
    for k in range(len(means)):
        state_and_partials(means[k], states[k], partials[k])
    return states, partials


@kernel
def states_of(means: FloatArray) -> FloatArray:
    """The state of each mean orbit, at a seventh of the cost of `to_states`."""
    states = np.empty((len(means), 6))
    for k in range(len(means)):
        mean_to_state(means[k], states[k])
    return states


@kernel
def to_means(states: FloatArray) -> FloatArray:
    """The mean elements of each state."""
    means = np.empty((len(states), ELEMENTS))
    for k in range(len(states)):
        state_to_mean(states[k], means[k])
    return means


@kernel
def to_means_in_form(states: FloatArray, mirrored: BoolArray) -> FloatArray:
    """`to_means`, mirrored or not as the orbit is that each is to be compared with."""
    means = np.empty((len(states), ELEMENTS))
    for k in range(len(states)):
        _mean_in_form(states[k], means[k], mirrored[k])
    return means
