from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.measurements.geometry import in_field_of_regard, noise_factor
from catalog.measurements.model import observe
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE
from catalog.measurements.sensors import Fence
from catalog.simulate import detections
from catalog.simulate.detections import detect
from catalog.simulate.fragments import break_up
from catalog.simulate.objects import Burn, joined, states_at, with_burn
from catalog.simulate.population import low_orbit_population
from catalog.simulate.radar import Radar
from catalog.simulate.scenarios import SURVEY_SENSORS

START_S = from_utc("2025-09-01")
END_S = START_S + DAY_S / 4
SENSOR = replace(SURVEY_SENSORS[1], scan_interval_s=7.0)
OBJECTS = low_orbit_population(20, START_S, np.random.default_rng(1))


def tracks_of(radar, objects=OBJECTS):
    return detect(objects, [radar], START_S, END_S, np.random.default_rng(2))[0]


def echoes(tracks):
    return tracks.object.repeat(np.diff(tracks.measurements.starts)), tracks.measurements.time_s


def errors(tracks, objects=OBJECTS, time_bias_s=0.0):
    which, time_s = echoes(tracks)
    true = observe(SENSOR, time_s - time_bias_s, states_at(objects, which, time_s - time_bias_s))
    misses = (tracks.measurements.values - true + np.pi) % (2 * np.pi) - np.pi
    return misses / noise_factor(SENSOR, true[:, RANGE])[:, None] / Radar(SENSOR).sigmas


@pytest.mark.parametrize(
    "field",
    [
        {},
        {"azimuth_rad": (1.0, 1.3), "elevation_rad": (1.2, 1.57)},
        {"azimuth_rad": None, "elevation_rad": None, "fence": Fence(3.1, 0.35, 2.8, 0.035)},
    ],
)
def test_every_scan_of_an_object_in_the_field_is_detected(field):
    sensor, scans_s = replace(SENSOR, **field), np.arange(START_S, END_S, 7.0)
    objects = low_orbit_population(60, START_S, np.random.default_rng(3))
    which, time_s = np.arange(60).repeat(len(scans_s)), np.tile(scans_s, 60)
    values = observe(sensor, time_s, states_at(objects, which, time_s))
    seen = in_field_of_regard(sensor, *values[:, [RANGE, FIRST_ANGLE, SECOND_ANGLE]].T)
    found = sorted(zip(*echoes(tracks_of(Radar(sensor), objects)), strict=True))
    assert found
    assert found == list(zip(which[seen], time_s[seen], strict=True))


def test_passes_stay_whole_across_windows(monkeypatch):
    radar = Radar(SENSOR, shortest_pass_s=49, longest_pass_s=70)
    whole = tracks_of(radar)
    monkeypatch.setattr(detections, "_STATES_AT_ONCE", 20 * 7)
    np.testing.assert_equal(echoes(tracks_of(radar)), echoes(whole))
    assert set(np.diff(whole.measurements.starts)) <= {8, 9, 10, 11}


def test_noise_has_the_stated_size_even_across_a_burn():
    objects = OBJECTS
    for k in range(10):
        objects = with_burn(objects, Burn(k, START_S + 600 * (10 - k), (0, 0.005, 0)))
    tracks = tracks_of(Radar(SENSOR), objects)
    assert errors(tracks, objects).std(axis=0) == pytest.approx(1, abs=0.1)
    assert errors(tracks).std(axis=0)[RANGE] > 10


def test_biases_and_outages_are_planted():
    outage_s = START_S + 3000, START_S + 9000
    radar = Radar(SENSOR, range_bias_km=0.2, time_bias_s=0.25, outages_s=(outage_s,))
    tracks = tracks_of(radar)
    misses, time_s = errors(tracks, time_bias_s=0.25), tracks.measurements.time_s
    assert 5 < misses[:, RANGE].mean() <= 10
    assert np.abs(misses[:, 1:].mean(axis=0)).max() < 0.2
    assert np.histogram(time_s, [START_S, *outage_s, END_S])[0].astype(bool).tolist() == [1, 0, 1]


def test_a_burn_changes_the_velocity_at_its_time_and_not_before():
    burn = Burn(3, START_S + 5000, (0.001, 0.002, 0.003))
    which, time_s = np.full(2, 23), burn.time_s + np.array([-1.0, 0.0])
    plain = states_at(joined(OBJECTS, OBJECTS), which, time_s)
    change = states_at(joined(OBJECTS, with_burn(OBJECTS, burn)), which, time_s) - plain
    np.testing.assert_allclose(change[0], 0, atol=1e-6)
    np.testing.assert_allclose(change[1, 3:] @ orbit_axes(plain[1]), burn.delta_v_km_s, atol=1e-8)


def test_a_small_object_is_seen_only_nearby():
    small = OBJECTS._replace(size_m=np.full(20, 0.1))
    ranges_km = tracks_of(Radar(SENSOR, power=27), small).measurements.values[:, RANGE]
    assert 1250 < ranges_km.max() < 1282.1


def test_two_objects_in_one_cell_hide_each_other():
    twins, radar = joined(OBJECTS, OBJECTS), Radar(SENSOR, resolution_sigmas=5)
    assert len(tracks_of(radar, twins).object) == 0
    np.testing.assert_equal(echoes(tracks_of(radar)), echoes(tracks_of(Radar(SENSOR))))


@pytest.mark.parametrize(("weak", "slowing"), [(False, 1), (True, 3)])
def test_fragments_leave_their_parent_in_the_papers_classes(weak, slowing):
    objects = break_up(OBJECTS, 4, START_S + 900, 300, np.random.default_rng(1), weak=weak)
    states = states_at(objects, np.append(4, np.arange(20, 320)), np.full(301, START_S + 900))
    apart = states[1:] - states[0]
    speeds_m_s = np.round(np.linalg.norm(apart[:, 3:], axis=1) * 1000 * slowing)
    assert np.abs(apart[:, :3]).max() < 1e-6
    np.testing.assert_equal(
        np.unique(speeds_m_s, return_counts=True), ([1, 6, 10, 15, 30], [1, 4, 15, 80, 200])
    )


def test_a_parent_is_seen_only_before_its_breakup_and_its_fragments_only_after():
    before = tracks_of(Radar(SENSOR))
    parent, time_s = (
        before.object[3],
        before.measurements.time_s[before.measurements.starts[3]] + 10,
    )
    objects = break_up(OBJECTS, parent, time_s, 10, np.random.default_rng(1))
    which, seen_s = echoes(tracks_of(Radar(SENSOR), objects))
    assert seen_s[which == parent].max() == time_s - 3
    assert seen_s[which >= 20].min() == time_s + 4


def test_the_population_stays_in_low_orbit():
    objects = low_orbit_population(500, START_S, np.random.default_rng(1))
    states = states_at(objects, np.arange(500), np.full(500, START_S + 3000))
    heights_km = np.linalg.norm(states[:, :3], axis=1) - EARTH_RADIUS_KM
    assert heights_km.min() > 400
    assert 600 < np.median(heights_km) < 900


def test_a_telescope_is_refused():
    with pytest.raises(OperatorError, match="must be a radar"):
        Radar(replace(SENSOR, kind="optical"))
