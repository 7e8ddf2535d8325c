import erfa
import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE
from skyfield.api import load, wgs84
from skyfield.data import iers
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME

from catalog.astro import frames
from catalog.astro.bodies import moon_gcrf_km, sun_gcrf_km
from catalog.astro.constants import ASTRONOMICAL_UNIT_KM, DAY_S
from catalog.astro.earth_orientation import earth_orientation
from catalog.astro.time import J2000_JD, from_utc, tt_days
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.sensors import Sensor

LOW_ORBIT_M = 7e6
TIMES_S = np.random.default_rng(1).uniform(from_utc("1990-01-01"), from_utc("2024-01-01"), 40)


@pytest.fixture(scope="module")
def skyfield_times():
    scale = load.timescale()
    with open(IERS_A_FILE, "rb") as finals:
        iers.install_polar_motion_table(scale, iers.parse_x_y_dut1_from_finals_all(finals))
    return scale.tai_jd(J2000_JD, TIMES_S / DAY_S)


def test_the_earth_turns_as_in_skyfield_to_5_cm(skyfield_times):
    expected = itrs.rotation_at(skyfield_times).transpose(2, 0, 1)
    assert np.abs(frames.gcrf_to_itrf(TIMES_S) - expected).max() * LOW_ORBIT_M < 0.05


def test_teme_lies_as_in_skyfield_to_5_cm(skyfield_times):
    expected = TEME.rotation_at(skyfield_times).transpose(2, 1, 0)
    assert np.abs(frames.teme_to_gcrf(TIMES_S) - expected).max() * LOW_ORBIT_M < 0.05


def test_a_site_moves_as_in_skyfield(skyfield_times):
    sensor = Sensor("A", "radar", np.radians(-33.0), np.radians(200.0), 2.4)
    expected = wgs84.latlon(-33.0, 200.0, 2400.0).at(skyfield_times)
    to_gcrf = frames.gcrf_to_cirs(TIMES_S).transpose(0, 2, 1)
    states = frames.rotate_states(to_gcrf, site_states_cirs(sensor, TIMES_S))
    assert np.abs(states[:, :3] - expected.position.km.T).max() * 1000 < 0.05
    assert np.abs(states[:, 3:] - expected.velocity.km_per_s.T).max() * 1000 < 0.002


def test_interpolation_follows_erfa_over_decades():
    days = tt_days(TIMES_S)
    sun_km = -erfa.epv00(J2000_JD, days)[0]["p"] * ASTRONOMICAL_UNIT_KM
    moon_km = erfa.moon98(J2000_JD, days)["p"] * ASTRONOMICAL_UNIT_KM
    assert np.abs(frames.gcrf_to_cirs(TIMES_S) - erfa.c2i06a(J2000_JD, days)).max() < 1e-11
    assert np.abs(sun_gcrf_km(TIMES_S) - sun_km).max() < 0.02
    assert np.abs(moon_gcrf_km(TIMES_S) - moon_km).max() < 0.2


def test_the_moon_covers_the_sun_in_the_eclipse_of_2024():
    time_s = np.array([from_utc("2024-04-08T18:17:20Z")])
    nazas_km = frames.geodetic_to_itrf(np.radians(25.29), np.radians(-104.14), 0.0)
    to_itrf = frames.gcrf_to_itrf(time_s)[0]
    sun, moon = (to_itrf @ body(time_s)[0] - nazas_km for body in (sun_gcrf_km, moon_gcrf_km))
    assert np.degrees(erfa.sepp(sun, moon)) < 0.02


@pytest.mark.parametrize(
    "middle_s", [from_utc("2016-12-31T23:59:60Z"), earth_orientation().time_s[-1]]
)
def test_the_earth_turns_evenly_through_a_leap_second_and_the_end_of_the_table(middle_s):
    angles_rad = frames.earth_rotation_angle_rad(middle_s + np.arange(-3.0, 4.0))
    assert np.diff(np.unwrap(angles_rad)) == pytest.approx(7.292115e-5, rel=1e-6)


def test_past_the_table_its_last_values_hold_and_their_age_shows():
    table = earth_orientation()
    late_s = table.time_s[-1] + 1000 * DAY_S
    ut1_days = (late_s + table.ut1_minus_tai_s[-1]) / DAY_S
    pole_rad = table.pole_x_rad[-1], table.pole_y_rad[-1]
    expected = erfa.c2t06a(J2000_JD, tt_days(late_s), J2000_JD, ut1_days, *pole_rad)
    assert np.abs(frames.gcrf_to_itrf(np.array([late_s]))[0] - expected).max() < 1e-9
    assert frames.earth_orientation_age_days(late_s) == pytest.approx(1000)
    assert frames.earth_orientation_age_days(from_utc("2020-01-01")) == 0


def test_no_times_give_no_rotations():
    assert frames.gcrf_to_itrf(np.empty(0)).shape == (0, 3, 3)
