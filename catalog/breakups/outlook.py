"""What is still to come of a cloud: fragments that have no orbit yet, and years in orbit."""

import numpy as np
from scipy.special import factorial

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.elements import inclinations_rad
from catalog.astro.environment import environment_at
from catalog.astro.parameters import DRAG, EX, EY, MOTION
from catalog.astro.secular import BY_DRAG, ForceEnvironment
from catalog.breakups.events import Origin
from catalog.estimation.orbits import Orbits, means_of, rates_in
from catalog.estimation.process_noise import LEAST_DRAG_M2_KG
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

COUNTED_SPAN_S = 3 * DAY_S  # older UCTs are mostly stray tracklets of catalogued fragments
LOOKALIKES = 20
YEAR_S = 365.25 * DAY_S
HORIZON_S = 200 * YEAR_S  # a longer life is given as this
DOWN_SHARES = np.arange(1, 10) / 10
MOST_DECAYED = 100  # an even sample of so many fragments gives the deciles
DOWN_KM = 150.0  # a perigee this low has days left at most
ROUND_STEP, ECCENTRIC_STEP = 0.003, 0.01  # a step's change of log n: a constant, and times e
_DECAYING = [MOTION, EX, EY]


def seen_alike(origin: Origin, axis_km: FloatArray, inclination_rad: FloatArray) -> IntArray:
    """The rows of the objects that pass the sensors about as often as the fragments do."""
    mean = means_of(np.array([origin.time_s]), origin.state_gcrf[None])[0]
    higher = np.log(axis_km / np.cbrt(MU_KM3_S2 / mean[MOTION] ** 2))
    steeper = inclination_rad - inclinations_rad(mean)
    return np.argsort(np.hypot(10 * higher, steeper))[:LOOKALIKES]  # 70 km counts as 6°


def still_to_come(ucts: int, usual_tracklets: float, tracklets_to_confirm: int) -> int:
    """About how many objects made a cloud's UCTs.

    An object's tracklets are taken as Poisson, with the usual number for that orbit and span. One
    without an orbit yet has at least one, and too few to be confirmed.
    """
    counts = np.arange(1, max(tracklets_to_confirm, 2))
    weights = max(usual_tracklets, 1e-3) ** counts / factorial(counts)
    return round(ucts * float(weights.sum() / (weights @ counts)))


def _drag_rates(orbits: FloatArray, environment: ForceEnvironment) -> FloatArray:
    rates = rates_in(orbits, environment, np.ones(len(orbits)))[:, BY_DRAG]
    return np.asarray(rates * np.maximum(orbits[:, [DRAG]], LEAST_DRAG_M2_KG))


def _is_up(orbits: FloatArray) -> BoolArray:
    axis_km = np.cbrt(MU_KM3_S2 / orbits[:, MOTION] ** 2)
    perigee_km = axis_km * (1 - np.hypot(orbits[:, EX], orbits[:, EY])) - EARTH_RADIUS_KM
    return np.asarray(perigee_km > DOWN_KM)


def lifetimes_s(parameters: FloatArray, environment: ForceEnvironment) -> FloatArray:
    """How long each orbit lasts under drag alone, by the midpoint rule on its averaged rates."""
    orbits, life_s = parameters.copy(), np.zeros(len(parameters))
    while len(rows := np.flatnonzero(_is_up(orbits) & (life_s < HORIZON_S))):
        middle = orbits[rows]
        rates = _drag_rates(middle, environment)
        share = ROUND_STEP + ECCENTRIC_STEP * np.hypot(middle[:, EX], middle[:, EY])
        gain = share * middle[:, MOTION]
        # The step is one of mean motion, since the time that it takes spans many powers of ten.
        middle[:, _DECAYING] += rates * (gain / 2 / np.maximum(rates[:, MOTION], 1e-30))[:, None]
        rates = _drag_rates(middle, environment)
        step_s = np.minimum(gain / np.maximum(rates[:, MOTION], 1e-30), HORIZON_S)
        orbits[rows[:, None], _DECAYING] += rates * step_s[:, None]
        life_s[rows] += step_s
    return np.minimum(life_s, HORIZON_S)


def lifetime_deciles_s(fragments: Orbits, breakup_s: float) -> FloatArray:
    """From the breakup until each of `DOWN_SHARES` has come down, under a moderate Sun."""
    count = len(fragments.epoch_s)
    spaced = np.linspace(0, count - 1, min(count, MOST_DECAYED)).astype(int)
    sample = fragments.take(np.argsort(fragments.parameters[:, MOTION])[spaced])
    life_s = lifetimes_s(sample.parameters, environment_at(breakup_s, SpaceWeather.unknown()))
    life_s = np.minimum(life_s + sample.epoch_s - breakup_s, HORIZON_S)
    return np.asarray(np.quantile(life_s, DOWN_SHARES, method="inverted_cdf"))
