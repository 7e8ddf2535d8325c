"""The geometry of a fence: a radar that watches one flat fan."""

from collections.abc import Mapping

import numpy as np

from catalog.astro.frames import cirs_to_itrf
from catalog.jit.arrays import FloatArray
from catalog.measurements.false_alarms import USUAL_SCAN_S
from catalog.measurements.geometry import (
    north_east_up,
    site_itrf_km,
    site_states_cirs,
    spherical_axes,
)
from catalog.measurements.sensors import DETECTION_PROBABILITY, Fence, Sensor  # noqa: F401

# A fan is one row: its site and three axes in ITRF, two half angles, its scan interval, its
# sensor, and the probability that one scan detects an object in the fan.
SITE, ALONG, ACROSS, OUT, HALF_WIDTH, THICKNESS, SCAN, SENSOR = 0, 3, 6, 9, 12, 13, 14, 15
DETECTION = 16
FAN_COLUMNS = 17


def _fan_axes(sensor: Sensor, fence: Fence) -> FloatArray:
    boresight = np.array([fence.azimuth_rad]), np.array([fence.elevation_rad])
    axes: FloatArray = spherical_axes(*boresight)[0] @ north_east_up(sensor)
    return axes


def fans_of(sensors: Mapping[int, Sensor]) -> FloatArray:
    """A row for each fence. The keys are those of `Tracklets.sensors`."""
    rows = [
        [
            *site_itrf_km(sensor),
            *_fan_axes(sensor, fence).ravel(),
            fence.width_rad / 2,
            fence.thickness_rad,
            sensor.scan_interval_s or USUAL_SCAN_S,
            key,
            sensor.detection_probability,
        ]
        for key, sensor in sensors.items()
        if (fence := sensor.fence)
    ]
    return np.array(rows, dtype=float).reshape(-1, FAN_COLUMNS)


def scans_in_fence(sensor: Sensor, time_s: FloatArray, states: FloatArray) -> FloatArray:
    """How many scans each object, which is in the fence now, takes to cross it."""
    fan = fans_of({0: sensor})[0]
    line, motion = np.split(states - site_states_cirs(sensor, time_s), 2, axis=1)
    through_km_s = np.abs((fan[OUT : OUT + 3] @ cirs_to_itrf(time_s) * motion).sum(axis=1))
    scans: FloatArray = fan[THICKNESS] * np.linalg.norm(line, axis=1) / (through_km_s * fan[SCAN])
    return scans
