"""Where an orbit's slow elements will be after weeks or months, allowing for decay."""

import math

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.elements import bare_ix, is_ellipse, plane_scale, semi_major_axis_km, stays_up
from catalog.astro.forces import LONGEST_THRUST_S
from catalog.astro.parameters import DRAG, ELEMENTS, EX, EY, IX, IY, MOTION, THRUST
from catalog.astro.secular import (
    BY_RADIATION,
    ForceEnvironment,
    motion_rate,
    surface_rates,
)
from catalog.estimation.manoeuvres import add_likely_manoeuvres
from catalog.estimation.orbits import Orbits, predict
from catalog.estimation.process_noise import ANALYTIC, TIDE_PER_S2, noise_on
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, assign_block

LONGEST_STEP_S, MOST_STEPS = 4 * DAY_S, 2000
LARGEST_DECAY_SHARE = 5e-4  # of the mean motion in one step: 2 km, a twentieth of a scale height
SEASONAL_DRAG_SHARE = 0.04  # how far the drag wanders in a day, over months
# What the analytic model leaves out builds up steadily. These rates for each day are those between
# real element sets 24 and 101 days apart, with the Sun's and Moon's pull added for high orbits.
INCLINATION_DRIFT_RAD, NODE_DRIFT_RAD, SHAPE_DRIFT = 2e-6, 1e-5, 8e-6
LARGEST_SHAPE_DRIFT = 4e-4  # in low orbit the perigee turns, and the errors with it


@kernel
def _add_drifts(orbit: FloatArray, days: float, covariance: FloatArray) -> None:
    tide = (
        0.5
        * TIDE_PER_S2
        * semi_major_axis_km(orbit[MOTION]) ** 3
        / MU_KM3_S2
        * orbit[MOTION]
        * DAY_S
        * days
    )
    ix, stretch = bare_ix(orbit[IX], orbit[IY]), plane_scale(orbit)
    shape2 = (
        min(SHAPE_DRIFT * days, LARGEST_SHAPE_DRIFT) ** 2
        + (2 * tide * math.hypot(orbit[EX], orbit[EY])) ** 2
    )
    for k in (EX, EY):
        covariance[k, k] += shape2
    for k in (IX, IY):
        covariance[k, k] += stretch**2 * ((INCLINATION_DRIFT_RAD * days) ** 2 + (0.3 * tide) ** 2)
    turn = NODE_DRIFT_RAD * days
    covariance[IX, IX] += (turn * orbit[IY]) ** 2
    covariance[IY, IY] += (turn * ix) ** 2
    covariance[IX, IY] -= turn**2 * ix * orbit[IY]
    covariance[IY, IX] = covariance[IX, IY]


@kernel
def predict_far(
    orbits: Orbits, time_s: float, environment: ForceEnvironment, drag_share: float
) -> Orbits:
    """Each orbit at one time, under `drag_share` of its drag; NaN if it comes down before."""
    count = len(orbits.epoch_s)
    later = Orbits(
        np.full(count, time_s),
        np.empty_like(orbits.parameters),
        np.empty_like(orbits.covariance),
        orbits.habits,
    )
    for row in range(count):
        orbit, covariance, left_s = (
            orbits.parameters[row].copy(),
            orbits.covariance[row].copy(),
            time_s - orbits.epoch_s[row],
        )
        orbit[DRAG] *= drag_share
        short_period = noise_on(orbit, np.zeros((2, 3)), ANALYTIC).periodic
        for k in range(ELEMENTS):
            covariance[k, k] += short_period[k]
        for _ in range(MOST_STEPS):
            if left_s == 0 or not (is_ellipse(orbit) and stays_up(orbit)):
                break
            rates = surface_rates(orbit, environment, 1.0)
            rates[BY_RADIATION].fill(0.0)  # the Sun moves on; the shape's drift stands for it
            brisk_s = LARGEST_DECAY_SHARE * orbit[MOTION] / abs(motion_rate(orbit, rates) + 1e-30)
            step_s = math.copysign(min(abs(left_s), LONGEST_STEP_S, brisk_s), left_s)
            orbit, covariance = predict(
                orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC), step_s
            )
            add_likely_manoeuvres(orbit, orbits.habits[row], rates, step_s, covariance)
            covariance[DRAG, DRAG] += (SEASONAL_DRAG_SHARE * orbit[DRAG]) ** 2 * abs(step_s) / DAY_S
            left_s -= step_s
            if abs(time_s - left_s - orbits.epoch_s[row]) > LONGEST_THRUST_S:
                orbit[THRUST] = 0.0
        _add_drifts(orbit, abs(time_s - orbits.epoch_s[row]) / DAY_S, covariance)
        if not (left_s == 0 and is_ellipse(orbit) and stays_up(orbit)):
            orbit.fill(math.nan)
        assign(later.parameters[row], orbit)
        assign_block(later.covariance[row], covariance)
    return later
