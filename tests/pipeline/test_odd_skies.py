"""Orbits at the edges of the elements, passes that come twice, and tracks of nothing."""

from dataclasses import replace

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_utc_strings
from catalog.simulate.detections import detect
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.tracks import Tracks
from tests.pipeline.deliveries import give, rows_of_day, satellites
from tests.sky import START_S, watched

NORTH = SURVEY_SENSORS[0]


def assert_whole(world, objects):
    score = world.score()
    assert (score.found, score.false, score.duplicates) == (objects, 0, 0)
    assert (score.precision, score.recall) == (1.0, 1.0)


def test_orbits_up_to_retrograde_equatorial_are_confirmed_and_read_true(world):
    degrees, k = np.array([177.5, 178.0, 179.0, 179.9, 179.99, 180.0]), np.arange(6.0)
    states = keplerian_states(700 + 40 * k, 0.002, np.radians(degrees), k, 2 * k, 3 * k)
    radar = survey_radar(replace(NORTH, latitude_rad=0.05))
    world.observe(make_objects(START_S, states), 1, radars=[radar]).feed()
    assert_whole(world, 6)
    found = world.rows(
        "SELECT degrees(inclination_rad) FROM objects JOIN orbits ON orbits.id = orbit_id "
        "WHERE status = 'confirmed' ORDER BY semi_major_axis_km"
    )
    assert np.abs(np.ravel(found) - degrees).max() < 0.2  # the pole of date is 0.14° from GCRF's


def test_an_orbit_that_nearly_reaches_the_moon_is_one_object(world):
    sensor = replace(
        NORTH, latitude_rad=0.2, sigma_range_rate_km_s=2e-4, sigma_angle_rad=2e-4,
        noise_by_range_km=(), scan_interval_s=20.0, max_range_km=450_000.0,
        azimuth_rad=(0.0, 2 * np.pi), elevation_rad=(0.2, np.pi / 2),
    )  # fmt: skip
    far = make_objects(START_S, keplerian_states(2700.0, 0.95, 0.33, 3.8, 1.5, 3.0))
    times_s = START_S + DAY_S * np.arange(0.1, 12, 0.25)[:, None] + 20.0 * np.arange(11)
    which = np.zeros(len(times_s), dtype=int)
    high = watched(sensor, far, which, times_s, world.random).values[::11, 3] > 0.25
    seen = watched(sensor, far, which[high], times_s[high], world.random)
    world.take((far, [Tracks(sensor, seen, which[high])], START_S, START_S + 12 * DAY_S, None))
    assert_whole(world.feed(), 1)


def under_two_ids(world, objects, days):
    end_s = START_S + days * DAY_S
    [tracks] = detect(objects, [survey_radar(NORTH)], START_S, end_s, world.random)
    twin = tracks._replace(sensor=replace(NORTH, id="TWIN"))
    return world.take((objects, [tracks, twin], START_S, end_s, None)).feed()


def test_a_radar_under_two_ids_confirms_by_passes_and_links_both_reports(world):
    under_two_ids(world, satellites(4), 2)
    assert_whole(world, 4)
    doubled = (
        "SELECT 1 FROM hypotheses, tracklets WHERE id = ANY(members) "
        "GROUP BY members, start_s HAVING count(*) > 1"
    )
    assert not world.rows(doubled)


def test_three_passes_seen_twice_confirm_nothing(world):
    under_two_ids(world, satellites(8), 0.4)
    counts = world.rows(
        "SELECT status, count(DISTINCT start_s) FROM objects JOIN tracklets "
        "ON object_id = objects.id GROUP BY objects.id"
    )
    assert ("candidate", 3) in counts
    assert all(passes >= 4 for status, passes in counts if status == "confirmed")


def made_up_tracks(random, count):
    """Straight lines through a radar's field, at about the speed of a low orbit."""
    seconds = 5.0 * np.arange(4)
    times = to_utc_strings(START_S + (random.uniform(0, DAY_S, (count, 1)) + seconds).ravel())
    start = random.uniform([-1500, -800, 600], [-300, 800, 1400], (count, 3))
    velocity = random.normal(size=(count, 3))
    velocity *= random.uniform(5, 8, (count, 1)) / np.linalg.norm(velocity, axis=1, keepdims=True)
    place = start[:, None] + seconds[:, None] * velocity[:, None]
    range_km = np.linalg.norm(place, axis=2)
    azimuth = np.degrees(np.arctan2(place[..., 1], place[..., 0])) % 360
    elevation = np.degrees(np.arcsin(place[..., 2] / range_km))
    values = np.stack([range_km, (place * velocity[:, None]).sum(2) / range_km, azimuth, elevation])
    return [
        f"{time},NORTH,G{k // 4}," + ",".join(f"{value:.4f}" for value in row)
        for k, (time, row) in enumerate(zip(times, values.reshape(4, -1).T, strict=True))
    ]


def test_made_up_tracks_found_nothing_and_take_nothing_from_real_objects(world):
    world.observe(satellites(3), 2).receive()
    give(world, [rows_of_day(world, 1)[0], *made_up_tracks(world.random, 1500)])
    owned = world.rows("SELECT label LIKE 'G%', linked_s IS NOT NULL FROM tracklets")
    assert len(owned) > 1500 and all(made_up != linked for made_up, linked in owned)
    assert len(world.rows("SELECT 1 FROM objects WHERE status = 'confirmed'")) == 3
    assert len(world.rows("SELECT 1 FROM candidate_pairs")) < 1500
