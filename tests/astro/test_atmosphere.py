import erfa
import numpy as np
import pymsis
import pytest

from catalog.astro.atmosphere import SpaceWeather, density_kg_m3, mean_log_density
from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.space_weather import MODERATE, DensityCorrection
from catalog.astro.time import from_utc, to_utc_strings
from catalog.errors import OperatorError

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


def test_a_known_flux_persists_for_a_solar_rotation_and_a_storm_for_a_day_or_two():
    known = steady(200, 230).indices(START_MJD + np.array([9, 10, 20, 60]))
    assert known.f107.tolist() == known.f107_mean.tolist() == [200, 200, 200, MODERATE[0]]
    assert known.ap == pytest.approx([230, 92, MODERATE[2], MODERATE[2]], abs=0.5)


def test_the_global_mean_follows_nrlmsise_through_a_storm_of_three_hour_ap():
    ap_3h = np.full(15 * 8, 5.0)
    ap_3h[53:62] = 179, 300, 300, 400, 236, 236, 400, 300, 94  # from 15:00 on the second day
    weather = steady(180, 0)._replace(ap=ap_3h.reshape(-1, 8).mean(1), ap_3h=ap_3h.reshape(-1, 8))
    random, count = np.random.default_rng(2), 400
    longitude, latitude = random.uniform(0, 6.28, count), np.arcsin(np.linspace(-1, 1, count))
    itrf_km = erfa.gd2gc(1, longitude, latitude, np.full(count, 450e3)) / 1000
    for end in range(50, 70):
        # The middle of an interval, when the model's "ap now" is that interval's own.
        time_s, past = np.full(count, START_S + (end - 40.5) * DAY_S / 8), ap_3h[:end][::-1]
        terms = [0, *past[:4], past[4:12].mean(), past[12:20].mean()]
        expected = pymsis.calculate(
            np.full(count, np.datetime64(to_utc_strings(time_s[:1])[0][:-1])),
            *(np.degrees(longitude), np.degrees(latitude), [450] * count),
            *([180] * count, [180] * count, [terms] * count),
            version=0,
            geomagnetic_activity=-1,
        )[:, 0].mean()
        ours = density_kg_m3(time_s, itrf_km @ gcrf_to_itrf(time_s[:1])[0], weather).mean()
        assert ours == pytest.approx(expected, 0.06, 0)
        mean = np.exp(mean_log_density(time_s[:1], np.array([450.0]), weather))
        assert mean == pytest.approx(expected, 0.06, 0)


@pytest.mark.parametrize("hour", [6, 12])
def test_a_rise_of_three_hour_ap_is_half_felt_when_its_interval_begins(hour):
    ap_3h = np.full((15, 8), 5.0)
    ap_3h[6, hour // 3 :] = 300
    weather = steady(180, 0)._replace(ap=ap_3h.mean(1), ap_3h=ap_3h)
    time_s = START_S + DAY_S + 3600 * (hour + np.array([-2, -0.01, 0.01, 1.5]))
    quiet, before, after, risen = mean_log_density(time_s, np.array([450.0]), weather)
    assert risen - quiet > 0.15
    assert (np.array([before, after]) - quiet) / (risen - quiet) == pytest.approx(0.5, abs=0.12)


def test_the_correction_multiplies_the_density_at_its_time_and_height():
    factors = np.log([[1.0] * 6, [1.0, 1.0, 2.0, 2.0, 1.0, 1.0], [1.0] * 6])
    times_s = DAY_S * (round(START_S / DAY_S) + np.array([0.5, 0.625, 0.75]))
    plain = steady(150, 10)
    corrected = plain._replace(correction=DensityCorrection(times_s, factors, 0 * factors))
    places_km = np.array([[6828.0, 0, 0]] * 3 + [[6628.0, 0, 0]])
    asked = times_s[[0, 1, 2, 1]], places_km
    ratios = density_kg_m3(*asked, corrected) / density_kg_m3(*asked, plain)
    assert ratios == pytest.approx([1, 2, 1, 1], 0.002)


def test_the_greatest_storm_has_a_density_and_an_impossible_flux_is_an_error():
    time_s, places_km = np.full(2, START_S), np.array([[0, 0, 6467.0], [0, 0, 6757.0]])
    assert (density_kg_m3(time_s, places_km, steady(300, 400)) > 0).all()
    burst = steady(99.0, 30)
    burst.f107[:] = 707.6
    with pytest.raises(OperatorError, match=r"no density .* F10\.7 of 707\.6"):
        density_kg_m3(time_s, places_km, burst)
