"""Telescopes' tracklets, the geostationary ring, and a fence's clutter."""

import math

import numpy as np
import pytest
from playwright.sync_api import expect

from catalog.astro.constants import ARCSEC_RAD, DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.estimation.orbits import means_of
from catalog.formats.sensors_toml import sensor_from
from catalog.measurements.model import observe
from catalog.measurements.observables import FIRST_ANGLE
from catalog.simulate.objects import states_at
from catalog.simulate.population import geostationary_population
from catalog.store.census import take_census

PLACE = {"latitude_deg": 30.0, "longitude_deg": -20.0, "altitude_m": 0.0}
TELESCOPE = {"id": "SCOPE", "kind": "optical", **PLACE}
FENCE = {"id": "FENCE", "kind": "radar", "false_alarms_per_s": 1.0, **PLACE}
SLOT_DEG = -30.0


def add_tracklet(seeded, tracklet_id, sensor, detections, state="admitted", **more):
    times = {"start_s": seeded.at(55), "end_s": seeded.at(55) + 24 * (detections - 1)}
    row = {"sensor_id": sensor, "label": "x", "file_id": 1, "detections": detections}
    seeded.add("tracklets", id=tracklet_id, state=state, **row, **times, **more)


@pytest.fixture
def watched(seeded):
    """Object 6 keeps a slot and has tracklet 200. UCT 201 points at it; 202 crosses RA 0."""
    seeded.add("sensors", id="SCOPE", description=TELESCOPE, file_id=1)
    slot = (math.radians(SLOT_DEG),) * 2
    truth = geostationary_population(2, seeded.at(55), np.random.default_rng(1), slot)
    time_s = seeded.at(55) + 24.0 * np.arange(2)
    states = states_at(truth, np.zeros(2, dtype=int), time_s)
    angles = observe(sensor_from(TELESCOPE), time_s, states)[:, FIRST_ANGLE:]

    seeded.add_object(6, count=0, name="<b>SLOT</b>")
    parameters = [*means_of(time_s, states)[0, :6].tolist(), 0.0, 0.01]
    seeded.connection.exec_driver_sql(
        "UPDATE orbits SET epoch_s = %s, parameters = %s, semi_major_axis_km = 42166, "
        "inclination_rad = 0.001 WHERE object_id = 6",
        (seeded.at(55), parameters),
    )
    residuals = [math.nan, math.nan, 1.25 * ARCSEC_RAD, -2.5 * ARCSEC_RAD, 0.0]
    link = {"object_id": 6, "linked_s": seeded.at(55), "chi2": 2.0, "residuals": residuals}
    add_tracklet(seeded, 200, "SCOPE", 2, **link)
    add_tracklet(seeded, 201, "SCOPE", 2)
    add_tracklet(seeded, 202, "SCOPE", 3)
    unknown = dict.fromkeys(("range_rate_km_s", "range_rate_sigma_km_s", "eccentricity"), math.nan)
    unknown |= dict.fromkeys(("semi_major_axis_km", "inclination_rad", "node_rad"), math.nan)
    unknown |= dict.fromkeys(("position_cirs_km", "position_covariance_km2", "scatter"), ())
    seeded.add(
        "attributables",
        tracklet_id=201,
        epoch_s=time_s[0],
        angles_rad=angles[0].tolist(),
        angle_rates_rad_s=[EARTH_ROTATION_RAD_S, 0.0],
        angles_covariance=(np.diag([2.3, 2.4, 0.004, 0.005]) ** 2 * ARCSEC_RAD**2).ravel().tolist(),
        biases=[],
        reduction=b"",
        **unknown,
    )
    rows = [
        [seeded.at(55) + 24 * k, math.nan, math.nan, math.radians(ra_deg), 0.1 + 2e-4 * k]
        for k, ra_deg in enumerate((359.9, 0.0, 0.1))
    ]
    key = {"tracklet_id": 202, "start_s": seeded.at(55), "file_id": 1}
    seeded.add("measurement_blocks", **key, detections=rows)
    seeded.connection.commit()
    return truth


def plotted(page, chart, axis):
    page.locator(f"#{chart} .main-svg").first.wait_for()
    traces = page.locator(f"#{chart} .plot").evaluate("plot => plot.data")
    return {trace["name"]: trace[axis] for trace in traces}


def test_the_ring_and_its_tracklets_are_drawn_where_they_are(watched, seeded, site, page):
    time_s = seeded.at(55) + np.array([0, DAY_S])
    states = states_at(watched, np.zeros(2, dtype=int), time_s)
    x, y, _ = np.einsum("nij,nj->in", gcrf_to_itrf(time_s), states[:, :3])
    east_deg = np.degrees(np.arctan2(y, x))

    page.goto(site + "/ring")
    assert plotted(page, "ring", "x")["Confirmed"] == pytest.approx([SLOT_DEG], abs=0.02)
    assert plotted(page, "sightings", "x")["Uncorrelated"] == pytest.approx(east_deg[:1], abs=0.01)
    page.get_by_label("What the chart shows").select_option("drift")
    expect(page.locator("#ring")).to_contain_text("Drift (°/day, eastward)")
    assert plotted(page, "ring", "y")["Confirmed"] == pytest.approx(np.diff(east_deg), abs=0.02)

    page.get_by_role("link", name="<b>SLOT</b>").click()
    assert plotted(page, "residuals", "y") == {"SCOPE": pytest.approx([1.25])}
    expect(page.locator("#links")).to_contain_text("−2.50")
    page.get_by_role("link", name="200").click()
    expect(page.locator("#fit")).to_contain_text("1.25″")

    page.goto(site + "/ucts/201")
    expect(page.locator("#attributable")).to_contain_text("15.041″/s ± 0.004")
    page.goto(site + "/ucts/202")
    assert plotted(page, "sky", "x")["Detections"] == pytest.approx([359.9, 360, 360.1])


def test_clutter_is_counted_apart_and_listed_only_when_asked_for(seeded, client, connection):
    seeded.add("sensors", id="FENCE", description=FENCE, file_id=1)
    add_tracklet(seeded, 300, "FENCE", 1)
    add_tracklet(seeded, 301, "FENCE", 2, "aged")
    add_tracklet(seeded, 302, "FENCE", 2)
    add_tracklet(seeded, 303, "RADAR", 1)
    add_tracklet(seeded, 304, "FENCE", 1, object_id=3, linked_s=seeded.at(55))
    add_tracklet(seeded, 305, "FENCE", 1, "new")
    connection.commit()

    def listed(arguments):
        return sorted(it["id"] for it in client.get(f"/api/v1/ucts?{arguments}").json["items"])

    assert listed("") == [100, 101, 302, 303]
    assert listed("clutter=true") == [300, 301]
    assert listed("clutter=true&sensor=RADAR") == []
    fates = take_census(connection).tracklets_by_fate
    assert (fates["uncorrelated"], fates["clutter"], fates["waiting"]) == (4, 2, 1)
    assert "2 more that are likely false alarms" in client.get("/").text
    pool, clutter = (client.get(f"/ucts?clutter={word}").text for word in ("", "true"))
    assert "Clutter 2" in pool and "/ucts/302" in pool and "/ucts/300" not in pool
    assert "/ucts/300" in clutter and "/ucts/302" not in clutter
    assert 'data-kind="clutter"' in client.get("/ucts/301").text
