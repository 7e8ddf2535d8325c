"""Linking telescopes' tracklets with each other and with a radar's."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S, HOUR_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.parameters import IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.short_period import to_states
from catalog.estimation.differential_correction import Arcs, correct_orbits
from catalog.estimation.orbits import Orbits, predict_numerically
from catalog.estimation.tracklets import ANGLES
from catalog.initiation.optical_pairs import optical_pairs
from catalog.measurements.geometry import spherical_angles
from catalog.measurements.normal_points import used_nodes
from catalog.simulate.campaigns import (
    ECCENTRIC_SENSORS,
    RING_SENSORS,
    eccentric_survey,
    geostationary_survey,
)
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.population import keplerian_states
from catalog.tracking.batch import tracklets_from
from catalog.tracking.growth import MOST_MEMBERS
from catalog.tracking.pair_fit import PASSED, correlate
from catalog.tracking.standalone import link_tracklets
from tests.sky import START_S, WEATHER, Sky, sky_of, watched

RADAR, TELESCOPE = ECCENTRIC_SENSORS[0], ECCENTRIC_SENSORS[-1]


def fitted_pairs(sky):
    """The likeliest fit that passed for each pair of tracklets, by their rows."""
    count = len(sky.truth)
    pairs = optical_pairs(sky.tracklets, np.arange(count), np.ones(count, dtype=bool))
    fits = correlate(sky.tracklets, pairs, sky.environment)
    rows = [row for row in np.argsort(fits.score) if fits.verdict[row] == PASSED]
    return {
        (pairs.tracklet[row], pairs.partner[row]): (fits.chi2[row], fits.orbit[row]) for row in rows
    }


def from_below(objects, looks):
    """One object, seen at each time by a sensor that stands nearly under it."""
    random, seen = np.random.default_rng(5), []
    for sensor, time_s, span_s in looks:
        at_s, which = np.array([time_s]), np.zeros(1, dtype=int)
        below = spherical_angles(gcrf_to_itrf(at_s) @ states_at(objects, which, at_s)[0, :3])
        sensor = replace(sensor, longitude_rad=below[0][0] + 0.03, latitude_rad=below[1][0] - 0.05)
        seen.append(
            (sensor, watched(sensor, objects, which, [time_s + np.linspace(0, span_s, 7)], random))
        )
    return Sky(objects, tracklets_from(seen, WEATHER), np.zeros(len(looks), dtype=int))


def assert_recovers(sky, motion_share, plane):
    orbit = fitted_pairs(sky)[1, 0][1]
    true = sky.true_orbits(sky.truth[1:], sky.tracklets.points.epoch_s[1:])[0]
    assert orbit[MOTION] == pytest.approx(true[MOTION], rel=motion_share)
    assert orbit[IX : IY + 1] == pytest.approx(true[IX : IY + 1], abs=plane)


@pytest.fixture(scope="module")
def ring():
    return sky_of(geostationary_survey(START_S, count=40, days=4, longitudes_rad=(-0.2, 0.3)))


@pytest.fixture(scope="module")
def fused():
    sky = sky_of(eccentric_survey(START_S, count=150, days=2))
    return sky, fitted_pairs(sky)


def test_one_tracklet_gives_the_plane_and_the_height_of_a_ring_orbit(ring):
    iod = ring.tracklets.iod
    error = iod.elements - ring.true_orbits(ring.truth, ring.tracklets.points.epoch_s)[:, :6]
    assert (iod.kind == ANGLES).all()
    assert np.median(np.abs(error[:, MOTION])) < 0.005 * EARTH_ROTATION_RAD_S
    assert np.median(2 * np.hypot(error[:, IX], error[:, IY])) < np.radians(0.05)


def test_the_ring_is_linked_without_mixing_satellites(ring):
    links = link_tracklets(ring.tracklets, WEATHER, RING_SENSORS)
    truth = ring.truth[np.argsort(ring.tracklets.ids)]
    confirmed = [set(truth[link.ids]) for link in links if link.reliable]
    assert all(len(objects) == 1 for objects in confirmed)
    times_s = [ring.tracklets.points.epoch_s[ring.truth == one] for one in np.unique(truth)]
    findable = sum(len(own) >= 4 and np.ptp(own) > DAY_S / 2 for own in times_s)
    assert len(set.union(*confirmed)) >= 0.85 * findable > 15  # those in doubt wait


def test_an_object_with_more_tracklets_than_a_hypothesis_holds_is_one_link():
    survey = geostationary_survey(START_S, count=6, days=3, longitudes_rad=(0.0, 0.17))
    tracks = [track for track in survey.tracks if len(track.object)]
    truth = np.concatenate([track.object for track in tracks])
    tracklets = tracklets_from([(track.sensor, track.measurements) for track in tracks], WEATHER)
    links = link_tracklets(tracklets, WEATHER, [track.sensor for track in tracks])
    busiest = np.flatnonzero(truth == np.bincount(truth).argmax())
    assert len(busiest) > MOST_MEMBERS
    assert busiest.tolist() in [link.ids.tolist() for link in links if link.reliable]


def test_satellites_of_one_slot_keep_their_own_tracklets():
    # The same longitude, and eccentricity and inclination vectors that hold them 10 to 30 km apart.
    turns = np.arange(4) * np.pi / 2
    states = keplerian_states(35786 - 42164 * 2e-4, 2e-4, 3e-4, turns, 0.0, 1.0 - turns)
    objects, which = make_objects(START_S, states), np.tile(np.arange(4), 8)
    below = spherical_angles(gcrf_to_itrf(np.array([START_S])) @ states[0, :3])[0][0]
    sensor = replace(RING_SENSORS[0], longitude_rad=below + 0.3)
    starts_s = np.repeat([day * DAY_S + 2900.0 * k for day in (0, 2, 3, 7) for k in (0, 1)], 4)
    times_s = START_S + starts_s[:, None] + 24.0 * np.arange(4)
    found = watched(sensor, objects, which, times_s, np.random.default_rng(2))
    links = link_tracklets(tracklets_from([(sensor, found)], WEATHER), WEATHER, [sensor])
    assert sorted(which[link.ids].tolist() for link in links) == [[k] * 8 for k in range(4)]


@pytest.mark.parametrize(
    ("perigee_km", "eccentricity", "later_s", "span_s"),
    [(900, 0.002, 4 * 6200, 30), (700, 0.12, 3 * 7100, 40), (600, 0.72, 2.2 * DAY_S, 90)],
    ids=["low", "low and eccentric", "transfer"],
)
def test_two_telescopes_fix_an_orbit_revolutions_apart(perigee_km, eccentricity, later_s, span_s):
    objects = make_objects(START_S, keplerian_states(perigee_km, eccentricity, 0.9, 1.0, 2.0, 2.6))
    looks = [(TELESCOPE, START_S, span_s), (TELESCOPE, START_S + later_s, span_s)]
    assert_recovers(from_below(objects, looks), 2e-3, 2e-3)


@pytest.mark.parametrize("revolutions", [0.5, 0.49, 2.5])
def test_radar_at_perigee_links_with_a_telescope_at_apogee(revolutions):
    objects = make_objects(START_S, keplerian_states(600, 0.7, 0.5, 1.0, 2.0, 0.0))
    period_s = 9.807 * HOUR_S
    looks = [(RADAR, START_S - 20, 40), (TELESCOPE, START_S + revolutions * period_s - 45, 90)]
    assert_recovers(from_below(objects, looks), 2e-3, 1e-3)


def true_fused_pairs(sky):
    optical = sky.tracklets.iod.kind == ANGLES
    rows = (np.flatnonzero(sky.truth == one) for one in np.unique(sky.truth))
    return [(b, a) for own in rows for a, b in combinations(own, 2) if optical[a] != optical[b]]


def test_distances_of_true_radar_optical_pairs_follow_their_chi_distribution(fused):
    sky, fits = fused
    true, iod = true_fused_pairs(sky), sky.tracklets.iod
    found = [pair for pair in true if pair in fits]
    chi2 = [fits[pair][0] + iod.chi2[[*pair]].sum() for pair in found]
    freedom = used_nodes(sky.tracklets.points)[np.array(found)].sum(axis=(1, 2, 3)) - 6
    assert len(found) > 0.97 * len(true) > 100
    assert stats.kstest(stats.chi(freedom).cdf(np.sqrt(chi2)), "uniform").statistic < 0.12


def test_distances_of_true_optical_pairs_follow_their_chi_distribution(fused):
    sky, fits = fused
    iod = sky.tracklets.iod
    chi2 = [
        fit[0] + iod.chi2[[*pair]].sum()
        for pair, fit in fits.items()
        if sky.truth[pair[0]] == sky.truth[pair[1]] and (iod.kind[[*pair]] == ANGLES).all()
    ]
    # The pull towards a circle, which is about one sigma, adds one to the six that are spare.
    assert len(chi2) > 100
    assert stats.kstest(np.sqrt(chi2), stats.chi(7).cdf).statistic < 0.12


def test_a_fused_orbit_is_better_than_the_radars_own(fused):
    sky, fits = fused
    pairs = [
        pair
        for pair in true_fused_pairs(sky)
        if pair in fits and sky.tracklets.iod.kind[pair[0]] != ANGLES
    ]
    rows = np.array([pair[0] for pair in pairs])
    true = to_states(
        sky.true_orbits(sky.truth[rows], sky.tracklets.points.epoch_s[rows])[:, :6].copy()
    )[0]
    alone, joint = (
        np.median(np.linalg.norm((to_states(means[:, :6].copy())[0] - true)[:, 3:], axis=1))
        for means in (
            sky.tracklets.iod.elements[rows],
            np.array([fits[pair][1] for pair in pairs]),
        )
    )
    assert joint < alone / 4


def test_a_ring_orbit_predicts_within_its_covariance_from_a_poor_guess_of_sunlight():
    count, random = 24, np.random.default_rng(4)
    states = keplerian_states(35786, 2e-4, 1e-3, 0.0, 0.0, random.uniform(-0.5, 0.5, count))
    objects = make_objects(START_S, states, 0.06)
    below = spherical_angles(gcrf_to_itrf(np.array([START_S])) @ np.array([1.0, 0, 0]))[0][0]
    sensor, which = replace(RING_SENSORS[0], longitude_rad=below), np.tile(np.arange(count), 9)
    starts_s = np.repeat([day * DAY_S + 2900.0 * k for day in (0, 2, 3) for k in range(3)], count)
    found = watched(
        sensor, objects, which, START_S + starts_s[:, None] + 24.0 * np.arange(4), random
    )
    tracklets, every = tracklets_from([(sensor, found)], WEATHER), np.arange(count)
    sky, epoch_s = (
        Sky(objects, tracklets, which[tracklets.ids]),
        np.full(count, START_S + 3 * DAY_S),
    )
    start = Orbits.of(epoch_s, sky.true_orbits(every, epoch_s) * [1, 1, 1, 1, 1, 1, 1, 0, 0])
    members, none = np.argsort(sky.truth, kind="stable"), np.zeros(len(which), dtype=bool)
    fitted = correct_orbits(
        tracklets, Arcs(9 * np.arange(count + 1), members, none, none[:count]), start, WEATHER
    )
    later = predict_numerically(fitted.last, every, epoch_s + 10 * DAY_S, WEATHER)
    behind = (later.parameters - sky.true_orbits(every, later.epoch_s))[:, MEAN_LONGITUDE]
    assert fitted.kept.all()
    assert np.mean(behind**2 / later.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE]) < 2
