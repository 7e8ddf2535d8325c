"""Places and paths on a plain grid of longitude and latitude."""

import math
from typing import Any

import numpy as np

from catalog.jit.arrays import FloatArray
from catalog.measurements.sensors import Sensor
from web.charts.figures import Figure, Trace, as_text, axis, figure


def path(longitude_rad: FloatArray, latitude_rad: FloatArray) -> tuple[list[Any], list[Any]]:
    """A line's degrees, broken where it crosses the 180th meridian."""
    east, north = (np.degrees(longitude_rad) + 180) % 360 - 180, np.degrees(latitude_rad)
    breaks = np.flatnonzero(np.abs(np.diff(east)) > 180) + 1
    x, y = (np.insert(values.round(2), breaks, np.nan).tolist() for values in (east, north))
    return [None if math.isnan(v) else v for v in x], [None if math.isnan(v) else v for v in y]


def world_figure(traces: list[Trace], sensors: list[Sensor], empty: str) -> Figure:
    """The traces, with the sensors' sites."""
    sites = {
        "x": [(math.degrees(sensor.longitude_rad) + 180) % 360 - 180 for sensor in sensors],
        "y": [math.degrees(sensor.latitude_rad) for sensor in sensors],
        "text": [as_text(sensor.id) for sensor in sensors],
        "name": "Sensor",
        "mode": "markers+text",
        "textposition": "top center",
        "marker": {"color": "var(--text)", "symbol": "triangle-up", "size": 9},
    }
    x = axis("Longitude (° east)", range=[-180, 180], dtick=60)
    return figure([*traces, sites], x, axis("Latitude (°)", range=[-90, 90], dtick=30), empty)
