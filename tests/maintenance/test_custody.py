"""Missed passes, on an equatorial orbit whose passes can be counted by geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S, MU_KM3_S2
from catalog.astro.parameters import MEAN_LONGITUDE, completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.custody import (
    can_miss,
    may_have_been_seen,
    misses_needed,
    sure_passes,
    was_working,
)
from catalog.measurements.sensors import Sensor
from tests.sky import START_S

RADAR = Sensor("equator", "radar", 0.0, 0.0, 0.0, elevation_rad=(math.radians(20), math.pi / 2))
MOTION_RAD_S = math.sqrt(MU_KM3_S2 / 7178.0**3)
ORBIT = Orbits.of(np.array([START_S]), completed(np.array([[MOTION_RAD_S, 0, 0, 0, 0, 1.0]])))
ALL_DAY_S = START_S + np.arange(-600, DAY_S + 601, 600)


def found(reports_s=ALL_DAY_S, sigma_rad=0.0, span_s=(START_S, START_S + DAY_S)):
    orbit = ORBIT.take(np.array([0]))
    orbit.covariance[0, MEAN_LONGITUDE, MEAN_LONGITUDE] = sigma_rad**2
    return sure_passes(RADAR, orbit, np.zeros((1, 2, 3)), reports_s, span_s)


def passes(reach_km=3000.0, **options):
    return (found(**options).range_km < reach_km).sum()


def test_an_equatorial_orbit_passes_once_in_each_synodic_period():
    laps = (MOTION_RAD_S - EARTH_ROTATION_RAD_S) * DAY_S / (2 * math.pi)
    assert passes() == pytest.approx(laps, abs=1)


def test_nothing_is_missed_beyond_the_radars_reach_or_during_an_outage():
    assert passes(reach_km=790.0) == 0
    assert passes(reports_s=ALL_DAY_S[:0]) == 0
    assert passes(reports_s=ALL_DAY_S[:74]) == pytest.approx(passes() / 2, abs=1)


def test_a_pass_is_the_same_from_a_span_that_ends_in_the_middle_of_it():
    whole = found()
    cut_s = whole.start_s[3] + 63.7
    assert found(span_s=(START_S, cut_s)).end_s.tolist() == whole.end_s[:4].tolist()
    assert found(span_s=(cut_s, START_S + DAY_S)).start_s.tolist() == whole.start_s[3:].tolist()


def test_a_pass_counts_only_if_it_would_also_be_seen_early_or_late():
    middle_s = found().start_s[3] + 200
    brief_s = middle_s + np.array([-220.0, 220.0])
    assert passes(reports_s=brief_s) == 1
    assert passes(reports_s=brief_s, sigma_rad=0.25) == 0  # eight minutes either way
    assert passes(sigma_rad=0.25) == pytest.approx(passes(), abs=1)


def test_an_object_that_may_be_anywhere_along_its_orbit_makes_as_many_passes_as_ever():
    assert passes(sigma_rad=1.0) == passes()
    vague = ORBIT.take(np.array([0]))
    vague.covariance[0, MEAN_LONGITUDE, MEAN_LONGITUDE] = 1.0
    stray = np.array([DAY_S]), np.array([START_S + 2000]), np.array([[7178.0, 0, 0]])
    assert may_have_been_seen(vague, *stray)[0] and not may_have_been_seen(ORBIT, *stray)[0]


@pytest.mark.parametrize("usual", [1, 5, 50])
def test_the_setting_holds_for_an_object_seen_nine_times_in_ten_or_more(usual):
    seen, missed = np.array([0, 9, 900, 30]), np.array([0, 1, 100, 0])
    assert misses_needed(seen, missed, usual).tolist() == [usual] * 4


def test_a_faint_object_is_lost_by_a_run_that_is_as_unlikely():
    seen, missed = np.array([7, 10, 3]), np.array([3, 10, 12])
    shares = stats.beta(missed + 0.1, seen + 0.9).mean()
    assert misses_needed(seen, missed, 5) == pytest.approx(np.log(1e-5) / np.log(shares), abs=0.5)


@pytest.mark.parametrize(
    ("late_s", "ahead_km", "above_km", "north_km", "days", "expected"),
    [
        (100, 0, 10, 10, 0, True),
        (0, -900, 5, 0, 1, True),  # after a burn of 3.5 m/s
        (0, -900, 5, 0, 0.1, False),
        (100, 0, 100, 0, 1, False),
        (100, 0, 0, 100, 1, False),
        (6052, 0, 0, 0, 1, False),  # a revolution later
    ],
)
def test_a_stray_position_excuses_a_miss_only_near_the_orbit(
    late_s, ahead_km, above_km, north_km, days, expected
):
    angle, radius_km = 1.0 + MOTION_RAD_S * late_s + ahead_km / 7178, 7178.0 + above_km
    place_km = np.array([[radius_km * math.cos(angle), radius_km * math.sin(angle), north_km]])
    time_s, unseen_s = np.array([START_S + late_s]), np.array([days * DAY_S])
    assert may_have_been_seen(ORBIT, unseen_s, time_s, place_km).tolist() == [expected]


def test_a_sensor_works_only_between_reports():
    reports_s, time_s = np.array([1000.0, 0.0, 9000.0]), np.array([-10.0, 500.0, 1200.0, 9100.0])
    assert was_working(reports_s, time_s).tolist() == [False, True, False, False]


def test_only_a_radar_with_a_field_of_regard_can_miss():
    assert can_miss(RADAR)
    assert not can_miss(replace(RADAR, elevation_rad=None))
    assert not can_miss(replace(RADAR, kind="optical"))
