from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc
from catalog.measurements.forming import form_tracklets
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE
from catalog.simulate.campaigns import RING_SENSORS, fence_survey, geostationary_survey
from catalog.simulate.detections import detect
from catalog.simulate.fragments import break_up
from catalog.simulate.population import low_orbit_population
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.scoring import score_forming
from catalog.simulate.telescope import Telescope, chance_sightings
from catalog.simulate.tracks import FALSE_ALARM, Tracks

START_S = from_utc("2025-09-01")
OBJECTS = low_orbit_population(100, START_S, np.random.default_rng(1))


def scored(tracks):
    return score_forming(tracks, form_tracklets(tracks.sensor, *tracks.measurements[1:]))


def radar_tracks(objects):
    radars = [survey_radar(SURVEY_SENSORS[0])]
    return detect(objects, radars, START_S, START_S + DAY_S / 4, np.random.default_rng(2))[0]


@pytest.fixture(scope="module")
def survey():
    return radar_tracks(OBJECTS)


@pytest.fixture(scope="module")
def ring():
    options = {"count": 100, "days": 2, "longitudes_rad": (0, 0.3), "sensors": RING_SENSORS[4:5]}
    return geostationary_survey(START_S, **options).tracks[0]


def test_a_fences_passes_are_found_among_its_false_alarms():
    score = scored(fence_survey(START_S, count=500, days=0.2).tracks[0])
    assert score.exact > 0.9 * score.passes > 400
    assert score.impure <= 3
    assert score.spurious < 0.1 * score.passes


@pytest.mark.parametrize(
    "unmeasured", [[], [RANGE_RATE], [FIRST_ANGLE, FIRST_ANGLE + 1], [RANGE, RANGE_RATE]]
)
def test_a_radars_passes_are_found_from_whatever_it_measures(survey, unmeasured):
    values = survey.measurements.values.copy()
    values[:, unmeasured] = np.nan
    score = scored(survey._replace(measurements=survey.measurements._replace(values=values)))
    assert score.exact >= 0.95 * score.passes > 30
    assert not score.impure


def test_fragments_that_cross_the_field_together_are_kept_apart():
    cloud = break_up(
        OBJECTS, radar_tracks(OBJECTS).object[-1], START_S, 60, np.random.default_rng(3)
    )
    score = scored(radar_tracks(cloud))
    assert score.exact >= 0.97 * score.passes


def test_a_pass_survives_a_wild_value_and_leaves_a_wild_range_out(survey):
    starts, time_s, values = survey.measurements
    rows = np.arange(*starts[np.diff(starts).argmax() + np.arange(2)])
    values = values[rows]
    values[8, RANGE] += 20
    values[12, RANGE_RATE] = 5
    formed = form_tracklets(survey.sensor, time_s[rows], values)
    assert formed.tolist() == (np.arange(len(rows)) == 8).tolist()


def test_the_order_of_the_rows_does_not_matter(survey):
    _, time_s, values = survey.measurements
    order = np.random.default_rng(4).permutation(len(time_s))
    formed = form_tracklets(survey.sensor, time_s, values)
    assert (form_tracklets(survey.sensor, time_s[order], values[order]) == formed[order]).all()
    assert form_tracklets(survey.sensor, time_s[:1], values[:1]).tolist() == [0]
    assert form_tracklets(survey.sensor, time_s[:0], values[:0]).tolist() == []


def test_satellites_in_a_crowded_sector_of_the_ring_are_told_apart(ring):
    score = scored(ring)
    assert score.exact > 0.95 * score.passes > 100
    assert score.impure < 0.005 * score.passes


def test_a_telescopes_false_alarms_stay_out_of_its_tracklets(ring):
    starts, time_s, values = ring.measurements
    alarms = values.repeat(3, axis=0)
    alarms[:, FIRST_ANGLE:] += np.radians(np.random.default_rng(5).uniform(-1, 1, (len(alarms), 2)))
    measurements = ring.measurements._replace(
        starts=np.append(starts, len(time_s) + 1 + np.arange(len(alarms))),
        time_s=np.append(time_s, time_s.repeat(3)),
        values=np.vstack([values, alarms]),
    )
    sensor = replace(ring.sensor, false_alarms_per_s=0.5, scan_interval_s=24.0)
    origins = np.append(ring.object, np.full(len(alarms), FALSE_ALARM))
    score = scored(Tracks(sensor, measurements, origins))
    assert score.exact > 0.95 * score.passes
    assert score.impure <= 1
    assert score.spurious < 0.05 * score.passes


def test_a_telescope_follows_low_orbits_across_the_sky():
    telescope, random = Telescope(RING_SENSORS[1], frame_s=5.0), np.random.default_rng(6)
    tracks = chance_sightings(OBJECTS, telescope, START_S, START_S + DAY_S, random, revisit_s=900)
    score = scored(tracks)
    assert score.exact >= 0.85 * score.passes > 10
    assert not score.impure


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sensor", [SURVEY_SENSORS[0], RING_SENSORS[0]], ids=lambda s: s.kind)
def test_no_tracklet_has_two_detections_at_one_instant_whatever_the_values(sensor):
    random = np.random.default_rng(7)
    choices = [1e-9, 900, 901, 1e12], [0, 7, -1e6], [0, 1e-6, np.pi], [-np.pi / 2, 0, np.pi / 2]
    for scan_s in None, 5.0:
        values = np.column_stack([random.choice([*one, np.nan], 600) for one in choices])
        values[:, :FIRST_ANGLE] *= 1 if sensor.kind == "radar" else np.nan
        time_s = START_S + random.choice([1e-3, 5.0, 40.0], 600) * random.integers(0, 20, 600)
        formed = form_tracklets(replace(sensor, scan_interval_s=scan_s), time_s, values)
        assert len(set(zip(formed, time_s, strict=True))) == 600
