import erfa
import numpy as np
import pymsis
import pytest

from catalog.astro.atmosphere import SpaceWeather, density_kg_m3
from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.space_weather import MODERATE
from catalog.astro.time import from_utc, to_utc_strings

START_S, START_MJD = from_utc("2025-09-01"), 60919
AT_400_KM = np.array([[4000.0, 4000.0, 3720.0]])


def steady(f107, ap):
    return SpaceWeather(START_MJD + np.arange(-5, 10), *np.full((15, 3), [f107, f107, ap]).T)


@pytest.mark.parametrize(("f107", "ap"), [(70, 4), (220, 40)])
def test_the_table_follows_nrlmsise_to_a_few_percent(f107, ap):
    random, count = np.random.default_rng(1), 500
    time_s = START_S + random.uniform(0, 2 * DAY_S, count)
    longitude, latitude = random.uniform(0, 6.28, count), np.arcsin(random.uniform(-1, 1, count))
    height_km = random.uniform(120, 2000, count)
    itrf_km = erfa.gd2gc(1, longitude, latitude, height_km * 1000) / 1000
    gcrf_km = np.einsum("nji,nj->ni", gcrf_to_itrf(time_s), itrf_km)
    dates = np.array([text[:-1] for text in to_utc_strings(time_s)], dtype="datetime64[ms]")
    place = np.degrees(longitude), np.degrees(latitude), height_km
    indices = [f107] * count, [f107] * count, [[ap] * 7] * count
    expected = pymsis.calculate(dates, *place, *indices, version=0)[:, 0]
    errors = np.log(density_kg_m3(time_s, gcrf_km, steady(f107, ap)) / expected)
    assert abs(errors.mean()) < 0.01
    assert errors.std() < 0.06


def test_density_rises_without_a_jump_when_a_storm_begins():
    weather = steady(100, 4)
    weather.ap[weather.mjd > START_MJD] = 200
    time_s = START_S + np.arange(0, 3 * DAY_S, 300)
    logs = np.log(density_kg_m3(time_s, AT_400_KM.repeat(len(time_s), axis=0), weather))
    assert logs[-1] - logs[0] > 0.4
    assert np.abs(np.diff(logs)).max() < 0.01


def test_times_years_apart_get_the_densities_that_they_get_alone():
    time_s, weather = np.array([START_S, from_utc("1997-01-01")]), SpaceWeather.unknown()
    alone = [density_kg_m3(time_s[[k]], AT_400_KM, weather)[0] for k in range(2)]
    assert density_kg_m3(time_s, AT_400_KM[[0, 0]], weather) == pytest.approx(alone, 1e-5, 0)


def test_there_is_no_air_far_out_and_none_known_at_an_unknown_place():
    places_km = np.array([[42164.0, 0, 0], [np.nan] * 3])
    densities = density_kg_m3(np.full(2, START_S), places_km, SpaceWeather.unknown())
    np.testing.assert_equal(densities, [0.0, np.nan])


def test_known_weather_persists_for_a_solar_rotation():
    assert steady(200, 30).on(START_MJD + 20) == (200, 200, 30)
    assert steady(200, 30).on(START_MJD + 60) == MODERATE
