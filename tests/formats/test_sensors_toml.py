"""Sensor descriptions arrive in kilometres and radians, and a slip is named."""

from math import radians

import pytest

from catalog.formats.errors import FormatError
from catalog.formats.sensors_toml import read_sensors, sensor_from
from catalog.formats.text import Text

PLACE = (
    '[[sensor]]\nid = 7\nKind = "Radar"\nlatitude_deg = 45\nlongitude_deg = 9\naltitude_m = 250\n'
)


def described(text):
    return sensor_from(read_sensors(Text(text.encode("utf-16")))[-1])


def test_units_are_converted():
    sensor = described(
        PLACE + "sigma_range_m = 20\nsigma_range_rate_m_s = 2\nsigma_angle_arcsec = 36\n"
        "noise_by_range_km = [[750, 1], [2000, 1.5]]\nazimuth_deg = [315, 45]\n"
    )
    assert (sensor.id, sensor.kind, sensor.altitude_km) == ("7", "radar", 0.25)
    assert (sensor.sigma_range_km, sensor.sigma_range_rate_km_s) == (0.02, 0.002)
    assert sensor.sigma_angle_rad == pytest.approx(radians(0.01))
    assert sensor.noise_by_range_km == ((750, 1), (2000, 1.5))
    assert sensor.azimuth_rad == (radians(315), radians(405))


def test_the_detection_probability_has_a_default():
    assert described(PLACE).detection_probability == 0.9
    assert described(PLACE + "detection_probability = 0.6").detection_probability == 0.6


def test_a_fence_keeps_its_four_angles_apart():
    fence = described(
        PLACE
        + "fence = {thickness_deg = 2, width_deg = 160, elevation_deg = 20, azimuth_deg = 180}"
    ).fence
    assert (fence.azimuth_rad, fence.elevation_rad) == (radians(180), radians(20))
    assert (fence.width_rad, fence.thickness_rad) == (radians(160), radians(2))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("latitude_deg", "lattitude_deg", 10, "'lattitude_deg': did you mean latitude_deg"),
        ("= 45", "= 145", 10, "latitude_deg is '145'"),
        ("= 45", "= true", 10, "latitude_deg is 'True'"),
        ("= 45", "= 45,5", 10, "decimal point"),
        ("altitude_m = 250\n", "", 7, "altitude_m is missing"),
        ("250\n", "250\ndetection_probability = 1", 13, "less than 1"),
        ("id = 7", "id = 6", 8, "described twice"),
        ("250\n", "250\nsigma_angle_deg = 1\nsigma_angle_arcsec = 1", 7, "not both"),
    ],
)
def test_a_slip_is_named_with_its_line(old, new, line, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        described(PLACE.replace("7", "6") + PLACE.replace(old, new))
    assert raised.value.line == line
