"""An element set gives back the orbit that it was fitted to, within the errors that it is given."""

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.sgp4 import sgp4_states_gcrf
from catalog.estimation.imported import from_element_sets
from catalog.estimation.orbits import predict_numerically, to_gcrf
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.population import keplerian_states
from tests.sky import START_S, WEATHER


def test_a_set_is_rid_of_the_ripple_that_sgp4_leaves_out():
    random, rows = np.random.default_rng(1), np.arange(40)
    heights_km, tilts_rad = random.uniform(700, 1400, 40), random.uniform(0.5, 1.8, 40)
    angles_rad = random.uniform(0, 6.3, (3, 40))
    objects = make_objects(START_S, keplerian_states(heights_km, 0.002, tilts_rad, *angles_rad))
    sets = known_objects(objects, rows, START_S).sets
    imported = from_element_sets(sets, WEATHER)
    time_s = np.full(40, START_S + DAY_S)
    states, covariance = to_gcrf(predict_numerically(imported, rows, time_s, WEATHER))
    plain = make_objects(START_S, sgp4_states_gcrf(sets, sets.epoch_s))
    errors_km, plain_km = (
        np.linalg.norm((found - states_at(objects, rows, time_s))[:, :3], axis=1)
        for found in (states, states_at(plain, rows, time_s))
    )
    sigmas_km = np.sqrt(np.trace(covariance[:, :3, :3], axis1=1, axis2=2))
    assert np.median(errors_km) < 0.6 * np.median(plain_km)
    assert (errors_km < 3 * sigmas_km).all() and np.median(sigmas_km) < 5
