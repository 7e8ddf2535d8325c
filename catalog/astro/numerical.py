"""Numerical propagation of many objects at once."""

from dataclasses import dataclass, field

import numpy as np

from catalog.astro.atmosphere import BOTTOM_KM, density_table
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, M_S_DAY_KM_S2, MU_KM3_S2
from catalog.astro.forces import ForceTables
from catalog.astro.gauss_jackson import LAG, Requests, integrate
from catalog.astro.gravity import MAX_DEGREE, gravity_table
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.surroundings import days_covering, surroundings_table
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.lanes import WIDTH

_REFERENCE_RATE_RAD_S = 1.1e-3  # of a circular orbit at 530 km, which takes `Forces.step_s`
_MOST_STRETCH = 12.0  # near that of GEO; higher up, the Moon's motion limits the step
# Nothing is predictable for longer, and a wrong date must not cost minutes and gigabytes.
MAX_SPAN_S = 3653 * DAY_S
_NO_DENSITY = np.empty((0, 0, 0, 0), dtype=np.float32)


@dataclass(frozen=True)
class Forces:
    """The force model, and how finely it is integrated."""

    degree: int = MAX_DEGREE  # and order of the gravity field; below 2, a point mass
    sun_and_moon: bool = True
    weather: SpaceWeather = field(default_factory=SpaceWeather.unknown)
    step_s: float = 75.0  # in low orbit; other orbits scale it by their angular rate at perigee

    def __post_init__(self) -> None:
        if not 0 <= self.degree <= MAX_DEGREE:
            raise ValueError(f"degree must be from 0 to {MAX_DEGREE}, not {self.degree}")
        if not self.step_s > 0:
            raise ValueError(f"step_s must be positive, not {self.step_s}")


DEFAULT_FORCES = Forces()


def _step_stretch(states: FloatArray) -> FloatArray:
    """Each orbit's step as a multiple of that in low orbit; NaN unless the orbit is bound."""
    position, velocity = states[:, :3], states[:, 3:]
    with np.errstate(all="ignore"):
        radius_squared, speed_squared = (position**2).sum(axis=1), (velocity**2).sum(axis=1)
        inverse_axis = 2 / np.sqrt(radius_squared) - speed_squared / MU_KM3_S2
        momentum_squared = radius_squared * speed_squared - (position * velocity).sum(axis=1) ** 2
        semi_latus_km = momentum_squared / MU_KM3_S2
        eccentricity = np.sqrt(np.maximum(1 - semi_latus_km * inverse_axis, 0.0))
        perigee_km = np.maximum(semi_latus_km / (1 + eccentricity), EARTH_RADIUS_KM + BOTTOM_KM)
        rate_rad_s = np.sqrt(MU_KM3_S2 * (1 + eccentricity) / perigee_km**3)
        stretch = np.minimum(_REFERENCE_RATE_RAD_S / rate_rad_s, _MOST_STRETCH)
    return np.where(inverse_axis > 0, stretch, np.nan)


def propagate(
    epoch_s: FloatArray,
    states_gcrf: FloatArray,
    drag_m2_kg: FloatArray,
    radiation_m2_kg: FloatArray,
    which: IntArray,
    time_s: FloatArray,
    forces: Forces = DEFAULT_FORCES,
    thrust_m_s_day: FloatArray | float = 0.0,
) -> FloatArray:
    """The GCRF state of object `which[j]` at `time_s[j]`, in any order and on either side of epoch.

    Drag is Cd A / m and radiation Cr A / m; either may be negative. The result is NaN from about
    five steps before an object sinks under 100 km, beyond `MAX_SPAN_S` from its epoch, and
    throughout if its state is not a bound orbit. Thrust is along the velocity.
    """
    result = np.full((len(time_s), 6), np.nan)
    step_s = forces.step_s * _step_stretch(states_gcrf)
    elapsed_s = time_s - epoch_s[which]
    steps = np.abs(elapsed_s) / step_s[which]
    rows = np.flatnonzero(np.isfinite(steps) & (np.abs(elapsed_s) <= MAX_SPAN_S))
    if not len(rows):
        return result

    # A run is one object in one direction. Runs of like length share a block, and the last block
    # is filled with copies of the last run.
    steps, run = steps[rows], 2 * which[rows] + (elapsed_s[rows] < 0)
    length = np.full(2 * len(epoch_s), -1.0)
    np.maximum.at(length, run, steps)
    runs = np.argsort(-length)[: np.count_nonzero(length >= 0)]
    place = np.empty(len(length), dtype=np.int64)
    place[runs] = np.arange(len(runs))
    runs = np.append(runs, np.full(-len(runs) % WIDTH, runs[-1]))

    block, lane = np.divmod(place[run], WIDTH)
    order = np.argsort(block * (int(steps.max()) + 1) + steps.astype(np.int64), kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(block)))
    requests = Requests(starts, lane[order], steps[order], rows[order])

    objects = runs // 2
    signed_step_s = np.where(runs % 2, -1.0, 1.0) * step_s[objects]
    behind_s = epoch_s[objects] - LAG * signed_step_s
    ahead_s = epoch_s[objects] + (length[runs] + LAG) * signed_step_s
    days, shift_s = days_covering(np.minimum(behind_s, ahead_s), np.maximum(behind_s, ahead_s))
    tables = ForceTables(
        gravity_table(forces.degree),
        surroundings_table(days),
        density_table(days, forces.weather) if drag_m2_kg[objects].any() else _NO_DENSITY,
        bool(forces.sun_and_moon),
    )
    columns = np.column_stack(
        [
            states_gcrf[objects],
            epoch_s[objects] + shift_s,
            signed_step_s,
            drag_m2_kg[objects],
            radiation_m2_kg[objects],
            M_S_DAY_KM_S2 * np.broadcast_to(thrust_m_s_day, len(epoch_s))[objects],
        ]
    )
    blocks = columns.reshape(-1, WIDTH, columns.shape[1]).transpose(0, 2, 1)
    integrate(tables, np.ascontiguousarray(blocks), requests, result)
    return result
