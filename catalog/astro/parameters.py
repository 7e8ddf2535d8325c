"""The parameters of an orbit. This table is the one place that declares them.

The first six are the mean equinoctial elements of `astro.elements`. The rest scale forces. A new
one goes at the end: orbits that were stored without it are read with its typical value.
"""

from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import FloatArray


class Parameter(NamedTuple):
    """One column of an orbit."""

    name: str
    unit: str
    typical: float  # of common satellites and debris; an element has none
    vague_sigma: float  # when nothing is known; for an element, wider than any orbit


TABLE = (
    Parameter("mean motion", "rad/s", 0.0, 1e-3),
    Parameter("e cos ϖ", "", 0.0, 1.0),
    Parameter("e sin ϖ", "", 0.0, 1.0),
    Parameter("tan(i/2) cos Ω", "", 0.0, 3.0),
    Parameter("tan(i/2) sin Ω", "", 0.0, 3.0),
    Parameter("mean longitude", "rad", 0.0, 10.0),
    Parameter("drag, Cd A/m", "m²/kg", 0.05, 0.15),
    Parameter("radiation pressure, Cr A/m", "m²/kg", 0.03, 0.15),
    # Along the velocity. Most objects are inert, so unless more is known it is held at zero.
    Parameter("thrust", "m/s a day", 0.0, 1e-6),
)
MOTION, EX, EY, IX, IY, MEAN_LONGITUDE, DRAG, RADIATION, THRUST = range(len(TABLE))
ELEMENTS, PARAMETERS = DRAG, len(TABLE)
TYPICAL = np.array([parameter.typical for parameter in TABLE])
VAGUE_SIGMAS = np.array([parameter.vague_sigma for parameter in TABLE])
TYPICAL_DRAG_M2_KG = TABLE[DRAG].typical


def completed(parameters: FloatArray) -> FloatArray:
    """Orbits that lack their last parameters, with the typical values of those."""
    missing = np.tile(TYPICAL[parameters.shape[1] :], (len(parameters), 1))
    return np.column_stack([parameters, missing])


def starting_orbits(elements: FloatArray) -> FloatArray:
    """Orbits for a fit to start from: these elements, a typical drag, and no other force."""
    orbits = np.zeros((len(elements), PARAMETERS))
    orbits[:, :ELEMENTS], orbits[:, DRAG] = elements, TYPICAL_DRAG_M2_KG
    return orbits
