"""Predicted passes against Skyfield, and against the true objects."""

import json
from dataclasses import replace
from math import radians

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.astro.time import from_utc, to_datetime
from catalog.formats.records import ElementSet
from catalog.formats.tle import write_tle
from catalog.measurements.geometry import in_field_of_regard, north_east_up, site_itrf_km
from catalog.measurements.model import observe
from catalog.measurements.sensors import Fence, Sensor
from catalog.measurements.visibility import Trajectories, grid_s, lines_of_sight
from catalog.simulate.objects import states_at
from catalog.simulate.scenarios import SURVEY_SENSORS
from tests.sky import START_S

SITE = Sensor("S", "radar", radians(48), radians(8), 0.1)
LOW = ElementSet(1, None, None, START_S, 1.05e-3, 0.001, 1.0, 2.0, 0, 0)
HIGH = ElementSet(2, None, None, START_S, 7.292e-5, 0.0, 0.01, 0, 0, 5.9)


def states(one, time_s):
    return sgp4_states_gcrf(ElementSets(*np.tile(one[3:], (len(time_s), 1)).T), time_s)


def passes(sensor, *sets, start_s=START_S):
    time_s = grid_s(start_s, start_s + DAY_S)
    paths = np.array([states(one, time_s)[:, :3] for one in sets])
    return lines_of_sight(sensor, Trajectories(time_s, paths))


def test_rising_and_setting_agree_with_skyfield():
    found, scale = passes(SITE, LOW), load.timescale()
    satellite = EarthSatellite(*write_tle([LOW], names=False).splitlines(), ts=scale)
    span = (scale.from_datetime(to_datetime(START_S + s)) for s in (0, DAY_S))
    times, kinds = satellite.find_events(wgs84.latlon(48, 8, 100), *span, altitude_degrees=10)
    theirs_s = np.array([from_utc(text) for text in times.utc_iso(places=3)])
    assert len(found.object) >= 4
    for kind, ours_s, slack_s in (
        (0, found.start_s, 1),
        (1, found.highest_s, 6),
        (2, found.end_s, 1),
    ):
        np.testing.assert_allclose(ours_s, theirs_s[kinds == kind], rtol=0, atol=slack_s)


@pytest.mark.parametrize(
    "field",
    [
        {"fence": Fence(radians(180), radians(40), radians(160), radians(0.1))},
        {"elevation_rad": (radians(20), radians(20.1))},
        {"azimuth_rad": (radians(89.9), radians(90.1)), "elevation_rad": (0.0, radians(90))},
    ],
)
def test_no_crossing_of_a_thin_field_is_missed(field):
    sensor, wide = replace(SITE, **field), passes(replace(SITE, elevation_rad=(0, 1.6)), LOW)
    time_s = np.concatenate(list(map(np.arange, wide.start_s, wide.end_s, [0.1] * 99)))
    seen = observe(sensor, time_s, states(LOW, time_s))
    inside = in_field_of_regard(sensor, *seen[:, [0, 2, 3]].T)
    entries_s = time_s[1:][inside[1:] & ~inside[:-1]]
    assert len(entries_s) >= 2
    np.testing.assert_allclose(passes(sensor, LOW).start_s, entries_s, rtol=0, atol=0.15)


def test_a_telescope_sees_a_geostationary_object_all_night_but_for_its_eclipse():
    noon_s = from_utc("2025-09-21T12:00:00Z")
    found = passes(replace(SITE, kind="optical"), HIGH, start_s=noon_s)
    assert len(passes(SITE, HIGH, start_s=noon_s).object) == 1
    assert (found.start_s[1] - found.end_s[0]) / 60 == pytest.approx(69, abs=2)
    twilights_s = np.array([found.start_s[0], found.end_s[1]])
    sun_km = np.einsum("nij,nj->ni", gcrf_to_itrf(twilights_s), sun_gcrf_km(twilights_s))
    sun_km -= site_itrf_km(SITE)
    heights = sun_km @ north_east_up(SITE)[2] / np.linalg.norm(sun_km, axis=1)
    np.testing.assert_allclose(np.degrees(np.arcsin(heights)), -12, atol=0.01)


def test_an_object_that_never_rises_has_no_pass():
    assert len(passes(SITE, HIGH._replace(mean_anomaly_rad=2.8)).object) == 0


def test_the_true_object_is_inside_the_search_and_the_urgent_come_first(invoke, desk, built):
    first, second, _ = desk.ids("status = 'confirmed' AND catalogue_number IS NULL")
    for object_id, status in ((first, "lost"), (second, "candidate")):
        desk.rows(f"UPDATE objects SET status = '{status}' WHERE id = {object_id} RETURNING id")
    rows = json.loads(invoke("passes", "--max-apogee-km", 2000, "--format", "json"))
    assert [row["status"] for row in rows] == ["candidate"] * 2 + ["lost"] * 2 + ["confirmed"] * 4
    for row in rows:
        [sensor] = [one for one in SURVEY_SENSORS if one.id == row["sensor"]]
        time_s = np.full(4, from_utc(row["time"]))
        seen = observe(sensor, time_s, states_at(built.truth, np.arange(4), time_s))
        true = seen[np.abs(seen[:, 0] - row["range_km"]).argmin()]
        assert row["start"] < row["time"] < row["end"]
        assert in_field_of_regard(sensor, *true[[0, 2, 3], None])
        assert abs(true[0] - row["range_km"]) < row["search_range_km"] < 20
        right, up = np.degrees(true[2:]) - (row["azimuth_deg"], row["elevation_deg"])
        off = (up + 1j * right * np.cos(true[3])) / np.exp(1j * radians(row["search_angle_deg"]))
        assert (
            np.hypot(off.real / row["search_length_deg"], off.imag / row["search_width_deg"]) < 1.2
        )
        assert row["search_width_deg"] < row["search_length_deg"] < 1
