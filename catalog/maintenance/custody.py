"""Missed passes: the times at which a working radar should have seen an object, and did not."""

import numpy as np

from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.expected_passes import pass_starts, views
from catalog.measurements.sensors import Sensor
from catalog.tracking.missed_detections import AWAKE_S, SURE_SCANS

LOOK_INTERVAL_S = 10.0
SHORTEST_PASS_S = 50.0  # a glancing pass may give too few detections for a tracklet
# A radar's reach is the longest range in this many of an object's latest tracklets. For an object
# that it has never seen, it is the median range in a sample of its tracklets of others.
REACH_TRACKLETS, REACH_SAMPLE = 16, 200


def can_miss(sensor: Sensor) -> bool:
    """Only a radar with a described field of regard can miss an object.

    What a telescope sees depends on the weather and on where it was pointed.
    """
    return sensor.kind == "radar" and bool(sensor.elevation_rad or sensor.fence)


def was_working(reports_s: FloatArray, time_s: FloatArray) -> BoolArray:
    """Whether a sensor reported something shortly before each instant, and shortly after."""
    padded = np.concatenate([[-np.inf], np.sort(reports_s), [np.inf]])
    after = np.searchsorted(padded, time_s)
    return np.maximum(padded[after] - time_s, time_s - padded[after - 1]) < AWAKE_S


def shortest_sure_pass_s(sensor: Sensor) -> float:
    """How long an object must stay in the field to be sure of giving a tracklet."""
    if sensor.fence:
        return (SURE_SCANS + 1) * (sensor.scan_interval_s or LOOK_INTERVAL_S)
    return SHORTEST_PASS_S


def count_sure_passes(
    sensor: Sensor,
    orbits: Orbits,
    rates: FloatArray,
    reach_km: FloatArray,
    reports_s: FloatArray,
    span_s: tuple[float, float],
) -> IntArray:
    """Count the passes that were long enough, within reach, and made while the radar worked."""
    time_s = np.arange(*span_s, LOOK_INTERVAL_S)
    if not (len(reports_s) and len(time_s)):
        return np.zeros(len(reach_km), dtype=np.int64)
    seen = views(sensor, orbits, rates, time_s)
    good = was_working(reports_s, time_s)[seen.instant] & (seen.range_km < reach_km[seen.orbit])
    starts = pass_starts(seen)
    good_s = LOOK_INTERVAL_S * np.diff(np.append(0, np.cumsum(good))[starts])
    sure = good_s >= shortest_sure_pass_s(sensor)
    return np.bincount(seen.orbit[starts[:-1]][sure], minlength=len(reach_km))
