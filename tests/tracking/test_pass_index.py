"""The index that an orbit searches, against trying every tracklet."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.simulate.campaigns import eccentric_survey
from catalog.tracking.association import analytic_estimate
from catalog.tracking.batch import take_tracklets
from catalog.tracking.gating import is_near
from catalog.tracking.pass_index import index_passes, seen_in_view
from catalog.tracking.reach import within_reach
from tests.sky import START_S, WEATHER, sky_of, survey

SKIES = {
    "low": lambda: survey(150, 1, seed=3),
    "eccentric": lambda: sky_of(eccentric_survey(START_S, count=60, days=1)),
}


@pytest.mark.parametrize("sigma_rad", [1e-5, 3e-3])
@pytest.mark.parametrize("kind", SKIES)
def test_the_index_keeps_an_orbits_own_tracklets_and_little_else(kind, sigma_rad):
    sky, count = SKIES[kind](), 25
    tracklets, every, epoch_s = sky.tracklets, np.arange(len(sky.truth)), np.full(count, START_S)
    sigmas = sigma_rad * np.array([1e-5, 1, 1, 1, 1, 1, 1, 1, 0])
    parameters = sky.true_orbits(np.arange(count), epoch_s)
    parameters += 2 * sigmas * np.random.default_rng(1).normal(size=parameters.shape)
    orbits = Orbits.of(epoch_s, parameters, np.diag(sigmas**2))
    rates, index = orbit_rates(epoch_s, parameters, WEATHER), index_passes(tracklets, every)
    ranged, own, kept = index.rows[np.isfinite(index.looks.place_km[:, 0])], 0, 0
    for row in range(count):
        track, span = analytic_estimate(orbits, row, rates[row]), (START_S, START_S + 2 * DAY_S)
        found = seen_in_view(track, index, *span, 1.0, every.copy())
        wanted = {k for k in every[sky.truth == row].tolist() if is_near(track, tracklets, k)}
        assert wanted <= set(found.tolist())
        own, kept = own + len(wanted), kept + np.isin(found, ranged).sum()
    assert own > 5 and kept < 10 * own


@pytest.mark.parametrize(("kind", "most"), [("low", 0.1), ("eccentric", 0.99)])
def test_a_few_tracklets_are_within_the_reach_of_their_own_objects_and_not_of_all(kind, most):
    sky = SKIES[kind]()
    count = sky.truth.max() + 1
    epoch_s, few = np.full(count, START_S), np.arange(0, len(sky.truth), 40)[:3]
    parameters, fresh = (
        sky.true_orbits(np.arange(count), epoch_s),
        take_tracklets(sky.tracklets, few),
    )
    near = within_reach(epoch_s, parameters, np.full(count, 0.1), fresh, WEATHER)
    assert near[sky.truth[few]].all() and near.mean() <= most
