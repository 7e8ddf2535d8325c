"""Tell a launch from a breakup: new objects that fly together, and left each other gently.

Springs let satellites go at a metre or two a second, and electric thrust raises a train without
changing the shape of its orbits. An explosion scatters the eccentricity vectors far more widely.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.elements import inclinations_rad
from catalog.astro.environment import environment_at
from catalog.astro.parameters import EX, EY, MEAN_LONGITUDE, MOTION
from catalog.breakups.planes import clusters, poles_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.jit.arrays import IntArray

FASTEST_DEPLOYMENT_KM_S = 0.0025  # on one axis
FEWEST_IN_TRAIN = 6
NEW_FOR_S = 20 * DAY_S  # from its first tracklet, an object may still join a launch
# Neighbours in a train are within these. A constellation's slots are further apart.
TRAIN_PLANE_RAD, TRAIN_MOTION_SHARE, TRAIN_PHASE_RAD = 0.005, 0.015, 0.08
BUNCHED = 0.6  # the length of the mean of the phases' unit vectors; it is zero for a whole ring


class Train(NamedTuple):
    """The objects of one launch, and their median orbit."""

    rows: IntArray
    inclination_rad: float
    height_km: float
    spread_km_s: float


def shape_spread_km_s(orbits: Orbits) -> float:
    """The isotropic impulse, on one axis, that would so scatter orbits of one epoch in shape.

    By Gauss's equations a radial impulse changes the eccentricity vector by dv / v, and one along
    the track by twice that. So each component has a variance of 2.5 (σ / v)², and the median
    length is about 1.177 sigmas, as in Rayleigh's distribution.
    """
    shapes = orbits.parameters[:, [EX, EY]]
    apart = np.median(np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1))
    speed_km_s = np.cbrt(MU_KM3_S2 * np.median(orbits.parameters[:, MOTION]))
    return float(speed_km_s * apart / (1.177 * math.sqrt(2.5)))


def at_middle_epoch(orbits: Orbits, weather: SpaceWeather) -> tuple[IntArray, Orbits]:
    """The rows of the orbits that are up at the median of their epochs, and the orbits then."""
    time_s = float(np.median(orbits.epoch_s))
    common = predict_far(orbits, time_s, environment_at(time_s, weather), 1.0)
    up = np.flatnonzero(np.isfinite(common.parameters[:, MOTION]))
    return up, common.take(up)


def is_gentle(orbits: Orbits, weather: SpaceWeather) -> bool:
    """Whether objects from one place parted no faster than a deployment's do."""
    up, common = at_middle_epoch(orbits, weather)
    return len(up) < 2 or shape_spread_km_s(common) <= FASTEST_DEPLOYMENT_KM_S


def _neighbours(common: Orbits, plane_rad: float, phase_rad: float) -> list[IntArray]:
    phase, motion = common.parameters[:, MEAN_LONGITUDE], common.parameters[:, MOTION]
    places = np.column_stack([
        poles_at(common, common.epoch_s) / plane_rad,
        np.log(motion) / TRAIN_MOTION_SHARE,
        np.cos(phase) / phase_rad,
        np.sin(phase) / phase_rad,
    ])  # fmt: skip
    return clusters(places, FEWEST_IN_TRAIN)


def _train(rows: IntArray, common: Orbits) -> Train:
    elements = common.parameters
    inclination_rad = float(np.median(inclinations_rad(elements)))
    axis_km = float(np.cbrt(MU_KM3_S2 / np.median(elements[:, MOTION]) ** 2))
    return Train(rows, inclination_rad, axis_km - EARTH_RADIUS_KM, shape_spread_km_s(common))


def find_trains(new: Orbits, weather: SpaceWeather) -> list[Train]:
    """The launches among new objects, given each one's orbit at its first tracklet.

    Only low orbits are searched: in the ring, slot-mates fly together for years.
    """
    low = np.flatnonzero(new.parameters[:, MOTION] > SLOWEST_LOW_RAD_S)
    if len(low) < FEWEST_IN_TRAIN:
        return []
    up, common = at_middle_epoch(new.take(low), weather)
    trains = []
    # A train is shortest when it is first seen, so each plane is looked at in its own time.
    for plane in (low[up[rows]] for rows in _neighbours(common, 3 * TRAIN_PLANE_RAD, math.inf)):
        kept, early = at_middle_epoch(new.take(plane), weather)
        for rows in _neighbours(early, TRAIN_PLANE_RAD, TRAIN_PHASE_RAD):
            train = _train(plane[kept[rows]], early.take(rows))
            bunching = abs(np.exp(1j * early.parameters[rows, MEAN_LONGITUDE]).mean())
            if bunching > BUNCHED and train.spread_km_s <= FASTEST_DEPLOYMENT_KM_S:
                trains.append(train)
    return trains
