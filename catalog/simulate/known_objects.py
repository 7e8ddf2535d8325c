"""The outside catalogue of a simulation: element sets for some of its objects."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.numerical import DEFAULT_FORCES, Forces
from catalog.astro.sgp4 import ElementSets
from catalog.astro.sgp4_fit import fit_element_sets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.simulate.objects import Objects, states_at

FIRST_NUMBER = 70001  # the number of the object in row 0
_FITTED_S = np.linspace(-DAY_S, 0, 73)  # like a real set, each rests on the time before its epoch


class KnownObjects(NamedTuple):
    """Rows of `Objects`, each with its catalogue number and element set."""

    object: IntArray
    catalogue_number: IntArray
    sets: ElementSets


def known_objects(
    objects: Objects, chosen: IntArray, epoch_s: FloatArray | float, forces: Forces = DEFAULT_FORCES
) -> KnownObjects:
    """Sets for the chosen objects; an earlier epoch gives a staler one. Failed fits are dropped."""
    epochs_s = np.full(len(chosen), epoch_s, dtype=np.float64)
    time_s = epochs_s[:, None] + _FITTED_S
    states = states_at(objects, chosen.repeat(len(_FITTED_S)), time_s.ravel(), forces)
    fitted = fit_element_sets(epochs_s, time_s, states.reshape(*time_s.shape, 6))
    good = np.isfinite(fitted.rms_km)
    sets = ElementSets(*(column[good] for column in fitted.sets))
    return KnownObjects(chosen[good], FIRST_NUMBER + chosen[good], sets)
