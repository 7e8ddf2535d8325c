"""Charts of the sensors: coverage, volume and residuals."""

import math
from itertools import groupby

import numpy as np
from flask import Blueprint

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.jit.arrays import FloatArray
from catalog.measurements.sensors import Sensor
from catalog.store.listings.inputs import SENSOR_DAYS
from catalog.store.listings.records import Record, fetch
from catalog.store.listings.tracklets import RESIDUALS
from catalog.store.sensors import load_sensors
from web.charts.figures import Figure, axis, column, figure, line
from web.charts.objects import RESIDUAL_AXES, chosen
from web.charts.world import path, world_figure
from web.context import database

blueprint = Blueprint("sensor_charts", __name__, url_prefix="/charts/sensors")

COVERAGE_HEIGHT_KM = 800.0  # where low orbits are most crowded
EDGE_POINTS = 90
DAY = axis("Day (UTC)", type="date", tickformat="%b %-d", hoverformat="%Y-%m-%d")
NO_DAYS = "Each day's figures appear once its tracklets have been worked."


def footprint(sensor: Sensor) -> tuple[FloatArray, FloatArray]:
    """The longitudes and latitudes of the edge of a sensor's field of regard, on a sphere."""
    radius_km = EARTH_RADIUS_KM + COVERAGE_HEIGHT_KM
    far, near = (
        math.acos(EARTH_RADIUS_KM / radius_km * math.cos(elevation)) - elevation
        for elevation in sensor.elevation_rad or (0.0, math.pi / 2)
    )
    if sensor.max_range_km:
        squares = EARTH_RADIUS_KM**2 + radius_km**2 - sensor.max_range_km**2
        reach = math.acos(np.clip(squares / (2 * EARTH_RADIUS_KM * radius_km), -1, 1))
        far, near = min(far, reach), min(near, reach)
    first, last = sensor.azimuth_rad or (0.0, math.tau)
    sweep = first + np.linspace(0, (last - first) % math.tau or math.tau, EDGE_POINTS)
    azimuth = np.concatenate([sweep, sweep[::-1], sweep[:1]])
    angle = np.repeat([far, near, far], [EDGE_POINTS, EDGE_POINTS, 1])
    sine, cosine = math.sin(sensor.latitude_rad), math.cos(sensor.latitude_rad)
    height = np.clip(sine * np.cos(angle) + cosine * np.sin(angle) * np.cos(azimuth), -1, 1)
    turn = np.arctan2(np.sin(azimuth) * np.sin(angle) * cosine, np.cos(angle) - sine * height)
    return sensor.longitude_rad + turn, np.arcsin(height)


@blueprint.get("/coverage")
def coverage() -> Figure:
    sensors = list(load_sensors(database()).values())
    traces = [
        line(sensor.id, *path(*footprint(sensor)), series, mode="lines", showlegend=False)
        for series, sensor in enumerate(sensors)
        if sensor.elevation_rad
    ]
    return world_figure(traces, sensors, "No sensor has been described.")


def _days() -> list[tuple[int, str, list[Record]]]:
    """For each sensor, its series, its id and its recent days."""
    order = list(load_sensors(database()))
    found = [day | {"day": day["day"].isoformat()} for day in fetch(database(), SENSOR_DAYS)]
    grouped = groupby(found, lambda day: day["sensor_id"])
    return [
        (order.index(sensor), sensor, list(days)) for sensor, days in grouped if sensor in order
    ]


@blueprint.get("/volume")
def volume() -> Figure:
    traces = [
        line(sensor, column(days, "day"), column(days, "tracklets"), series, mode="lines+markers")
        for series, sensor, days in _days()
    ]
    return figure(
        traces, DAY, axis("Tracklets a day", rangemode="tozero"), NO_DAYS, showlegend=True
    )


@blueprint.get("/residuals")
def residuals() -> Figure:
    title, place, kinds = RESIDUAL_AXES[chosen(list(RESIDUAL_AXES))]
    sensors = load_sensors(database())

    def scaled(days: list[Record], name: str) -> list[float | None]:
        return [v[place] and v[place] * RESIDUALS[place][2] for v in column(days, name)]

    traces = []
    for series, sensor, days in (one for one in _days() if sensors[one[1]].kind in kinds):
        trace = line(sensor, column(days, "day"), scaled(days, "mean_residuals"), series)
        bars = {
            "array": scaled(days, "mean_sigmas"),
            "thickness": 1,
            "color": trace["line"]["color"],
        }
        traces.append(trace | {"mode": "lines+markers", "error_y": bars})
    y = axis(title, zeroline=True)
    return figure(traces, DAY, y, "No linked tracklet measured this.", showlegend=True)
