"""A tracklet's attributable, on its page and in the API."""

import math

import pytest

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
