"""The two-dimensional probability of collision: a Gaussian's integral over the hard-body disc."""

import math

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel

FARTHEST_SIGMAS = 38.0  # a Gaussian is below the smallest float from here on
LEAST_NODES, NODES_PER_SIGMA = 6, 3


@kernel
def disc_probability(
    minor_km: float, major_km: float, minor_sigma_km: float, major_sigma_km: float, radius_km: float
) -> float:
    """The integral over a disc about the origin, of a Gaussian at this place on its own axes.

    Along the major axis it is an error function. Along the minor one, x = R sin θ makes the
    integrand smooth and periodic, so the midpoint rule converges fast however thin the Gaussian is.
    """
    low = max(-1.0, (minor_km - FARTHEST_SIGMAS * minor_sigma_km) / radius_km)
    high = min(1.0, (minor_km + FARTHEST_SIGMAS * minor_sigma_km) / radius_km)
    if not low < high:
        return 0.0
    # Far out in the tail, the Gaussian falls across the disc that many times faster.
    steep = math.sqrt(1 + max(0.0, abs(minor_km) - radius_km) / minor_sigma_km)
    nodes = LEAST_NODES + int(NODES_PER_SIGMA * steep * (high - low) * radius_km / minor_sigma_km)
    step_rad, scale = (math.asin(high) - math.asin(low)) / nodes, math.sqrt(0.5) / major_sigma_km
    angle_rad, total = math.asin(low) + 0.5 * step_rad, 0.0
    for _ in range(nodes):
        across_km, half_chord_km = radius_km * math.sin(angle_rad), radius_km * math.cos(angle_rad)
        inside = math.erfc(scale * (abs(major_km) - half_chord_km))
        inside -= math.erfc(scale * (abs(major_km) + half_chord_km))
        density = math.exp(-0.5 * ((across_km - minor_km) / minor_sigma_km) ** 2)
        total += 0.5 * inside * density * half_chord_km
        angle_rad += step_rad
    return min(1.0, total * step_rad / (math.sqrt(TWO_PI) * minor_sigma_km))


@kernel
def disc_probabilities(
    miss_km: FloatArray, sigmas_km: FloatArray, radius_km: FloatArray
) -> FloatArray:
    """`disc_probability` in each of some `EncounterPlanes`."""
    found = np.empty(len(radius_km))
    for k in range(len(found)):
        found[k] = disc_probability(
            miss_km[k, 0], miss_km[k, 1], sigmas_km[k, 0], sigmas_km[k, 1], radius_km[k]
        )
    return found
