"""The air's bending and delay, against a ray that is traced step by step and against ERFA."""

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.measurements.troposphere import (
    MEAN_ATMOSPHERES,
    air_effects,
    air_mass,
    zenith_delay_km,
)


def traced(elevation_rad, optical_path_km, altitude_km):
    """Where a radio ray ends, from the site: the ray equation d(n dx/ds)/ds = grad n."""
    sea_level, scale_km = MEAN_ATMOSPHERES["radio"]

    def refractivity(place):
        return sea_level * np.exp((EARTH_RADIUS_KM - np.hypot(*place)) / scale_km)

    def slopes(_, ray):
        excess = refractivity(ray[:2])
        gradient = -excess / scale_km * ray[:2] / np.hypot(*ray[:2])
        return [*ray[2:] / (1 + excess) ** 2, *gradient / (1 + excess)]

    site = np.array([0.0, EARTH_RADIUS_KM + altitude_km])
    aim = (1 + refractivity(site)) * np.array([np.cos(elevation_rad), np.sin(elevation_rad)])
    ray = solve_ivp(slopes, (0, optical_path_km), [*site, *aim], "DOP853", rtol=1e-12, atol=1e-12)
    return ray.y[:2, -1] - site


@pytest.mark.parametrize(("degrees", "range_km"), [(0.5, 2500), (2, 2000), (10, 1200), (70, 500)])
def test_effects_match_a_traced_ray_within_two_centimetres_and_a_thousandth(degrees, range_km):
    seen = np.radians(degrees)
    x, y = traced(seen, range_km, 0.8)
    air = air_effects("radio", 0.8, np.array([seen]), np.array([range_km]), np.zeros(1))
    assert air.elevation_rad[0] == pytest.approx(seen - np.arctan2(y, x), rel=1e-3)
    assert air.range_km[0] == pytest.approx(range_km - np.hypot(x, y), abs=2e-5)


@pytest.mark.parametrize("degrees", [3, 10, 30, 90])
def test_the_air_mass_gives_a_traced_rays_delay_from_its_true_elevation(degrees):
    x, y = traced(np.radians(degrees), 2000.0, 0.8)
    delay_km = zenith_delay_km("radio", 0.8) * air_mass(y / np.hypot(x, y))
    assert delay_km == pytest.approx(2000.0 - np.hypot(x, y), rel=0.02)


def test_starlight_bends_as_erfa_says():
    seen = np.radians([15.0, 30.0, 60.0])
    a, b = erfa.refco(1013.25, 15.0, 0.0, 0.55)
    air = air_effects("light", 0.0, seen, np.full(3, np.nan), np.full(3, np.nan))
    np.testing.assert_allclose(air.elevation_rad, a / np.tan(seen) + b / np.tan(seen) ** 3, 3e-3)


def test_the_delays_rate_is_its_derivative_along_a_circular_pass():
    time_s = np.linspace(-400.0, -100.0, 301)
    angle = 1.04e-3 * time_s
    x, y = 7178 * np.sin(angle), 7178 * np.cos(angle) - EARTH_RADIUS_KM
    range_km = np.hypot(x, y)
    air = air_effects("radio", 0.0, np.arcsin(y / range_km), range_km, np.gradient(range_km))
    np.testing.assert_allclose(air.range_rate_km_s[1:-1], np.gradient(air.range_km)[1:-1], 0.04)
