"""When sensors can next see objects, where to point, and how wide to search."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import HOUR_S, TWO_PI
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.time import to_utc_strings
from catalog.errors import OperatorError
from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf
from catalog.export.orbits import orbit_batches, paths_gcrf
from catalog.export.requests import Passes
from catalog.export.selection import selected
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.best_orbit import SOURCES
from catalog.measurements.geometry import sky_axes_cirs
from catalog.measurements.model import observe
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor
from catalog.measurements.visibility import Sightlines, Trajectories, grid_s, lines_of_sight
from catalog.store.present import present_s
from catalog.store.sensors import load_sensors, require_sensor
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather

SEARCH_SIGMAS = 3.0
STATES_AT_ONCE = 300_000
URGENCY = ("candidate", "lost", "confirmed")  # one more pass confirms or recovers the first two
PASS_COLUMNS = (
    *("object", "catalogue_number", "name", "status", "sensor", "start", "end", "time"),
    *("azimuth_deg", "elevation_deg", "range_km", "range_rate_km_s", "ra_deg", "dec_deg"),
    *("search_length_deg", "search_width_deg", "search_angle_deg", "search_range_km"),
    *("search_time_s", "orbit_source"),
)


class Forecast(NamedTuple):
    """Rows of `PASS_COLUMNS`, the most urgent first, and the time that they cover."""

    rows: list[list[Any]]
    start_s: float
    end_s: float


def _search(
    sensor: Sensor, time_s: FloatArray, seen: FloatArray, states: FloatArray, spread: FloatArray
) -> FloatArray:
    """The ellipse on the sky that holds each object, and how far off its range and time may be."""
    axes = sky_axes_cirs(sensor, time_s, seen[:, FIRST_ANGLE], seen[:, SECOND_ANGLE])
    axes = axes @ gcrf_to_cirs(time_s)
    local = axes @ spread @ axes.transpose(0, 2, 1)
    across, upward, mixed = local[:, 1, 1], local[:, 2, 2], local[:, 1, 2]
    half_gap = np.hypot((upward - across) / 2, mixed)
    variances = (upward + across) / 2 + np.array([half_gap, -half_gap])
    half_axes_rad = np.arctan(SEARCH_SIGMAS * np.sqrt(np.abs(variances)) / seen[:, RANGE])
    angle_rad = np.arctan2(2 * mixed, upward - across) % TWO_PI / 2
    velocity = states[:, 3:]
    timing_s = np.sqrt(np.einsum("ni,nij,nj->n", velocity, spread, velocity))
    timing_s /= (velocity**2).sum(axis=1)
    sigmas = np.array([np.sqrt(local[:, 0, 0]), timing_s])
    return np.column_stack([*np.degrees([*half_axes_rad, angle_rad]), *(SEARCH_SIGMAS * sigmas)])


def _aims(
    sensor: Sensor, orbits: Orbits, which: IntArray, found: Sightlines, weather: SpaceWeather
) -> list[list[Any]]:
    """The columns from `start` on. `which` gives the orbit of each pass."""
    time_s = np.round(found.highest_s, 3)
    states, covariance = to_gcrf(predict_numerically(orbits, which, time_s, weather))
    local = observe(replace(sensor, kind="radar"), time_s, states)
    celestial = observe(replace(sensor, kind="optical"), time_s, states)
    own = local if sensor.kind == "radar" else celestial
    numbers = np.column_stack(
        [
            np.degrees(local[:, FIRST_ANGLE:]),
            local[:, [RANGE, RANGE_RATE]],
            np.degrees(celestial[:, FIRST_ANGLE:]),
            _search(sensor, time_s, own, states, covariance[:, :3, :3]),
        ]
    )
    times = zip(*map(to_utc_strings, (found.start_s, found.end_s, time_s)), strict=True)
    return [[*when, *row] for when, row in zip(times, numbers.round(5).tolist(), strict=True)]


def forecast_passes(connection: sa.Connection, wanted: Passes) -> Forecast:
    """Each object's next pass over each sensor, or every pass."""
    if wanted.sensor is not None:
        sensors = [require_sensor(connection, wanted.sensor)]
    elif not (sensors := list(load_sensors(connection).values())):
        raise OperatorError("There are no sensors yet. Ingest a sensors.toml first.")
    start_s = present_s(connection) if wanted.start is None else wanted.start
    end_s = start_s + wanted.hours * HOUR_S
    columns = objects.c["id", "catalogue_number", "name", "status"]
    query = selected(connection, wanted).where(objects.c.status.in_(URGENCY))
    named = {row.id: row for row in connection.execute(query.with_only_columns(*columns))}
    time_s, weather, rows = grid_s(start_s, end_s), load_weather(connection), []
    size = max(1, STATES_AT_ONCE // len(time_s))
    for ids, best, which in orbit_batches(connection, list(named), time_s, size):
        paths = Trajectories(time_s, paths_gcrf(best, which, time_s, weather)[..., :3].copy())
        for sensor in sensors:
            found = lines_of_sight(sensor, paths)
            if not wanted.every:
                first = np.unique(found.object, return_index=True)[1]
                found = Sightlines._make(column[first] for column in found)
            if len(found.object):
                step = np.searchsorted(time_s, found.highest_s).clip(max=len(time_s) - 1)
                own = which[found.object, step]
                aims = _aims(sensor, best.orbits, own, found, weather)
                rows += [
                    [*named[ids[k]], sensor.id, *aim, SOURCES[source]]
                    for k, aim, source in zip(found.object, aims, best.source[own], strict=True)
                ]
    status, start = PASS_COLUMNS.index("status"), PASS_COLUMNS.index("start")
    rows.sort(key=lambda row: (URGENCY.index(row[status]), row[start]))
    return Forecast(rows, start_s, end_s)
