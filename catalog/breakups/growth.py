"""A cloud's running totals of tracklets and objects, against the data's time."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import inclinations_rad, nodes_rad
from catalog.astro.parameters import EX, EY, MOTION
from catalog.astro.secular import zonal_rates_rad_s
from catalog.breakups.events import Origin
from catalog.estimation.orbits import means_of
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

IOD_PLANE_RAD = 0.02  # the error of the plane of a single-tracklet IOD
CLOUD_SIGMAS = 4.0


class CloudTimes(NamedTuple):
    """When things happened to a cloud's tracklets and objects."""

    received_s: FloatArray
    linked_s: FloatArray
    confirmed_s: FloatArray
    lost_s: FloatArray
    recovered_s: FloatArray


def in_widening_plane(
    origin: Origin,
    spread_km_s: float,
    time_s: FloatArray,
    inclination_rad: FloatArray,
    node_rad: FloatArray,
) -> BoolArray:
    """Which single-tracklet planes lie in the cloud's, as differential precession fans it out."""
    mean = means_of(np.array([origin.time_s]), origin.state_gcrf[None])
    motion, ex, ey = mean[0, [MOTION, EX, EY]]
    own_inclination_rad, own_node_rad = inclinations_rad(mean)[0], nodes_rad(mean)[0]
    tangent2 = np.tan(own_inclination_rad / 2) ** 2
    node_rate_rad_s = zonal_rates_rad_s(motion, ex * ex + ey * ey, tangent2)[0]
    drift = node_rate_rad_s * (time_s - origin.time_s)
    impulse = CLOUD_SIGMAS * spread_km_s / np.linalg.norm(origin.state_gcrf[3:])  # as dv / v
    turn = np.abs((node_rad - own_node_rad - drift + np.pi) % TWO_PI - np.pi)
    # The node's J2 rate goes as a to the power -3.5, and da / a is twice dv / v.
    beside = (turn - 7 * impulse * np.abs(drift)) * np.sin(own_inclination_rad)
    apart = np.maximum(np.abs(inclination_rad - own_inclination_rad), beside)
    return np.asarray(apart < IOD_PLANE_RAD + impulse)


def running_totals(times: CloudTimes, at_s: FloatArray) -> dict[str, IntArray]:
    """The counts as they stood at each time, by the names of the history's columns."""
    received, correlated, confirmed, lost, recovered = (
        np.searchsorted(np.sort(time_s), at_s, side="right") for time_s in times
    )
    lost = np.maximum(lost - recovered, 0)
    return {
        "received": received,
        "correlated": correlated,
        "uncorrelated": received - correlated,
        "objects": confirmed - lost,
        "lost": lost,
    }
