"""The fragments that are still to come, and how long a cloud stays up."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.environment import environment_at
from catalog.astro.parameters import DRAG, EX, IX, MOTION, PARAMETERS
from catalog.astro.secular import PROFILE_HEIGHTS_KM
from catalog.breakups.outlook import (
    DOWN_KM,
    HORIZON_S,
    lifetime_deciles_s,
    lifetimes_s,
    seen_alike,
    still_to_come,
)
from tests.sky import START_S, WEATHER

ENVIRONMENT = environment_at(START_S, WEATHER)


def orbit(height_km, eccentricity=0.0, drag_m2_kg=0.1, tangent=1.0):
    parameters = np.zeros((1, PARAMETERS))
    motion = np.sqrt(MU_KM3_S2 / (EARTH_RADIUS_KM + height_km) ** 3)
    parameters[0, [MOTION, EX, IX, DRAG]] = motion, eccentricity, tangent, drag_m2_kg
    return parameters


@pytest.mark.parametrize("height_km", [350, 550, 750])
def test_a_circular_orbit_lasts_as_the_integral_of_its_decay_says(height_km):
    # da/dt = -B ρ √(μ a), with the air turning under an equatorial orbit.
    heights_km = np.linspace(DOWN_KM, height_km, 2000)
    axis_km = EARTH_RADIUS_KM + heights_km
    density = np.exp(np.interp(heights_km, PROFILE_HEIGHTS_KM, ENVIRONMENT.log_density))
    wind = (1 - 7.292e-5 * np.sqrt(axis_km**3 / MU_KM3_S2)) ** 2
    expected_s = np.trapezoid(1 / (100 * density * wind * np.sqrt(MU_KM3_S2 * axis_km)), axis_km)
    life_s = lifetimes_s(orbit(height_km, tangent=0.0), ENVIRONMENT)[0]
    assert life_s == pytest.approx(expected_s, rel=0.02)


def test_the_perigee_decides_and_high_orbits_outlast_the_horizon():
    orbits = np.vstack([orbit(120), orbit(700, 0.05), orbit(700), orbit(35786)])
    life_s = lifetimes_s(orbits, ENVIRONMENT)
    assert life_s[0] == 0 and DAY_S < life_s[1] < life_s[2] / 5 and life_s[3] == HORIZON_S


def test_a_clouds_deciles_rise(cloud):
    lower = cloud.after.take(np.arange(len(cloud.after.epoch_s)))
    lower.parameters[:, MOTION] *= 1.08  # from 900 km to 540, where the air brings it down
    deciles_s = lifetime_deciles_s(lower, cloud.origin.time_s)
    assert len(deciles_s) == 9 and (np.diff(deciles_s) >= 0).all() and deciles_s[0] < deciles_s[-1]


@pytest.mark.parametrize("usual", [0.5, 2.0, 5.0])
def test_the_ucts_of_a_poisson_cloud_give_its_uncatalogued_objects(usual):
    counts = np.random.default_rng(1).poisson(usual, 5000)
    waiting = counts[(counts > 0) & (counts < 4)]
    assert still_to_come(waiting.sum(), usual, 4) == pytest.approx(len(waiting), rel=0.03)


def test_objects_in_like_orbits_tell_how_often_fragments_are_seen(cloud):
    axis_km, inclination_rad = np.array([42164, 7278, 7278.0]), np.array([1.2, 0.2, 1.2])
    assert seen_alike(cloud.origin, axis_km, inclination_rad).tolist() == [2, 1, 0]
