"""Missed passes, on an equatorial orbit whose passes can be counted by geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S, MU_KM3_S2
from catalog.astro.parameters import completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.custody import can_miss, count_sure_passes, was_working
from catalog.measurements.sensors import Sensor
from tests.sky import START_S

RADAR = Sensor("equator", "radar", 0.0, 0.0, 0.0, elevation_rad=(math.radians(20), math.pi / 2))
MOTION_RAD_S = math.sqrt(MU_KM3_S2 / 7178.0**3)
ORBIT = Orbits.of(np.array([START_S]), completed(np.array([[MOTION_RAD_S, 0, 0, 0, 0, 1.0]])))
ALL_DAY_S = START_S + np.arange(-600, DAY_S + 601, 600)


def passes(reach_km=3000.0, reports_s=ALL_DAY_S):
    span_s = START_S, START_S + DAY_S
    rates, reach_km = np.zeros((1, 2, 3)), np.array([reach_km])
    return count_sure_passes(RADAR, ORBIT, rates, reach_km, reports_s, span_s)[0]


def test_an_equatorial_orbit_passes_once_in_each_synodic_period():
    laps = (MOTION_RAD_S - EARTH_ROTATION_RAD_S) * DAY_S / (2 * math.pi)
    assert passes() == pytest.approx(laps, abs=1)


def test_nothing_is_missed_beyond_the_radars_reach_or_during_an_outage():
    assert passes(reach_km=790.0) == 0
    assert passes(reports_s=ALL_DAY_S[:0]) == 0
    assert passes(reports_s=ALL_DAY_S[:74]) == pytest.approx(passes() / 2, abs=1)


def test_a_sensor_works_only_between_reports():
    reports_s, time_s = np.array([1000.0, 0.0, 9000.0]), np.array([-10.0, 500.0, 1200.0, 9100.0])
    assert was_working(reports_s, time_s).tolist() == [False, True, False, False]


def test_only_a_radar_with_a_field_of_regard_can_miss():
    assert can_miss(RADAR)
    assert not can_miss(replace(RADAR, elevation_rad=None))
    assert not can_miss(replace(RADAR, kind="optical"))
