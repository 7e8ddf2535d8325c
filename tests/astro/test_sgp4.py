import numpy as np
import pytest
from sgp4.exporter import export_tle
from skyfield.api import EarthSatellite, load

from catalog.astro.constants import DAY_S
from catalog.astro.numerical import propagate
from catalog.astro.sgp4 import ElementSets, sgp4_records, sgp4_states_gcrf
from catalog.astro.sgp4_fit import fit_element_sets
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.time import J2000_JD, from_utc
from catalog.estimation.imported import from_element_sets
from catalog.estimation.orbits import predict_numerically, to_gcrf
from catalog.simulate.population import keplerian_states

EPOCH_S = from_utc("2024-03-18T06:00:00Z")
# Revolutions a day, eccentricity, inclination, node, perigee and mean anomaly in degrees, and B*.
ROWS = np.array(
    [
        (15.5, 0.0005, 51.6, 10, 20, 30, 3e-4),
        (14.2, 0.01, 98.7, 200, 300, 100, 2e-3),
        (2.006, 0.72, 63.4, 80, 270, 10, 0),
        (1.0027, 0.0003, 3.0, 70, 100, 200, 0),
    ]
)
SETS = ElementSets(
    np.full(4, EPOCH_S),
    ROWS[:, 0] * 2 * np.pi / DAY_S,
    ROWS[:, 1],
    *np.radians(ROWS[:, 2:6]).T,
    ROWS[:, 6],
    np.zeros(4),
)
TIME_S = np.tile(EPOCH_S + np.linspace(-DAY_S, DAY_S, 97), (4, 1))


def sampled(sets):
    repeated = ElementSets(*(column.repeat(TIME_S.shape[1]) for column in sets))
    return sgp4_states_gcrf(repeated, TIME_S.ravel()).reshape(*TIME_S.shape, 6)


def test_states_agree_with_skyfield_reading_the_same_lines():
    times = load.timescale().tai_jd(J2000_JD, TIME_S[0] / DAY_S)
    for record, states in zip(sgp4_records(SETS, np.arange(4)), sampled(SETS), strict=True):
        expected = EarthSatellite(*export_tle(record)).at(times)
        assert np.abs(states[:, :3] - expected.position.km.T).max() * 1000 < 0.1
        assert np.abs(states[:, 3:] - expected.velocity.km_per_s.T).max() * 1000 < 1e-3


def test_a_decayed_or_damaged_set_gives_nan():
    sets = SETS._replace(bstar=np.array([0.5, 0, 0, 0]), eccentricity=np.array([0, 0, 1.5, np.nan]))
    states = sgp4_states_gcrf(sets, np.full(4, EPOCH_S + 30 * DAY_S))
    assert np.isnan(states).all(axis=1).tolist() == [True, False, True, True]


def test_a_fit_recovers_the_set_behind_its_samples_despite_gaps():
    states = sampled(SETS)
    states[:, 40:60] = np.nan
    fitted = fit_element_sets(SETS.epoch_s, TIME_S, states)
    assert fitted.worst_km.max() < 0.001
    assert fitted.sets.bstar[:2] == pytest.approx(SETS.bstar[:2], rel=1e-3)


def test_a_fit_to_numerical_orbits_states_its_true_error_and_the_decay():
    starts = keplerian_states([400, 800, 300, 35786], [0, 0.01, 0.72, 0], [0.9, 1.7, 0.4, 0.02])
    surface, which = np.full(4, 0.02), np.arange(4).repeat(TIME_S.shape[1])
    states = propagate(SETS.epoch_s, starts, surface, surface, which, TIME_S.ravel())
    states = states.reshape(4, -1, 6)
    fitted = fit_element_sets(SETS.epoch_s, TIME_S, states)
    errors_km = np.linalg.norm((sampled(fitted.sets) - states)[..., :3], axis=2)
    assert fitted.rms_km == pytest.approx(np.sqrt((errors_km**2).mean(axis=1)), rel=1e-4)
    assert fitted.worst_km == pytest.approx(errors_km.max(axis=1), rel=1e-4)
    assert (fitted.rms_km < [1, 1, 10, 2]).all()

    half_days_s = EPOCH_S + np.array([-DAY_S, DAY_S]) / 2
    halves = fit_element_sets(
        half_days_s, TIME_S[0, 1:].reshape(2, -1), states[0, 1:].reshape(2, -1, 6)
    )
    rate = np.diff(halves.sets.mean_motion_rad_s)[0] / DAY_S
    assert fitted.sets.mean_motion_rate_rad_s2[0] == pytest.approx(rate, rel=0.15, abs=0)


def test_an_object_without_samples_fails_alone():
    states = sampled(SETS)
    states[1] = np.nan
    fitted = fit_element_sets(SETS.epoch_s, TIME_S, states)
    assert np.isnan(fitted.rms_km).tolist() == [False, True, False, False]


def test_an_imported_set_keeps_pace_with_its_own_sgp4():
    sets, weather = SETS._replace(bstar=np.zeros(4)), SpaceWeather.unknown()
    time_s = sets.epoch_s + 2 * DAY_S
    later = predict_numerically(from_element_sets(sets, weather), np.arange(4), time_s, weather)
    apart_km = np.linalg.norm((to_gcrf(later)[0] - sgp4_states_gcrf(sets, time_s))[:, :3], axis=1)
    assert (apart_km < [10, 10, 40, 15]).all()
