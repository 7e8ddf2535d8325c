"""Which tracklets may found an object: each pass once, and no track that ends in the ground."""

from dataclasses import replace

import numpy as np
import pytest

from catalog.estimation.tracklets import ANGLES, POSITION, WHOLE
from catalog.initiation.linkable import linkable_rows, may_stay_up
from catalog.simulate.campaigns import fence_survey, geostationary_survey
from catalog.simulate.detections import detect
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states, low_orbit_population
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.batch import tracklets_from
from tests.sky import START_S, WEATHER, Sky, watched

NORTH = SURVEY_SENSORS[0]
ENVIRONMENT = Sky(None, None, None).environment


def radar():
    random = np.random.default_rng(1)
    objects = low_orbit_population(100, START_S, random)
    return objects, detect(objects, [survey_radar(NORTH)], START_S, START_S + 40_000, random)[0]


def telescope():
    ring = geostationary_survey(START_S, count=15, days=1, longitudes_rad=(-0.1, 0.15))
    return ring.objects, max(ring.tracks, key=lambda tracks: len(tracks.object))


def fence():
    survey = fence_survey(START_S, count=40, days=1, false_alarms_per_s=0.0)
    return survey.objects, survey.tracks[0]


@pytest.mark.parametrize(("sky", "kind"), [(radar, WHOLE), (telescope, ANGLES), (fence, POSITION)])
def test_a_pass_that_comes_under_a_second_id_counts_once(sky, kind):
    _, tracks = sky()
    count, twin = len(tracks.object), replace(tracks.sensor, id="TWIN")
    seen = [(tracks.sensor, tracks.measurements), (twin, tracks.measurements)]
    tracklets = tracklets_from(seen, WEATHER)
    kept = linkable_rows(tracklets, ENVIRONMENT)
    assert (tracklets.iod.kind[kept] == kind).sum() > 5
    assert sorted(tracklets.ids[kept]) == list(range(count))


def test_a_second_radar_repeats_only_the_object_that_both_follow():
    random, neighbour = np.random.default_rng(2), replace(NORTH, id="NEAR", longitude_rad=0.18)
    objects, tracks = radar()
    found, whole = tracks.measurements, np.flatnonzero(np.diff(tracks.measurements.starts) > 20)
    times_s = found.time_s[found.starts[whole], None] + 32.0 + 5.0 * np.arange(8)
    second = watched(neighbour, objects, tracks.object[whole], times_s, random)
    tracklets = tracklets_from([(NORTH, found), (neighbour, second)], WEATHER)
    kept = tracklets.ids[linkable_rows(tracklets, ENVIRONMENT)]
    assert len(whole) > 20 and sorted(kept) == list(range(len(tracks.object)))


@pytest.mark.parametrize("detections", [2, 4, 20])
def test_every_track_of_a_low_perigee_may_stay_up_however_short(detections):
    random = np.random.default_rng(3)
    shape, angles = random.choice([0.0, 0.02, 0.3, 0.7], 300), random.uniform(0, 6.28, (3, 300))
    height_km = np.where(shape > 0, 150.0, 250.0)
    objects = make_objects(START_S, keplerian_states(height_km, shape, 1.1, *angles))
    watcher = replace(survey_radar(NORTH), longest_pass_s=5.0 * (detections - 1))
    [tracks] = detect(objects, [watcher], START_S, START_S + 40_000, random)
    iod = tracklets_from([(NORTH, tracks.measurements)], WEATHER).iod
    assert len(iod.kind) > 100 and may_stay_up(iod).all()
