"""The unknown neighbours that a claim must beat: a bunch in low orbit, a slot-mate in the ring."""

import numpy as np
import pytest
from catalog.tracking.bunches import BUNCH_LONGITUDE_RAD, BUNCH_SHARE, log_bunching
from scipy import stats

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.parameters import IX, IY, MEAN_LONGITUDE, MOTION, completed
from catalog.estimation.calibration import PRIOR_SIGMAS
from catalog.estimation.manoeuvres import PRIOR_COUNT, UNKNOWN_COUNT
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.noise import SHARED_ERRORS
from catalog.simulate.campaigns import RING_SENSORS
from catalog.simulate.detections import detect
from catalog.simulate.objects import Burn, make_objects, with_burn
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.association import Searches, find_matches
from catalog.tracking.batch import take_tracklets, tracklets_from
from catalog.tracking.loose_association import loose_matches
from tests.sky import START_S, WEATHER, watched


def first_pass(anomalies_rad):
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array(anomalies_rad))
    radar, random = survey_radar(SURVEY_SENSORS[0]), np.random.default_rng(1)
    (seen,) = detect(make_objects(START_S, states), [radar], START_S, START_S + DAY_S, random)
    pool = tracklets_from([(seen.sensor, seen.measurements)], WEATHER)
    return take_tracklets(pool, np.flatnonzero(pool.points.epoch_s < pool.points.epoch_s[0] + 100))


def test_a_bunch_is_a_gaussian_kernel_density_of_the_others_in_the_pass():
    pool = first_pass(np.linspace(0, 0.01, 6))
    (own, *others), iod = range(len(pool.ids)), pool.iod
    mean = iod.elements[own]
    tilt = 0.5 * (1 + mean[IX] ** 2 + mean[IY] ** 2)
    widths = np.append(
        BUNCH_SHARE * np.array([mean[MOTION], 1, 1, tilt, tilt]), BUNCH_LONGITUDE_RAD
    )
    density = 0.0
    for other in others:
        gap = iod.elements[other] - mean
        gap[MEAN_LONGITUDE] -= mean[MOTION] * np.ptp(pool.points.epoch_s[[own, other]])
        spread = (iod.covariance[own] + iod.covariance[other])[:6, :6] / np.outer(widths, widths)
        density += stats.multivariate_normal(cov=spread + np.eye(6)).pdf(gap / widths)
    expected = np.log1p(density / widths.prod() / np.exp(pool.log_new_density[own]))
    assert len(others) >= 3 and expected > 1
    np.testing.assert_allclose(log_bunching(pool, np.array([own])), expected, rtol=1e-6)


def test_a_bunch_counts_only_as_far_as_its_plane_still_has_ucts():
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.linspace(0, 0.01, 12))
    radar, random = survey_radar(SURVEY_SENSORS[0]), np.random.default_rng(1)
    (seen,) = detect(make_objects(START_S, states), [radar], START_S, START_S + 3 * DAY_S, random)
    pool = tracklets_from([(seen.sensor, seen.measurements)], WEATHER)
    first = np.flatnonzero(pool.points.epoch_s < pool.points.epoch_s[0] + 100)
    nearly_catalogued = take_tracklets(pool, np.append(first, len(pool.ids) - 1))
    unknown, known = (np.expm1(log_bunching(p, first[:1])) for p in (pool, nearly_catalogued))
    assert len(first) > 6
    np.testing.assert_allclose(known / unknown, 2 / (len(first) - 1))


def test_a_lone_tracklet_is_in_no_bunch():
    assert log_bunching(first_pass([0.0]), np.array([0])).tolist() == [0.0]


def claims_in_the_ring(tilt_rad, *, unnamed):
    """The odds with which a satellite on station claims a pass that lies so far off its plane."""
    sensor, time_s = RING_SENSORS[0], START_S + DAY_S + np.arange(5) * 30.0
    x, y = site_states_cirs(sensor, np.array([START_S]))[0, :2]
    own = completed(np.array([[EARTH_ROTATION_RAD_S, 0, 0, 0, 0, np.arctan2(y, x), 0.0, 0.02]]))
    other = own + np.eye(9)[IX] * tilt_rad / 2
    epoch_s, sigmas = np.array([START_S]), [1e-11, *[3e-6] * 5, 1e-3, 1e-3, 1e-6]
    objects = make_objects(START_S, to_gcrf(Orbits.of(epoch_s, other))[0])
    objects.radiation_m2_kg[:] = 0.02
    seen = watched(sensor, objects, np.array([0]), time_s[None], np.random.default_rng(2))
    orbits = Orbits.of(epoch_s, own, np.diag(np.square(sigmas)))
    searches, pool = (
        Searches(orbits, epoch_s, epoch_s + 2 * DAY_S),
        tracklets_from([(sensor, seen)], WEATHER),
    )
    return find_matches(searches, pool, WEATHER, may_manoeuvre=True, unnamed=unnamed).log_odds


def test_an_unnamed_satellite_doubts_a_burn_that_a_slot_mate_would_explain():
    (named,) = claims_in_the_ring(np.radians(0.03), unnamed=False)
    doubted = claims_in_the_ring(np.radians(0.03), unnamed=True)
    assert named > np.log(19) > doubted.max(initial=0.0)  # a tracklet is given at 19 to one


def test_an_unnamed_satellite_still_claims_the_pass_that_it_coasts_to():
    assert claims_in_the_ring(0.0, unnamed=True)[0] > 8


@pytest.mark.parametrize(("anomalies_rad", "matches"), [([0.0], 1), ([0.0, 3e-4], 0)])
def test_an_orbit_that_loosely_fits_two_tracklets_at_once_shows_no_fault(anomalies_rad, matches):
    pool = first_pass(anomalies_rad)
    own = completed(np.append(pool.iod.elements[0], [0.02, 0.02])[None])
    orbits = Orbits.of(pool.points.epoch_s[:1], own, np.diag([1e-18, *[1e-9] * 8]))
    orbits.covariance[0, :6, :6] += pool.iod.covariance[0, :6, :6]
    which, _ = loose_matches(orbits, pool, PRIOR_SIGMAS["radar"][:SHARED_ERRORS], WEATHER)
    assert (len(pool.ids), len(which)) == (len(anomalies_rad), matches)


def test_a_drifter_claims_its_pass_after_a_burn_that_the_analytic_model_would_overlook():
    sensor, time_s = RING_SENSORS[0], START_S + DAY_S + np.arange(5) * 30.0
    x, y = site_states_cirs(sensor, np.array([START_S]))[0, :2]
    own = completed(
        np.array([[0.99 * EARTH_ROTATION_RAD_S, 0, 0, 0, 0, np.arctan2(y, x), 0, 0.02]])
    )
    orbits = Orbits.of(np.array([START_S]), own, np.diag(np.square([1e-13, *[1e-6] * 8])))
    orbits.habits[:, PRIOR_COUNT] = UNKNOWN_COUNT
    objects = make_objects(START_S, to_gcrf(orbits)[0])
    objects.radiation_m2_kg[:] = 0.02
    objects = with_burn(objects, Burn(0, START_S + DAY_S / 2, (0, 1e-4, 0)))
    seen = watched(sensor, objects, np.array([0]), time_s[None], np.random.default_rng(2))
    pool = tracklets_from([(sensor, seen)], WEATHER)
    searches = Searches(orbits, orbits.epoch_s, orbits.epoch_s + 2 * DAY_S)
    assert not len(find_matches(searches, pool, WEATHER).log_odds)
    assert find_matches(searches, pool, WEATHER, may_manoeuvre=True).log_odds[0] > np.log(19)
