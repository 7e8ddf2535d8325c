"""Whether an imported orbit is of the object that its number names."""

import numpy as np

from catalog.astro.parameters import MEAN_LONGITUDE, completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.imported_identity import is_where_predicted
from tests.sky import START_S, WEATHER

ORBIT = completed(np.array([[1.05e-3, 1e-3, 0.0, 0.5, 0.2, 1.0]]))[0]


def test_an_orbit_is_ours_within_tens_of_kilometres_and_not_at_hundreds():
    ours = Orbits.of(np.full(2, START_S), np.tile(ORBIT, (2, 1)))
    theirs = ours._replace(parameters=ours.parameters.copy())
    theirs.parameters[:, MEAN_LONGITUDE] += np.array([20.0, 200.0]) / 7100
    assert is_where_predicted(ours, theirs, WEATHER).tolist() == [True, False]
