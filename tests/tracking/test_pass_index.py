"""The index that an orbit searches, against trying every tracklet."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.simulate.campaigns import eccentric_survey
from catalog.tracking.association import analytic_estimate
from catalog.tracking.gating import is_near
from catalog.tracking.pass_index import index_passes, seen_in_view
from tests.sky import START_S, WEATHER, sky_of, survey

SKIES = {
    "low": lambda: survey(150, 1, seed=3),
    "eccentric": lambda: sky_of(eccentric_survey(START_S, count=60, days=1)),
}


@pytest.mark.parametrize("sigma_rad", [1e-5, 3e-3])
@pytest.mark.parametrize("kind", SKIES)
def test_the_index_keeps_all_that_is_near_an_orbit_and_little_else(kind, sigma_rad):
    sky, count = SKIES[kind](), 25
    tracklets, every, epoch_s = sky.tracklets, np.arange(len(sky.truth)), np.full(count, START_S)
    sigmas = sigma_rad * np.array([1e-5, 1, 1, 1, 1, 1, 1, 1, 0])
    parameters = sky.true_orbits(np.arange(count), epoch_s)
    parameters += 2 * sigmas * np.random.default_rng(1).normal(size=parameters.shape)
    orbits = Orbits.of(epoch_s, parameters, np.diag(sigmas**2))
    rates, index = orbit_rates(epoch_s, parameters, WEATHER), index_passes(tracklets, every)
    ranged, near, kept = set(index.rows[np.isfinite(index.positions[:, 0])].tolist()), 0, 0
    for row in range(count):
        track, span = analytic_estimate(orbits, row, rates[row]), (START_S, START_S + 2 * DAY_S)
        found = seen_in_view(track, index, tracklets.points.observations, *span, 1.0, every.copy())
        wanted = {k for k in ranged if is_near(track, tracklets, k)}
        assert wanted <= set(found.tolist())
        near, kept = near + len(wanted), kept + len(ranged.intersection(found.tolist()))
    assert near > 5 and kept < 10 * near
