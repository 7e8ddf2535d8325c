"""Made-up populations that crowd the same heights and inclinations as the real ones."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.astro.frames import earth_rotation_angle_rad, gcrf_to_cirs, rotate_states
from catalog.jit.arrays import FloatArray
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

# Share, inclination and its spread in degrees, then the bounds of perigee and apogee height in km.
_ECCENTRIC_FAMILIES = (
    (0.25, 6.0, 1.5, 250, 700, 25_000, 36_000),  # transfer orbits from near the equator
    (0.30, 24.0, 4.0, 250, 900, 18_000, 37_000),  # and from the subtropics
    (0.15, 48.0, 3.0, 300, 1200, 17_000, 36_000),
    (0.30, 63.4, 1.5, 500, 2500, 37_500, 39_800),  # Molniya
)

_SYNCHRONOUS_AXIS_KM = 42_166.3  # osculating: the Earth's bulge adds 2 km to Kepler's value
CONTROLLED_SHARE = 0.4
_SHARING_SHARE = 0.3  # of controlled satellites: those that join the slot of another
_SLOT_RAD = np.radians(0.03)  # the scatter of longitude within one slot
_LIBRATING_SHARE = 0.3  # of the abandoned; the others were moved off the ring, and circle it
_LAPLACE_TILT_RAD = np.radians(7.4)  # a free plane turns about this one, once in 53 years
WHOLE_RING_RAD = (-np.pi, np.pi)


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


def eccentric_population(count: int, epoch_s: float, random: np.random.Generator) -> Objects:
    """Spent stages in transfer and Molniya orbits, spread evenly in time along them."""
    families = np.array(_ECCENTRIC_FAMILIES)
    drawn = families[random.choice(len(families), count, p=families[:, 0])].T
    perigee_km, apogee_km = random.uniform(*drawn[3:5]), random.uniform(*drawn[5:7])
    eccentricity = (apogee_km - perigee_km) / (apogee_km + perigee_km + 2 * EARTH_RADIUS_KM)
    node, perigee, mean_anomaly = random.uniform(0, TWO_PI, (3, count))
    inclination = np.radians(np.abs(random.normal(*drawn[1:3])))
    anomaly = _true_anomaly_rad(mean_anomaly, eccentricity)
    states = keplerian_states(perigee_km, eccentricity, inclination, node, perigee, anomaly)
    return make_objects(epoch_s, states, 0.01 * random.lognormal(0, _LOG_SPREAD, count), 2.0)


def navigation_population(count: int, epoch_s: float, random: np.random.Generator) -> Objects:
    """Round orbits of about half a day, as of the navigation fleets."""
    states = keplerian_states(
        random.uniform(19_000, 23_300, count),
        random.exponential(0.003, count),
        np.radians(random.uniform(54, 65, count)),
        *random.uniform(0, TWO_PI, (3, count)),
    )
    return make_objects(epoch_s, states, 0.015 * random.lognormal(0, _LOG_SPREAD, count), 3.0)


def geostationary_population(
    count: int,
    epoch_s: float,
    random: np.random.Generator,
    longitudes_rad: tuple[float, float] = WHOLE_RING_RAD,
) -> Objects:
    """Controlled satellites, some sharing a slot, and after them abandoned ones.

    All start between the two longitudes. The controlled start as station-keeping would leave
    them, with almost no drift, eccentricity or inclination, but make no burns.
    """
    controlled = np.arange(count) < round(CONTROLLED_SHARE * count)
    longitude = random.uniform(*longitudes_rad, count)
    slots = int(np.ceil((1 - _SHARING_SHARE) * controlled.sum()))
    guests = np.arange(slots, controlled.sum())
    hosts = random.integers(0, slots, len(guests))
    longitude[guests] = longitude[hosts] + random.normal(0, _SLOT_RAD, len(guests))

    librating = random.random(count) < _LIBRATING_SHARE
    adrift_km = np.where(librating, random.normal(0, 15, count), random.normal(220, 220, count))
    axis_km = _SYNCHRONOUS_AXIS_KM + np.where(controlled, random.normal(0, 0.3, count), adrift_km)
    free_eccentricity = np.minimum(random.lognormal(np.log(0.0015), 1.2, count), 0.1)
    eccentricity = np.where(controlled, random.uniform(5e-5, 4e-4, count), free_eccentricity)

    turned = random.uniform(0, 0.8 * TWO_PI, count)  # since each was left at zero inclination
    tilt = _LAPLACE_TILT_RAD * np.array([1 - np.cos(turned), np.sin(turned)]) * ~controlled
    tilt += np.radians(np.where(controlled, 0.03, 0.5)) * random.standard_normal((2, count))
    node, perigee = np.arctan2(tilt[1], tilt[0]), random.uniform(0, TWO_PI, count)
    epochs_s = np.full(count, epoch_s)
    mean_anomaly = longitude + earth_rotation_angle_rad(epochs_s) - node - perigee
    states_cirs = keplerian_states(
        axis_km * (1 - eccentricity) - EARTH_RADIUS_KM,
        eccentricity,
        np.hypot(*tilt),
        node,
        perigee,
        _true_anomaly_rad(mean_anomaly % TWO_PI, eccentricity),
    )
    states = rotate_states(gcrf_to_cirs(np.array([epoch_s])).transpose(0, 2, 1), states_cirs)
    return make_objects(epoch_s, states, 0.015 * random.lognormal(0, _LOG_SPREAD, count), 3.0)


def _true_anomaly_rad(mean_anomaly_rad: FloatArray, eccentricity: FloatArray) -> FloatArray:
    """Kepler's equation by Newton's method, which from pi converges for every ellipse."""
    anomaly = np.full(len(eccentricity), np.pi)
    for _ in range(20):
        miss = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly_rad
        anomaly -= miss / (1 - eccentricity * np.cos(anomaly))
    across = np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    return np.asarray(np.arctan2(across, np.cos(anomaly) - eccentricity))
