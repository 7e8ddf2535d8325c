"""Which orbits have decayed."""

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.environment import environment_at
from catalog.astro.parameters import completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.decay import has_decayed
from tests.sky import START_S, WEATHER


def test_a_month_brings_down_an_orbit_at_200_km_and_not_one_at_600():
    elements = [[np.sqrt(MU_KM3_S2 / (6378.0 + km) ** 3), 0, 0, 0.5, 0, 0] for km in (200, 600)]
    orbits = Orbits.of(np.full(2, START_S), completed(np.array(elements)))
    environment = environment_at(START_S, WEATHER)
    assert has_decayed(orbits, START_S + 30 * DAY_S, environment).tolist() == [True, False]
    assert not has_decayed(orbits, START_S - 30 * DAY_S, environment).any()
