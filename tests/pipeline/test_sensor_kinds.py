"""Telescopes and a fence, through every step and a real database."""

import numpy as np

from catalog.estimation.orbits import states_gcrf
from catalog.simulate.campaigns import fence_survey, geostationary_survey
from catalog.simulate.objects import states_at
from catalog.store.orbits import load_current
from catalog.store.tables.catalogue import objects
from tests.estimation.test_calibration import against_the_stars
from tests.sky import START_S


def test_telescopes_catalogue_the_ring_and_daylight_loses_nothing(world):
    ring = geostationary_survey(START_S, count=15, days=4, longitudes_rad=(-0.1, 0.15))
    score = world.take(ring).feed().score()
    assert score.findable > 10 and score.missed <= 1
    assert (score.false, score.duplicates, score.precision) == (0, 0, 1.0)
    assert not world.rows("SELECT id FROM objects WHERE status = 'lost'")
    assert not world.rows("SELECT 1 FROM attributables WHERE angle_rates_rad_s[1] = 'NaN'")


def test_telescopes_that_all_measure_against_the_stars_need_not_say_so(world):
    ring = geostationary_survey(START_S, count=20, days=5, longitudes_rad=(-0.1, 0.15))
    for tracks in ring.tracks:
        against_the_stars(tracks.measurements)
    world.take(ring).feed()
    assert world.rows("SELECT kind FROM sensor_faults") == [("aberration",)] * 2
    with world.engine.connect() as connection:
        found = load_current(connection, objects.c.status == "confirmed").last
    misses_km = [
        np.linalg.norm(
            states_at(ring.objects, np.arange(20), np.full(20, at_s)) - state, axis=1
        ).min()
        for at_s, state in zip(found.epoch_s, states_gcrf(found), strict=True)
    ]
    assert len(misses_km) > 10 and np.median(misses_km) < 1.0  # uncorrected, it is over 3 km


def test_a_fence_catalogues_its_objects_and_its_false_alarms_age_without_being_deleted(world):
    fence = fence_survey(START_S, count=10, days=2.5, false_alarms_per_s=0.02)
    score = world.take(fence).feed().score()
    assert score.found >= 9 and (score.false, score.duplicates, score.precision) == (0, 0, 1.0)
    assert score.recall > 0.9
    assert len(world.links()) == len(fence.tracks[0].object)
    states = dict(world.rows("SELECT state, count(*) FROM tracklets GROUP BY 1"))
    assert states["aged"] > states["admitted"]
    assert world.rows("SELECT 1 FROM tracklets WHERE detections = 1 AND linked_s IS NOT NULL")
    assert not world.rows("SELECT 1 FROM tracklets WHERE state = 'aged' AND object_id IS NOT NULL")
