"""A drag that no object can have is a thrust, and the motion stays as it was fitted."""

import numpy as np
import pytest

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.parameters import DRAG, PARAMETERS, completed
from catalog.astro.secular import motion_rate
from catalog.estimation.hidden_thrust import reveal_thrust
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.orbits import Orbits, orbit_rates
from tests.sky import START_S, WEATHER


@pytest.mark.parametrize(
    ("height_km", "drag_m2_kg", "imported", "thrusts"),
    [
        (320, -0.05, True, True),  # it climbs
        (320, 0.001, False, True),  # a newcomer holds its height
        (320, 0.001, True, False),  # a catalogued one may be that dense
        (320, 0.02, False, False),
        (900, 0.001, False, False),  # the air is too thin to tell
    ],
)
def test_which_fitted_drags_are_taken_for_thrust(height_km, drag_m2_kg, imported, thrusts):
    motion = np.sqrt(MU_KM3_S2 / (EARTH_RADIUS_KM + height_km) ** 3)
    fitted = completed(np.array([[motion, 0.001, 0, 0.5, 0, 0, drag_m2_kg, 0.02]]))
    last = Orbits.of(np.array([START_S]), fitted.copy(), 1e-20 * np.eye(PARAMETERS))
    last.covariance[0, DRAG, DRAG] = 1e-6
    reveal_thrust(last, last.take(np.array([0])), np.array([not imported]), WEATHER)
    assert is_thrusting(last.parameters[0]) == thrusts
    (rates,) = orbit_rates(last.epoch_s, fitted, WEATHER)
    before, after = (motion_rate(orbit[0], rates) for orbit in (fitted, last.parameters))
    assert after == pytest.approx(before, rel=1e-6, abs=0)
