from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.time import from_utc
from catalog.measurements.geometry import in_field_of_regard, noise_factor, sky_axes_cirs
from catalog.measurements.sensors import Fence, Sensor

RADAR = Sensor("A", "radar", 0.7, -1.2, 0.1)
NORTHWARD = replace(
    RADAR, azimuth_rad=(*np.radians([315, 405]),), elevation_rad=(0.2, 1.5), max_range_km=3000
)
FENCE = replace(RADAR, fence=Fence(*np.radians([180, 20, 160, 2])))


def sees(sensor, azimuth_deg, elevation_deg, range_km=1000.0, margin_deg=0.0):
    angles = np.radians([[azimuth_deg], [elevation_deg]])
    return in_field_of_regard(sensor, np.array([range_km]), *angles, np.radians(margin_deg))[0]


@pytest.mark.parametrize("kind", ["radar", "optical"])
def test_sky_axes_are_the_derivatives_of_the_line_of_sight(kind):
    longitude, latitude = 6.28 + np.array([0, 1e-7, 0]), 0.6 + np.array([0, 0, 1e-7])
    time_s = np.full(3, from_utc("2025-01-01"))
    axes = sky_axes_cirs(replace(RADAR, kind=kind), time_s, longitude, latitude)
    slopes = (axes[1:, 0] - axes[0, 0]) / 1e-7
    np.testing.assert_allclose(slopes, [axes[0, 1] * np.cos(0.6), axes[0, 2]], atol=1e-6)


def test_a_field_of_regard_may_span_north():
    azimuths_deg = 310, 320, 359.9, 0, 40, 50, 180
    assert [sees(NORTHWARD, azimuth, 30) for azimuth in azimuths_deg] == [0, 1, 1, 1, 1, 0, 0]
    assert not sees(NORTHWARD, 0, 5)
    assert not sees(NORTHWARD, 0, 30, range_km=3001)


def test_a_margin_is_measured_on_the_sky():
    assert sees(NORTHWARD, 50, 80, margin_deg=1)
    assert not sees(NORTHWARD, 50, 20, margin_deg=1)
    assert not sees(NORTHWARD, 44, 20, margin_deg=-2)


def test_a_fence_is_flat_so_its_wings_sink_to_the_horizon():
    wing_deg = np.degrees(np.arctan(np.tan(np.radians(20)) * np.cos(np.radians(70))))
    assert sees(FENCE, 180, 20.9)
    assert sees(FENCE, 250, wing_deg)
    assert not sees(FENCE, 180, 21.1)
    assert not sees(FENCE, 250, 20)
    assert not sees(FENCE, 265, 1.8)


def test_noise_is_linear_between_rows_and_constant_outside():
    sensor = replace(RADAR, noise_by_range_km=((1000, 1.2), (2000, 2)))
    factors = noise_factor(sensor, np.array([10, 1500, 9000, np.nan]))
    assert factors == pytest.approx([1.2, 1.6, 2, 1])
