"""The clutter density: how often a sensor's false alarms make up a tracklet."""

import math

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.jit.arrays import FloatArray
from catalog.measurements.normal_points import NormalPoints, used_nodes
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor

# For a sensor that does not say.
USUAL_SCAN_S, USUAL_RANGE_KM = 10.0, 5000.0
RANGE_RATE_SPAN_KM_S = 16.0


def field_sr(sensor: Sensor) -> float:
    """The solid angle of the field of regard."""
    if sensor.fence:
        return sensor.fence.width_rad * 2 * math.sin(sensor.fence.thickness_rad / 2)
    low, high = sensor.elevation_rad or (0.0, math.pi / 2)
    first, last = sensor.azimuth_rad or (0.0, TWO_PI)
    return ((last - first) % TWO_PI or TWO_PI) * (math.sin(high) - math.sin(low))


def log_cells(points: NormalPoints) -> FloatArray:
    """For each observable, the log volume of the values that fit a tracklet's normal points."""
    pivots = np.abs(np.diagonal(points.weights, axis1=2, axis2=3))
    widths = np.divide(
        math.sqrt(TWO_PI), pivots, out=np.ones_like(pivots), where=used_nodes(points)
    )
    cells: FloatArray = np.log(widths).sum(axis=2)
    return cells


def log_clutter(sensor: Sensor, points: NormalPoints) -> FloatArray:
    """The log of the number of tracklets, made of false alarms, that would look like each."""
    if not sensor.false_alarms_per_s:
        return np.full(len(points.epoch_s), -np.inf)
    spans = np.empty(4)
    spans[RANGE], spans[RANGE_RATE] = sensor.max_range_km or USUAL_RANGE_KM, RANGE_RATE_SPAN_KM_S
    spans[FIRST_ANGLE] = spans[SECOND_ANGLE] = math.sqrt(field_sr(sensor))
    counts = used_nodes(points).sum(axis=2)
    in_a_scan = sensor.false_alarms_per_s * (sensor.scan_interval_s or USUAL_SCAN_S)
    shares: FloatArray = (log_cells(points) - counts * np.log(spans)).sum(axis=1)
    return shares + counts.max(axis=1) * math.log(in_a_scan)
