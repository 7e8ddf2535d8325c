"""The kicks of the Sun, the Moon and the equator's ellipticity, against numerical integration."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.astro.parameters import MEAN_LONGITUDE
from catalog.astro.short_period import to_states
from catalog.astro.tides import tidal_offsets
from catalog.estimation.orbits import Orbits, means_of, numerical_means, orbit_rates, predict_each
from catalog.simulate.population import keplerian_states
from tests.sky import START_S, WEATHER

DAYS = np.array([3.0, -4.0, 0.3, 0.0, 3.0, -0.6, 5.0])


def errors_km(state):
    """How far the analytic model strays from the integration, without the tides and with them."""
    epoch_s, time_s, which = np.array([START_S]), START_S + DAYS * DAY_S, np.zeros(len(DAYS), int)
    orbit = Orbits.of(epoch_s, np.append(means_of(epoch_s, state), [[0, 0.03, 0]], 1))
    rates = orbit_rates(epoch_s, orbit.parameters, WEATHER)
    plain = predict_each(orbit.take(which), rates[which], time_s).parameters[:, :6].copy()
    offsets = tidal_offsets(
        orbit.parameters[0], rates[0], environment_at(START_S, WEATHER), START_S, time_s
    )
    true = numerical_means(orbit, which, time_s, WEATHER)
    errors = []
    for means in (plain, plain + offsets):
        # Any fit absorbs an error of the mean motion, so take the steady part of λ's error away.
        behind = (true - means + np.pi)[:, MEAN_LONGITUDE] % (2 * np.pi) - np.pi
        means[:, MEAN_LONGITUDE] += DAYS * (behind @ DAYS) / (DAYS @ DAYS)
        errors.append(
            np.linalg.norm((to_states(means)[0] - to_states(true)[0])[:, :3], axis=1).max()
        )
    return errors


@pytest.mark.parametrize(
    ("perigee_km", "eccentricity", "inclination_deg", "within_km"),
    [(35786, 0.0, 0.0, 2.0), (35000, 0.03, 14, 2.0), (20200, 0.01, 55, 1.5), (900, 0.72, 27, 6.0)],
    ids=["geostationary", "drifting", "navigation", "transfer"],
)
def test_a_high_orbit_follows_the_integration_for_days(
    perigee_km, eccentricity, inclination_deg, within_km
):
    state = keplerian_states(perigee_km, eccentricity, np.radians(inclination_deg), 1.0, 2.0)
    without, with_tides = errors_km(state.reshape(1, 6))
    assert with_tides < within_km and with_tides < without / 2.5


def test_a_low_orbit_is_left_alone():
    without, with_tides = errors_km(keplerian_states(800, 0.001, 1.7).reshape(1, 6))
    assert with_tides == without
