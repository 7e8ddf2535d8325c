"""What the models of motion leave out, as a Gaussian process on the mean elements.

The mean motion and the drag each take a random walk, and λ integrates them. The other elements
take walks of their own. What a model misses within a revolution is independent between passes.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2, TWO_PI
from catalog.astro.elements import plane_scale, semi_major_axis_km
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    RADIATION,
    THRUST,
)
from catalog.astro.secular import BY_DRAG, BY_RADIATION, motion_rate_by_thrust
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel

DRAG_FLICKER = 0.08  # a day's mean drag strays from the trend by this share
DRAG_WANDER = 0.10  # and the trend itself moves by this share in a day
LEAST_DRAG_M2_KG = 0.005  # a fitted drag near zero does not mean that there is none
RADIATION_FLICKER, RADIATION_WANDER = 0.15, 0.07  # likewise, as a light object tumbles
# Electric thrust comes in arcs. Its daily mean strays by the first share, and the second share of
# it changes the eccentricity. Within a revolution, the third of the impulse is ahead or behind.
THRUST_FLICKER, THRUST_SHAPE_SHARE, THRUST_PERIODIC_SHARE = 0.05, 0.2, 0.2
# A weak thrust, such as holds a height against drag, is a few arcs a day of this size. They come at
# random places, and early or late by this share of their spacing.
ARC_M_S, ARC_JITTER = 0.3, 0.4
BY_DENSITY_ERROR = 2  # the row that `orbit_rates` adds to `surface_rates`
ROUND_ENOUGH = 0.05
# The harmonics that the numerical model leaves out grow as a high power of 1/r. `NUMERICAL` holds
# at this radius; below it, the errors grow by that power, up to a limit.
SMOOTH_RADIUS_KM, ROUGH_DEGREE, MOST_ROUGH = 7200.0, 22, 4.0
TIDE_PER_S2 = 1.3e-13  # of the Moon and Sun together: GM / d³


class ModelError(NamedTuple):
    """How wrong a model of motion is in low orbit."""

    periodic_km: float  # within a revolution
    axis_walk_km: float  # in the semi-major axis, after a day
    shape_walk_km: float  # in eccentricity and plane, times the axis, after a day
    tide_share: float  # of the Sun's and Moon's pull that is left out
    thrust_wander: float  # the share by which a steady thrust moves in a day


# Linking has no modes for a change of throttle, as the filter has, so its thrust wanders further.
ANALYTIC = ModelError(
    periodic_km=0.12, axis_walk_km=0.008, shape_walk_km=0.12, tide_share=1.0, thrust_wander=0.15
)
# With `astro.tides`, what is left is mostly the resonance with the third-degree harmonics.
TIDAL = ANALYTIC._replace(tide_share=0.12)
NUMERICAL = ModelError(
    periodic_km=0.005, axis_walk_km=0.0004, shape_walk_km=0.007, tide_share=0.0, thrust_wander=0.06
)


class Noise(NamedTuple):
    """The process on one orbit: variances for each second, and those within a revolution."""

    motion: float
    decay: float  # of the rate of the mean motion
    shape: float
    plane: float
    periodic: FloatArray


@lean_kernel
def force_walks_a_day(orbit: FloatArray) -> tuple[float, float, float]:
    """How far the drag, the radiation pressure and the thrust each wander in a day."""
    drag = math.hypot(orbit[DRAG], LEAST_DRAG_M2_KG)
    thrust = NUMERICAL.thrust_wander * orbit[THRUST]
    return DRAG_WANDER * drag, RADIATION_WANDER * orbit[RADIATION], thrust


@kernel
def noise_on(orbit: FloatArray, rates: FloatArray, error: ModelError) -> Noise:
    """The process noise that suits an orbit, given its `surface_rates`."""
    motion = orbit[MOTION]
    axis = semi_major_axis_km(motion)
    drag = math.hypot(orbit[DRAG], LEAST_DRAG_M2_KG)
    decay = drag * rates[BY_DRAG, MOTION]
    unsure = drag * rates[BY_DENSITY_ERROR, MOTION] if len(rates) > BY_DENSITY_ERROR else 0.0
    flicker = math.hypot(DRAG_FLICKER, unsure / decay) if decay > 0 else DRAG_FLICKER
    tide = error.tide_share * TIDE_PER_S2 * axis**3 / MU_KM3_S2  # relative to the Earth's pull
    eccentricity = math.hypot(orbit[EX], orbit[EY])
    tidal_walk = (0.5 + 1.5 * eccentricity) * tide * motion * DAY_S
    # The field's unevenness at perigee changes the energy as it would in low orbit.
    dive = 1 / (1 - eccentricity) ** 2 if eccentricity > ROUND_ENOUGH else 1.0
    shone = math.hypot(rates[BY_RADIATION, EX], rates[BY_RADIATION, EY])
    shone *= RADIATION_FLICKER * orbit[RADIATION]
    braked = flicker * drag * math.hypot(rates[BY_DRAG, EX], rates[BY_DRAG, EY])
    pushed = DAY_S * math.hypot(braked, shone)
    climb = orbit[THRUST] * motion_rate_by_thrust(orbit)
    climb_a_day = 2 / 3 * climb * DAY_S / motion  # as a share of the semi-major axis
    arcs_a_day = abs(orbit[THRUST]) / ARC_M_S
    arc = 2e-3 * ARC_M_S / (axis * motion)  # likewise, for one arc
    rough = min(
        (SMOOTH_RADIUS_KM / (axis * max(1 - eccentricity, 1e-3))) ** ROUGH_DEGREE, MOST_ROUGH
    )
    shape_walk_km = max(error.shape_walk_km, rough * NUMERICAL.shape_walk_km)
    periodic_km = max(error.periodic_km, rough * NUMERICAL.periodic_km)
    walk2 = (shape_walk_km / axis) ** 2 + tidal_walk**2
    tilt2 = plane_scale(orbit) ** 2
    short_period2 = (periodic_km / axis) ** 2 + (2 * tide) ** 2
    periodic = np.empty(ELEMENTS)
    # The tides work on an orbit where it is highest, and so gain nothing from its dive.
    lift = (1 + eccentricity) ** 2
    periodic[MOTION] = ((dive * periodic_km / axis) ** 2 + (2 * lift * tide) ** 2) * motion**2
    periodic[EX] = periodic[EY] = short_period2
    periodic[IX] = periodic[IY] = short_period2 * tilt2
    periodic[MEAN_LONGITUDE] = 4 * short_period2
    in_arcs2 = (THRUST_PERIODIC_SHARE * climb_a_day * TWO_PI / (motion * DAY_S)) ** 2
    periodic[MOTION] += in_arcs2 * (1.5 * motion) ** 2
    for k in (EX, EY, MEAN_LONGITUDE):
        periodic[k] += in_arcs2
    axis_walk2 = (1.5 * motion) ** 2 * ((dive * error.axis_walk_km / axis) ** 2 + (0.3 * tide) ** 2)
    # Sunlight swings n by twice the rate of e in each revolution. A change leaves part of a swing.
    axis_walk2 += 2 * shone**2
    axis_walk2 += min(arcs_a_day, 1.0) * (1.5 * motion * ARC_JITTER * arc) ** 2
    thrust_shape2 = max((THRUST_SHAPE_SHARE * climb_a_day) ** 2, 0.5 * arcs_a_day * arc**2)
    return Noise(
        axis_walk2 / DAY_S + ((flicker * decay) ** 2 + (THRUST_FLICKER * climb) ** 2) * DAY_S,
        ((DRAG_WANDER * decay) ** 2 + (error.thrust_wander * climb) ** 2) / DAY_S,
        (walk2 + pushed**2 + thrust_shape2) / DAY_S,
        walk2 * tilt2 / DAY_S,
        periodic,
    )


@lean_kernel
def noise_between(noise: Noise, first_s: float, second_s: float, covariance: FloatArray) -> None:
    """The covariance of the walks at two times, each counted from an epoch where they are zero."""
    covariance.fill(0.0)
    if first_s * second_s <= 0:
        return
    t, u, sense = abs(first_s), abs(second_s), math.copysign(1.0, first_s)
    s = min(t, u)
    a, b = t - s, u - s  # one of the two is zero
    covariance[MOTION, MOTION] = noise.motion * s + noise.decay * s * s * (s / 3 + (a + b) / 2)
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] = noise.motion * s * s * (s / 3 + (a + b) / 2) + (
        noise.decay * s**3 * (s * s / 20 + s * (a + b) / 8 + (a * a + b * b) / 12)
    )
    covariance[MEAN_LONGITUDE, MOTION] = sense * _longitude_with_motion(noise, s, a, b)
    covariance[MOTION, MEAN_LONGITUDE] = sense * _longitude_with_motion(noise, s, b, a)
    covariance[EX, EX] = covariance[EY, EY] = noise.shape * s
    covariance[IX, IX] = covariance[IY, IY] = noise.plane * s


@lean_kernel
def _longitude_with_motion(noise: Noise, s: float, a: float, b: float) -> float:
    """The covariance of λ at time s + a with n at time s + b."""
    return noise.motion * s * (s / 2 + a) + noise.decay * s * s * (
        s * s / 8 + s * (a / 3 + b / 6) + a * a / 4
    )
