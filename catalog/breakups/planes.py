"""Orbital planes at other times, under the first-order drift of the node by J2, and clusters."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.astro.elements import bare_planes, poles
from catalog.astro.parameters import EX, EY, MOTION
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import FloatArray, IntArray

ComplexArray = NDArray[np.complex128]


def node_rates_rad_s(elements: FloatArray) -> FloatArray:
    """The secular drift of the ascending node; westward for prograde and mirrored orbits."""
    motion, tangent2 = elements[:, MOTION], np.abs(bare_planes(elements)) ** 2
    latus_km = np.cbrt(MU_KM3_S2 / motion**2) * (1 - elements[:, EX] ** 2 - elements[:, EY] ** 2)
    cos_inclination = (1 - tangent2) / (1 + tangent2)
    return np.asarray(-1.5 * J2 * (EARTH_RADIUS_KM / latus_km) ** 2 * motion * cos_inclination)


def plane_vectors(orbits: Orbits, time_s: FloatArray | float) -> ComplexArray:
    """tan(i/2) exp(iΩ) of each orbit, or of its mirror image."""
    turn_rad = node_rates_rad_s(orbits.parameters) * (time_s - orbits.epoch_s)
    return np.asarray(bare_planes(orbits.parameters) * np.exp(1j * turn_rad))


def poles_at(orbits: Orbits, time_s: FloatArray | float) -> FloatArray:
    """Unit vectors along the angular momenta."""
    return poles(orbits.parameters, node_rates_rad_s(orbits.parameters) * (time_s - orbits.epoch_s))


def clusters(places: FloatArray, fewest: int) -> list[IntArray]:
    """The rows of each large enough single-linkage cluster, whose links are within one unit."""
    if len(places) < fewest:
        return []
    pairs = KDTree(places).query_pairs(1.0, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2)
    labels = connected_components(links, directed=False)[1]
    large = np.flatnonzero(np.bincount(labels) >= fewest)
    return [np.flatnonzero(labels == label) for label in large]
