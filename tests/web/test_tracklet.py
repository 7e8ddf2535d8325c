"""A tracklet's attributable and rivals, on its page and in the API."""

import math

import pytest
from playwright.sync_api import expect

LONE = {"semi_major_axis_km": 7200, "eccentricity": 0.01, "inclination_rad": 1, "node_rad": 2}


def add_attributable(seeded, tracklet_id, position, covariance, rate, sigma):
    seeded.add(
        "attributables",
        tracklet_id=tracklet_id,
        epoch_s=seeded.at(1),
        position_cirs_km=position,
        position_covariance_km2=covariance,
        range_rate_km_s=rate,
        range_rate_sigma_km_s=sigma,
        **LONE,
        scatter=[],
        biases=[],
        reduction=b"",
    )
    seeded.connection.commit()


def test_a_radar_attributable_is_shown_with_its_errors(seeded, client):
    covariance = [0.04, 0.01, 0.0, 0.01, 0.09, 0.0, 0.0, 0.0, 0.16]
    add_attributable(seeded, 100, [412.5, -830.25, 7100.0], covariance, -3.25, 0.002)
    answer = client.get("/api/v1/tracklets/100").json
    assert [answer[f"{axis}_cirs_km"] for axis in "xyz"] == [412.5, -830.25, 7100.0]
    assert [answer[f"{axis}_sigma_km"] for axis in "xyz"] == pytest.approx([0.2, 0.3, 0.4])
    assert answer["position_covariance_cirs_km2"] == covariance
    page = client.get("/ucts/100").text
    assert "412.500 km" in page and "3.2500 km/s" in page and "± 2.0 m/s" in page


def test_what_a_tracklet_cannot_give_is_left_out(seeded, client):
    add_attributable(seeded, 100, [math.nan] * 3, [math.nan] * 9, math.nan, math.nan)
    assert client.get("/api/v1/tracklets/100").json["x_cirs_km"] is None
    assert "radar-attributable" not in client.get("/ucts/100").text


def add_claims(seeded, tracklet_id, probabilities):
    for object_id, probability in probabilities.items():
        claim = {"object_id": object_id, "tracklet_id": tracklet_id, "probability": probability}
        seeded.add("matches", log_odds=5.0, **claim)
    seeded.connection.commit()


def test_a_tracklets_rivals_leave_out_its_holder_and_refuted_or_unweighed_claims(seeded, client):
    add_claims(seeded, 20, {1: 0.04, 2: 0.9, 3: 1e-5, 4: None})
    assert client.get("/api/v1/tracklets/20").json["rivals"] == [
        {"object_id": 1, "catalogue_number": 100001, "name": "OLDSAT", "probability": 0.04}
    ]
    assert client.get("/api/v1/tracklets/21").json["rivals"] == []
    assert 'id="rivals"' not in client.get("/ucts/21").text


def test_the_page_lists_the_rivals_by_probability_and_leads_to_each(seeded, site, page):
    add_claims(seeded, 100, {2: 0.25, 5: 0.7})
    page.goto(site + "/ucts/100")
    expect(page.locator("#rivals tbody td")).to_contain_text(
        [seeded.markup, "70.0%", "Object 2", "25.0%"]
    )
    page.locator("#rivals").get_by_role("link", name="Object 2").click()
    expect(page).to_have_url(site + "/objects/2")
