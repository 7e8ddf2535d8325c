import csv
import gzip
from collections import Counter
from dataclasses import astuple

import erfa
import numpy as np
import pytest
from typer.testing import CliRunner

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import ARCSEC_RAD, DAY_S, EARTH_RADIUS_KM
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.measurements.geometry import in_field_of_regard, north_east_up, spherical_angles
from catalog.measurements.model import observe
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE
from catalog.simulate.campaigns import (
    ECCENTRIC_SENSORS,
    FENCE_SENSORS,
    eccentric_survey,
    fence_survey,
    geostationary_survey,
)
from catalog.simulate.inputs import sensors_in
from catalog.simulate.objects import states_at
from catalog.simulate.scoring import read_truth
from catalog.simulate.tracks import FALSE_ALARM
from orbcat.commands.simulate import app

START_S = from_utc("2025-09-20")  # near the equinox, when the ring passes through the shadow


def simulate(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def rows(*paths):
    texts = (gzip.decompress(path.read_bytes()).decode() for path in paths)
    return [row for text in texts for row in csv.DictReader(text.splitlines())]


def true_states(simulation, tracks):
    starts, time_s, _ = tracks.measurements
    return states_at(simulation.objects, tracks.object.repeat(np.diff(starts)), time_s)


@pytest.fixture(scope="module")
def ring():
    return geostationary_survey(START_S, count=100, days=4, longitudes_rad=(-0.3, 0.3))


def test_telescopes_see_sunlit_objects_at_night(ring):
    for tracks in (one for one in ring.tracks if len(one.object)):
        time_s, place_km = tracks.measurements.time_s, true_states(ring, tracks)[:, :3]
        sun = sun_gcrf_km(time_s) / np.linalg.norm(sun_gcrf_km(time_s), axis=1)[:, None]
        up = north_east_up(tracks.sensor)[2] @ gcrf_to_itrf(time_s)
        assert (up * sun).sum(axis=1).max() < np.sin(np.radians(-12))
        assert np.linalg.norm(np.cross(place_km, sun), axis=1).min() > EARTH_RADIUS_KM
        assert set(np.diff(tracks.measurements.starts)) <= {3, 4, 5}
    seen = Counter(k for one in ring.tracks for k in one.object)
    assert sum(count >= 4 for count in seen.values()) > 50


def test_most_of_a_telescopes_error_is_shared_by_the_tracklet(ring):
    tracks = max(ring.tracks, key=lambda one: len(one.object))
    starts, time_s, values = tracks.measurements
    true = observe(tracks.sensor, time_s, true_states(ring, tracks))
    errors = erfa.anpm((values - true)[:, FIRST_ANGLE:]) / ARCSEC_RAD
    first, second = errors[starts[:-1]], errors[starts[:-1] + 1]
    assert first.std() == pytest.approx(2.3, rel=0.15)
    assert (second - first).std() == pytest.approx(0.2 * 2**0.5, rel=0.15)
    assert np.isnan(values[:, :FIRST_ANGLE]).all()


def test_controlled_satellites_keep_their_slots_and_the_abandoned_drift(ring):
    def places(time_s):
        states = states_at(ring.objects, np.arange(100), np.full(100, time_s))
        longitude, latitude = spherical_angles(
            states[:, :3] @ gcrf_to_itrf(np.array([time_s]))[0].T
        )
        return np.degrees(erfa.anpm(longitude)), np.degrees(latitude)

    (before, latitude), (after, _) = places(START_S), places(START_S + 4 * DAY_S)
    assert np.abs(after - before)[:40].max() < 0.25
    assert np.abs(latitude[:40]).max() < 0.15
    assert np.abs(before[28:40, None] - before[:28]).min(axis=1).max() < 0.15
    assert np.median(np.abs(after - before)[40:]) > 3
    assert np.abs(latitude[40:]).max() > 5


def test_eccentric_orbits_are_seen_low_by_radars_and_high_by_telescopes():
    simulation = eccentric_survey(START_S, count=60, days=2)
    seen = {"radar": set(), "optical": set()}
    for tracks in simulation.tracks:
        seen[tracks.sensor.kind] |= set(tracks.object)
        radii_km = np.linalg.norm(true_states(simulation, tracks)[:, :3], axis=1)
        assert ((radii_km < 10_500) == (tracks.sensor.kind == "radar")).all()
    assert len(seen["radar"] & seen["optical"]) >= 5


def test_false_alarms_fill_the_fence_and_leave_the_true_tracks_alone():
    quiet, noisy = (
        fence_survey(START_S, count=30, days=0.25, false_alarms_per_s=rate).tracks[0]
        for rate in (0, 0.5)
    )
    false = (noisy.object == FALSE_ALARM).repeat(np.diff(noisy.measurements.starts))
    assert false.sum() == (noisy.object == FALSE_ALARM).sum() == pytest.approx(10_800, rel=0.04)
    alarms = noisy.measurements.values[false][:, [RANGE, FIRST_ANGLE, SECOND_ANGLE]]
    assert in_field_of_regard(FENCE_SENSORS[0], *alarms.T).all()
    assert len(quiet.object) > 10
    assert set(noisy.measurements.values[~false, RANGE]) == set(quiet.measurements.values[:, RANGE])


def test_a_fence_without_labels_keeps_them_among_the_truth(tmp_path):
    printed = simulate("fence", tmp_path, "--count", 30, "--days", 0.1, "--no-labels").stdout
    given, labelled = rows(*tmp_path.glob("input/day*")), rows(*tmp_path.glob("truth/labelled*"))
    truth = read_truth(tmp_path)
    alarms = sum(("FENCE", row.pop("track")) not in truth for row in labelled)
    assert f"{alarms:,} false alarms" in printed
    assert sorted(tuple(r.items()) for r in given) == sorted(tuple(r.items()) for r in labelled)
    assert sensors_in(tmp_path / "input/sensors.toml")[0].false_alarms_per_s == 1


def test_a_fence_may_see_false_alarms_alone(tmp_path):
    assert "of 0 objects" in simulate("fence", tmp_path, "--count", 0, "--days", 0.01).stdout
    assert len(rows(*tmp_path.glob("input/day*"))) > 700
    assert not read_truth(tmp_path)


def test_radars_and_telescopes_are_written_apart_and_described_together(tmp_path):
    simulate("eccentric", tmp_path / "a", "--count", 40, "--days", 1)
    radar, optical = (rows(tmp_path / f"a/input/day01-{k}.csv.gz") for k in ("radar", "optical"))
    assert {(r["sensor"], r["track"]) for r in radar + optical} == set(read_truth(tmp_path / "a"))
    described = tmp_path / "a/input/sensors.toml"
    for found, sensor in zip(sensors_in(described), ECCENTRIC_SENSORS, strict=True):
        for value, expected in zip(astuple(found), astuple(sensor), strict=True):
            assert value == expected or np.allclose(value, expected, rtol=1e-9)
    with pytest.raises(OperatorError, match="must be a telescope"):
        simulate("geostationary", tmp_path / "b", "--sensors", described)
    assert "0 detections" in simulate("geostationary", tmp_path / "c", "--days", 0.01).stdout
