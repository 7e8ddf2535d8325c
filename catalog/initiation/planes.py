"""An index of tracklets by orbital plane, the first and cheapest gate.

It tests the inclination and the drifting node, as in Samotokhin, section 2.2, eq. 1.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import bare_planes, plane_tangent2, wrapped
from catalog.astro.parameters import EX, EY, IX, IY, MOTION
from catalog.astro.secular import zonal_rates_rad_s
from catalog.estimation.tracklets import TRUNCATED, SingleTrackletIods
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel

PLANE_SIGMAS = 4.5
LEAST_PLANE_SIGMA_RAD = 5e-4  # what the Sun, the Moon and the tesseral harmonics may add
WIDE_SIGMA_RAD = 0.012  # a tracklet whose plane is vaguer than this is everybody's neighbour
_EPOCH, _INCLINATION, _NODE, _RATE, _SIGMA, _RATE_SIGMA = range(6)  # of `Planes.table`


class Planes(NamedTuple):
    """The planes of the radar tracklets that have an orbit."""

    epoch_s: FloatArray
    inclination_rad: FloatArray
    node_rad: FloatArray
    node_rate_rad_s: FloatArray
    sigma_rad: FloatArray
    rate_sigma_rad_s: FloatArray
    order: IntArray  # those with a sharp plane, by inclination, and then the wide ones
    sharp_inclination_rad: FloatArray
    table: FloatArray  # the first six fields as columns, in that order, for a quick scan


@kernel
def _node_rates(elements: FloatArray) -> FloatArray:
    rates = np.empty(len(elements))
    for k, mean in enumerate(elements):
        e2, tangent2 = mean[EX] ** 2 + mean[EY] ** 2, plane_tangent2(mean)
        rates[k] = zonal_rates_rad_s(mean[MOTION], e2, tangent2)[0]
    return rates


def index_planes(epoch_s: FloatArray, iod: SingleTrackletIods) -> Planes:
    """Sort the tracklets by inclination. A mirrored orbit stands where its image does."""
    elements, variance = iod.elements, np.diagonal(iod.covariance, axis1=1, axis2=2)
    plane = bare_planes(elements)
    tangent = np.abs(plane)
    inclination = 2 * np.arctan(tangent)
    sigma = np.hypot(
        2 * np.sqrt(variance[:, IX] + variance[:, IY]) / (1 + tangent**2), LEAST_PLANE_SIGMA_RAD
    )
    rate = _node_rates(elements)
    equatorial_rate = np.abs(_node_rates(elements * [1, 1, 1, 0, 0, 0]))
    rate_sigma = np.hypot(
        3 * rate * np.sqrt(variance[:, MOTION]) / elements[:, MOTION], equatorial_rate * sigma
    )
    full = (iod.kind <= TRUNCATED) & np.isfinite(inclination)
    sharp = np.flatnonzero(full & (sigma <= WIDE_SIGMA_RAD))
    sharp = sharp[np.argsort(inclination[sharp])]
    node = np.angle(plane)
    wide = np.flatnonzero(full & (sigma > WIDE_SIGMA_RAD))
    columns, order = (epoch_s, inclination, node, rate, sigma, rate_sigma), np.append(sharp, wide)
    return Planes(*columns, order, inclination[sharp], np.column_stack(columns)[order])


@kernel
def _runs(planes: Planes, k: int, margin_rad: float) -> tuple[tuple[int, int], tuple[int, int]]:
    """The two stretches of `order` whose inclination may be that of tracklet k."""
    reach = PLANE_SIGMAS * math.hypot(planes.sigma_rad[k], WIDE_SIGMA_RAD) + margin_rad
    sharp = planes.sharp_inclination_rad
    low = int(np.searchsorted(sharp, planes.inclination_rad[k] - reach))
    high = int(np.searchsorted(sharp, planes.inclination_rad[k] + reach))
    return (low, high), (len(sharp), len(planes.order))


@kernel
def same_inclination(planes: Planes, k: int, margin_rad: float) -> IntArray:
    """The tracklets whose inclination may be that of tracklet k."""
    (low, high), (wide, _) = _runs(planes, k, margin_rad)
    return np.concatenate((planes.order[low:high], planes.order[wide:]))


@kernel
def same_plane(planes: Planes, k: int, longest_s: float, margin_rad: float) -> IntArray:
    """The other tracklets, within a time, whose plane the drift of the node may bring onto k's."""
    found, count = np.empty(len(planes.order), dtype=np.int64), 0
    own_s, own_node, own_rate = planes.epoch_s[k], planes.node_rad[k], planes.node_rate_rad_s[k]
    own_inclination, own_rate_sigma = planes.inclination_rad[k], planes.rate_sigma_rad_s[k]
    sine, own_variance, table = math.sin(own_inclination), planes.sigma_rad[k] ** 2, planes.table
    for low, high in _runs(planes, k, margin_rad):
        for place in range(low, high):
            elapsed_s, rate_sigma = table[place, _EPOCH] - own_s, table[place, _RATE_SIGMA]
            # The surer rate counts. Picking it by index spares a branch that is hard to predict.
            rate = (table[place, _RATE], own_rate)[int(own_rate_sigma < rate_sigma)]
            turn = table[place, _NODE] - own_node - rate * elapsed_s
            tilt = table[place, _INCLINATION] - own_inclination
            variance = own_variance + table[place, _SIGMA] ** 2
            variance += (min(own_rate_sigma, rate_sigma) * elapsed_s) ** 2
            apart2 = tilt**2 + (sine * wrapped(turn)) ** 2
            near = apart2 < PLANE_SIGMAS**2 * variance + margin_rad**2
            if near and abs(elapsed_s) <= longest_s and planes.order[place] != k:
                found[count] = planes.order[place]
                count += 1
    return found[:count]
