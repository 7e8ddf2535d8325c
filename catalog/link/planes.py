"""An index of tracklets by orbital plane, the first and cheapest gate."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.elements import EX, EY, IX, IY, MOTION, wrapped
from catalog.astro.secular import zonal_rates_rad_s
from catalog.estimate.tracklets import TRUNCATED, LoneOrbits

PLANE_SIGMAS = 4.5
LEAST_PLANE_SIGMA_RAD = 5e-4  # what the Sun, the Moon and the tesseral harmonics may add
WIDE_SIGMA_RAD = 0.012  # a tracklet whose plane is vaguer than this is everybody's neighbour


class Planes(NamedTuple):
    """The planes of the radar tracklets that have an orbit."""

    epoch_s: FloatArray
    inclination_rad: FloatArray
    node_rad: FloatArray
    node_rate_rad_s: FloatArray
    sigma_rad: FloatArray
    rate_sigma_rad_s: FloatArray
    by_inclination: IntArray  # those with a sharp plane
    sorted_inclination_rad: FloatArray
    wide: IntArray  # the others


@kernel
def _node_rates(elements: FloatArray) -> FloatArray:
    rates = np.empty(len(elements))
    for k, mean in enumerate(elements):
        e2, tangent2 = mean[EX] ** 2 + mean[EY] ** 2, mean[IX] ** 2 + mean[IY] ** 2
        rates[k] = zonal_rates_rad_s(mean[MOTION], e2, tangent2)[0]
    return rates


def index_planes(epoch_s: FloatArray, lone: LoneOrbits) -> Planes:
    """Sort the tracklets by inclination."""
    elements, variance = lone.elements, np.diagonal(lone.covariance, axis1=1, axis2=2)
    tangent = np.hypot(elements[:, IX], elements[:, IY])
    inclination = 2 * np.arctan(tangent)
    sigma = np.hypot(
        2 * np.sqrt(variance[:, IX] + variance[:, IY]) / (1 + tangent**2), LEAST_PLANE_SIGMA_RAD
    )
    rate = _node_rates(elements)
    equatorial_rate = np.abs(_node_rates(elements * [1, 1, 1, 0, 0, 0]))
    rate_sigma = np.hypot(
        3 * rate * np.sqrt(variance[:, MOTION]) / elements[:, MOTION], equatorial_rate * sigma
    )
    full = (lone.kind <= TRUNCATED) & np.isfinite(inclination)
    sharp = np.flatnonzero(full & (sigma <= WIDE_SIGMA_RAD))
    sharp = sharp[np.argsort(inclination[sharp])]
    node = np.arctan2(elements[:, IY], elements[:, IX])
    wide = np.flatnonzero(full & (sigma > WIDE_SIGMA_RAD))
    return Planes(
        epoch_s, inclination, node, rate, sigma, rate_sigma, sharp, inclination[sharp], wide
    )


@kernel
def same_inclination(planes: Planes, k: int, margin_rad: float) -> IntArray:
    """The tracklets whose inclination may be that of tracklet k."""
    reach = PLANE_SIGMAS * math.hypot(planes.sigma_rad[k], WIDE_SIGMA_RAD) + margin_rad
    low = np.searchsorted(planes.sorted_inclination_rad, planes.inclination_rad[k] - reach)
    high = np.searchsorted(planes.sorted_inclination_rad, planes.inclination_rad[k] + reach)
    return np.concatenate((planes.by_inclination[low:high], planes.wide))


@kernel
def same_plane(planes: Planes, k: int, longest_s: float, margin_rad: float) -> IntArray:
    """The other tracklets, within a time, whose plane the drift of the node may bring onto k's."""
    found, count = same_inclination(planes, k, margin_rad), 0
    sine = math.sin(planes.inclination_rad[k])
    for other in found:
        elapsed_s = planes.epoch_s[other] - planes.epoch_s[k]
        if other == k or abs(elapsed_s) > longest_s:
            continue
        surer = k if planes.rate_sigma_rad_s[k] < planes.rate_sigma_rad_s[other] else other
        turn = (
            planes.node_rad[other] - planes.node_rad[k] - planes.node_rate_rad_s[surer] * elapsed_s
        )
        tilt = planes.inclination_rad[other] - planes.inclination_rad[k]
        variance = planes.sigma_rad[k] ** 2 + planes.sigma_rad[other] ** 2
        variance += (planes.rate_sigma_rad_s[surer] * elapsed_s) ** 2
        if tilt**2 + (sine * wrapped(turn)) ** 2 < PLANE_SIGMAS**2 * variance + margin_rad**2:
            found[count] = other
            count += 1
    return found[:count]
