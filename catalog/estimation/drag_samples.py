"""What the tracklets of inert objects say of the density: how far ahead of its orbit each one is.

Drag raises the mean motion, so denser air puts an object ahead. If drag's rate of n is wrong by
δṅ(τ), the mean longitude at time t is wrong by the integral of (t - τ) δṅ(τ) up to t.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import mean_log_density
from catalog.astro.constants import EARTH_RADIUS_KM, HOUR_S
from catalog.astro.elements import wrapped
from catalog.astro.environment import perigee_heights_km
from catalog.astro.parameters import DRAG, ELEMENTS, EX, EY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.secular import BY_DRAG
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.kalman import linearise, new_linearised, update, weigh
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel

LOWEST_KM, HIGHEST_KM = 200.0, 1000.0  # of a probe's perigee; a lower one falls too fast
MOST_ECCENTRIC = 0.1
LEAST_RATE_RAD_S2 = 5e-14  # of n: a tenth of it moves an object by 130 m in a day
LEAST_DRAG_SIGMAS = 1.5
# A fleet has one height and one drag, so it counts as a few objects however large it is.
BAND_KM, DRAG_CLASS_RATIO, MOST_ALIKE = 50.0, 2.0, 4
MOST_CONSIDERED, MOST_PROBES = 3000, 100  # more would not average their own errors much better
MOST_TRACKLETS, FEWEST_TRACKLETS = 12, 3
CELL_S = HOUR_S  # of the integral

# How far the reference trajectory may be off: in λ, and in the other elements as a length.
_LONGITUDE_SIGMA_RAD, _SHAPE_SIGMA_KM, _DECAY_SHARE = 0.05, 0.1, 0.25
_UNUSED_SIGMA_RAD = 10.0


class DragSamples(NamedTuple):
    """A row for each probe, which is an inert object that feels the air."""

    time_s: FloatArray  # MOST_TRACKLETS columns, as the next two have
    ahead_rad: FloatArray  # of its reference trajectory
    sigma_rad: FloatArray
    used: FloatArray  # 1, or 0 for a column that is only padding
    cell_s: FloatArray  # the middles of the cells, for all the probes
    rate_rad_s2: FloatArray  # of n along the reference trajectory, in each cell
    height_km: FloatArray  # of the perigee, in each cell


def drag_rates_rad_s2(orbits: Orbits, weather: SpaceWeather) -> FloatArray:
    """How fast drag raises each orbit's mean motion, at its epoch."""
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    return np.asarray(orbits.parameters[:, DRAG] * rates[:, BY_DRAG, MOTION])


def choose_probes(orbits: Orbits, weather: SpaceWeather) -> IntArray:
    """The rows of the orbits to measure by, spread over heights and drags. Early rows go first."""
    elements, height_km = orbits.parameters, perigee_heights_km(orbits.parameters)
    rows = np.flatnonzero(
        ~are_working(elements, orbits.habits)
        & (height_km > LOWEST_KM)
        & (height_km < HIGHEST_KM)
        & (np.hypot(elements[:, EX], elements[:, EY]) < MOST_ECCENTRIC)
        & (elements[:, DRAG] > LEAST_DRAG_SIGMAS * np.sqrt(orbits.covariance[:, DRAG, DRAG]))
    )
    rows = rows[drag_rates_rad_s2(orbits.take(rows), weather) > LEAST_RATE_RAD_S2]
    classes = np.log(elements[rows, DRAG]) // math.log(DRAG_CLASS_RATIO)
    counts: dict[tuple[float, float], int] = {}
    ranks = np.empty(len(rows), dtype=np.int64)
    for place, kind in enumerate(zip(height_km[rows] // BAND_KM, classes, strict=True)):
        ranks[place] = counts[kind] = counts.get(kind, 0) + 1
    order = np.argsort(ranks, kind="stable")
    return np.sort(rows[order[ranks[order] <= MOST_ALIKE][:MOST_PROBES]])


@kernel
def _leads(
    tracklets: Tracklets, rows: IntArray, reference: FloatArray, slack_km: FloatArray
) -> FloatArray:
    """How far each tracklet is ahead of its reference in λ, and the sigma of that; else NaN."""
    leads, line = np.full((len(rows), 2), math.nan), new_linearised()
    for place, k in enumerate(rows):
        orbit, covariance = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
        for element in range(ELEMENTS):
            orbit[element] = reference[place, element]
            covariance[element, element] = (_SHAPE_SIGMA_KM / EARTH_RADIUS_KM) ** 2
        covariance[MOTION, MOTION] = (1.5 * orbit[MOTION] * slack_km[place] / EARTH_RADIUS_KM) ** 2
        covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] = _LONGITUDE_SIGMA_RAD**2
        if linearise(tracklets, k, orbit, covariance, np.zeros(ELEMENTS), line):
            weigh(line, orbit, covariance, np.zeros(ELEMENTS), 1.0)
            update(line, orbit, covariance)
            leads[place, 0] = wrapped(orbit[MEAN_LONGITUDE] - reference[place, MEAN_LONGITUDE])
            leads[place, 1] = math.sqrt(covariance[MEAN_LONGITUDE, MEAN_LONGITUDE])
    return leads


def _spread_out(owners: IntArray, count: int) -> IntArray:
    """For each probe, the rows of up to MOST_TRACKLETS of its tracklets, and then -1."""
    table = np.full((count, MOST_TRACKLETS), -1)
    for probe in range(count):
        own = np.flatnonzero(owners == probe)
        size = min(len(own), MOST_TRACKLETS)
        table[probe, :size] = own[np.linspace(0, len(own) - 1, size).round().astype(int)]
    return table


def sample_drag(
    probes: Orbits, tracklets: Tracklets, owners: IntArray, weather: SpaceWeather
) -> DragSamples | None:
    """Compare tracklet j with the trajectory of probe `owners[j]`. None if no probe has enough."""
    table = _spread_out(owners, len(probes.epoch_s))
    used = table >= 0
    which, rows = np.nonzero(used)[0], table[used]
    if not len(rows):
        return None
    time_s, height_km = np.zeros(table.shape), np.zeros(table.shape)
    time_s[used] = tracklets.points.epoch_s[rows]
    reference = numerical_means(probes, which, time_s[used], weather)
    height_km[used], now_km = perigee_heights_km(reference), perigee_heights_km(probes.parameters)
    slack_km = _SHAPE_SIGMA_KM + _DECAY_SHARE * np.abs(height_km[used] - now_km[which])
    leads = np.full((*table.shape, 2), np.nan)
    leads[used] = _leads(tracklets, rows, reference, slack_km)
    used = np.isfinite(leads).all(axis=2)

    kept = np.flatnonzero(used.sum(axis=1) >= FEWEST_TRACKLETS)
    if not len(kept):
        return None
    first, last = time_s[used].min() // CELL_S, time_s[used].max() // CELL_S
    cell_s = CELL_S * (np.arange(first, last + 1) + 0.5)
    path_km = np.array([np.interp(cell_s, time_s[k, used[k]], height_km[k, used[k]]) for k in kept])
    probes, used = probes.take(kept), used[kept]
    denser = mean_log_density(cell_s, path_km, weather)
    denser -= mean_log_density(probes.epoch_s, now_km[kept], weather)[:, None]
    return DragSamples(
        np.where(used, time_s[kept], cell_s[0]),
        np.where(used, leads[kept, :, 0], 0.0),
        np.where(used, leads[kept, :, 1], _UNUSED_SIGMA_RAD),
        used.astype(float),
        cell_s,
        drag_rates_rad_s2(probes, weather)[:, None] * np.exp(denser),
        path_km,
    )
