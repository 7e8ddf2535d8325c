"""When decaying orbits come down."""

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.numerical import Forces, propagate
from catalog.astro.parameters import DRAG, PARAMETERS, RADIATION, THRUST, completed
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.maintenance.decay import predict_reentries
from tests.sky import START_S, WEATHER


def round_orbits(*heights_km, sigma_drag=0.002):
    elements = [[np.sqrt(MU_KM3_S2 / (6378.0 + km) ** 3), 0, 0, 0.5, 0, 0] for km in heights_km]
    parameters, sigmas = completed(np.array(elements)), np.full(PARAMETERS, 1e-9)
    parameters[:, DRAG], sigmas[DRAG] = 0.02, sigma_drag
    return Orbits.of(np.full(len(heights_km), START_S), parameters, np.diag(sigmas**2))


def test_a_low_orbit_comes_down_when_the_full_force_model_says_and_a_high_one_stays():
    orbits = round_orbits(220, 600)
    found = predict_reentries(orbits, START_S, WEATHER)
    assert np.isnan(found.time_s[1]) and found.earliest_s[0] < found.time_s[0] < found.latest_s[0]
    time_s = START_S + np.arange(0, 10 * DAY_S, 600.0)
    drag, radiation = orbits.parameters[:, [DRAG, RADIATION]].T.copy()
    start, which = to_gcrf(orbits)[0], np.zeros(len(time_s), dtype=np.int64)
    states = propagate(
        orbits.epoch_s, start, drag, radiation, which, time_s, Forces(weather=WEATHER)
    )
    life_s = time_s[np.isfinite(states[:, 0])][-1] - START_S
    assert abs(found.time_s[0] - START_S - life_s) < 0.03 * life_s


def falls_s(orbits):
    """When the full force model takes each below 100 km, to a minute."""
    count, looks_s = len(orbits.epoch_s), np.arange(0, 2 * DAY_S, 60.0)
    drag, radiation = orbits.parameters[:, [DRAG, RADIATION]].T.copy()
    which, time_s = np.arange(count).repeat(len(looks_s)), np.tile(START_S + looks_s, count)
    states = propagate(
        orbits.epoch_s, to_gcrf(orbits)[0], drag, radiation, which, time_s, Forces(weather=WEATHER)
    )
    return START_S + 60.0 * np.isfinite(states[:, 0]).reshape(count, -1).sum(axis=1)


def test_in_the_last_hours_the_time_is_that_of_the_fall_and_the_window_holds_95_percent():
    random, count = np.random.default_rng(1), 100
    orbits = round_orbits(*random.uniform(145, 175, count))
    orbits.parameters[:, DRAG] = 0.01 * 10 ** random.uniform(0, 0.7, count)
    orbits.covariance[:, DRAG, DRAG] = (0.1 * orbits.parameters[:, DRAG]) ** 2
    found = predict_reentries(orbits, START_S, WEATHER)
    assert np.percentile(np.abs(found.time_s - falls_s(orbits)), 90) < 900

    # The object's drag, and the air that has not been measured, are off by what is allowed for.
    orbits.parameters[:, DRAG] *= np.exp(np.hypot(0.1, 0.13) * random.normal(size=count))
    true_s = falls_s(orbits)
    assert np.mean((found.earliest_s < true_s) & (true_s < found.latest_s)) >= 0.93


def test_a_vaguer_drag_widens_the_window():
    sharp, vague = (
        predict_reentries(round_orbits(220, sigma_drag=sigma), START_S, WEATHER)
        for sigma in (0.0002, 0.008)
    )
    assert vague.earliest_s < sharp.earliest_s and sharp.latest_s < vague.latest_s


def test_an_object_that_climbs_has_no_reentry():
    orbits = round_orbits(280, 280)
    orbits.parameters[1, THRUST] = 8.0
    assert np.isfinite(predict_reentries(orbits, START_S, WEATHER).time_s).tolist() == [True, False]
