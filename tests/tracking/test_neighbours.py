"""The unknown neighbours that a claim must beat: those of its pass, or a slot-mate in the ring."""

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.parameters import IX, IY, MEAN_LONGITUDE, MOTION, completed
from catalog.estimation.calibration import PRIOR_SIGMAS
from catalog.estimation.manoeuvres import PRIOR_COUNT, UNKNOWN_COUNT
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.initiation.new_object_density import PASS_LONGITUDE_RAD, PASS_SHARE, log_new_density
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


def same_pass_density(pool, unknown):
    """What the `unknown` tracklets add to the new-object density about the first."""
    among, alone = (
        log_new_density(pool, np.array([0]), (), flags)[0] for flags in (unknown, False)
    )
    return np.exp(among) - np.exp(alone)


@pytest.mark.parametrize("known", [(), (1, 3)])
def test_the_unknown_tracklets_of_a_pass_add_a_kernel_density_less_the_nearest(known):
    pool = first_pass(np.linspace(0, 0.01, 6))
    iod, unknown = pool.iod, ~np.isin(np.arange(len(pool.ids)), known)
    mean, kernels = iod.elements[0], []
    tilt = 0.5 * (1 + mean[IX] ** 2 + mean[IY] ** 2)
    widths = np.append(PASS_SHARE * np.array([mean[MOTION], 1, 1, tilt, tilt]), PASS_LONGITUDE_RAD)
    for other in np.flatnonzero(unknown)[1:]:
        gap = iod.elements[other] - mean
        gap[MEAN_LONGITUDE] -= mean[MOTION] * np.ptp(pool.points.epoch_s[[0, other]])
        spread = (iod.covariance[0] + iod.covariance[other])[:6, :6] / np.outer(widths, widths)
        kernels.append(stats.multivariate_normal(cov=spread + np.eye(6)).pdf(gap / widths))
    density = sum(kernels) - max(kernels)
    assert same_pass_density(pool, unknown) == pytest.approx(density / widths.prod(), rel=1e-6)
    assert density / widths.prod() > np.exp(log_new_density(pool, np.array([0]), (), False)[0])


def test_neither_a_lone_twin_nor_other_sensors_tracklets_make_a_crowd():
    assert same_pass_density(first_pass([0.0, 1e-3]), True) == 0
    three = first_pass([0.0, 1e-3, 2e-3])
    assert same_pass_density(three, True) > 0
    assert same_pass_density(three._replace(sensors=np.arange(3)), True) == 0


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
