"""A made-up population that crowds the same heights and inclinations as the real low orbits."""

from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray
from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.simulate.objects import Objects, make_objects


class _Family(NamedTuple):
    share: float
    inclination_deg: float
    inclination_spread_deg: float
    lowest_km: float  # of the perigee
    highest_km: float
    mean_eccentricity: float
    area_to_mass_m2_kg: float  # this and the size are medians
    size_m: float


_FAMILIES = (
    _Family(0.20, 53.1, 0.1, 535, 570, 0.0002, 0.015, 3.0),  # broadband constellations
    _Family(0.06, 43.0, 0.1, 480, 560, 0.0002, 0.015, 3.0),
    _Family(0.04, 87.9, 0.05, 1170, 1220, 0.0002, 0.012, 1.5),
    _Family(0.12, 97.5, 0.2, 450, 620, 0.001, 0.01, 0.5),  # small sun-synchronous satellites
    _Family(0.22, 98.7, 0.5, 680, 950, 0.006, 0.08, 0.2),  # sun-synchronous debris
    _Family(0.09, 74.0, 0.1, 700, 1000, 0.005, 0.05, 0.3),  # old stages, and collision debris
    _Family(0.09, 82.7, 0.4, 750, 1450, 0.003, 0.01, 1.5),
    _Family(0.04, 86.4, 0.1, 650, 800, 0.003, 0.06, 0.3),
    _Family(0.06, 67.0, 3.0, 600, 1000, 0.008, 0.02, 0.7),
    _Family(0.04, 101.5, 0.7, 1100, 1500, 0.01, 0.06, 0.3),
    _Family(0.04, 45.0, 10.0, 450, 1000, 0.03, 0.02, 1.0),  # everything else
)
_LOG_SPREAD = 0.6  # of area-to-mass ratios and sizes within a family
_MOST_ECCENTRIC = 0.2


def keplerian_states(
    perigee_height_km: FloatArray | float,
    eccentricity: FloatArray | float,
    inclination_rad: FloatArray | float,
    node_rad: FloatArray | float = 0.0,
    perigee_rad: FloatArray | float = 0.0,
    true_anomaly_rad: FloatArray | float = 0.0,
) -> FloatArray:
    """States of shape (n, 6) from osculating elements, each an array or one value for all."""
    height_km, e, inclination, node, perigee, anomaly = np.broadcast_arrays(
        np.atleast_1d(perigee_height_km),
        eccentricity,
        inclination_rad,
        node_rad,
        perigee_rad,
        true_anomaly_rad,
    )
    latus_km, latitude = (EARTH_RADIUS_KM + height_km) * (1 + e), perigee + anomaly
    to_node = np.array([np.cos(node), np.sin(node), np.zeros(len(node))])
    cos_i, sin_i = np.cos(inclination), np.sin(inclination)
    to_apex = np.array([-np.sin(node) * cos_i, np.cos(node) * cos_i, sin_i])
    outward = np.cos(latitude) * to_node + np.sin(latitude) * to_apex
    forward = np.cos(latitude) * to_apex - np.sin(latitude) * to_node
    closeness, speed_km_s = 1 + e * np.cos(anomaly), np.sqrt(MU_KM3_S2 / latus_km)
    velocity = speed_km_s * (e * np.sin(anomaly) * outward + closeness * forward)
    return np.vstack([latus_km / closeness * outward, velocity]).T.copy()


def low_orbit_population(count: int, epoch_s: float, random: np.random.Generator) -> Objects:
    """Objects drawn from the families above, with random nodes and phases."""
    families = np.array(_FAMILIES)
    drawn = families[random.choice(len(families), count, p=families[:, 0])]
    _, inclination_deg, spread_deg, lowest_km, highest_km, eccentricity, ratio, size_m = drawn.T
    states = keplerian_states(
        random.uniform(lowest_km, highest_km),
        np.minimum(random.exponential(eccentricity), _MOST_ECCENTRIC),
        np.radians(random.normal(inclination_deg, spread_deg)),
        *random.uniform(0, TWO_PI, (3, count)),
    )
    ratio_factor, size_factor = random.lognormal(0, _LOG_SPREAD, (2, count))
    return make_objects(epoch_s, states, ratio * ratio_factor, size_m * size_factor)
