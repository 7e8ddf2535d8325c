"""Whether an object thrusts, as its neighbours in height and inclination show."""

import numpy as np
from scipy.ndimage import uniform_filter

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.estimation.manoeuvres import UNKNOWN_COUNT, WORKING_COUNT
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

# Neighbours lie in the same cell or the next. In low orbit a cell is 50 km by 0.3°.
CELL_HEIGHT_SHARE, CELL_INCLINATION_RAD = 0.007, 0.005
PRIOR_NEIGHBOURS = 5.0  # the prior weighs as much as this many, so that one decides nothing


def credited_counts(
    axis_km: FloatArray, inclination_rad: FloatArray, active: BoolArray, watched_days: FloatArray
) -> FloatArray:
    """The manoeuvres a day that each object of a catalogue is credited with before any is seen.

    The share of working satellites among its neighbours has a Beta posterior. One that has been
    seen to manoeuvre counts for it. A quiet one counts against it, as far as a working satellite
    would have shown itself by now. Where most work, the object is taken to work too.
    """
    cells: IntArray = np.array(
        [
            np.log(axis_km / EARTH_RADIUS_KM) / CELL_HEIGHT_SHARE,
            inclination_rad / CELL_INCLINATION_RAD,
        ]
    ).astype(np.int64)
    cells -= cells.min(axis=1, keepdims=True, initial=0)

    def among_neighbours(weights: FloatArray) -> FloatArray:
        grid = np.zeros(cells.max(axis=1, initial=0) + 1)
        np.add.at(grid, tuple(cells), weights)
        return 9 * uniform_filter(grid, 3, mode="constant")[tuple(cells)] - weights

    shown = np.where(active, 1.0, -np.expm1(-WORKING_COUNT * watched_days))
    working = UNKNOWN_COUNT + among_neighbours(active.astype(float))
    share = working / (PRIOR_NEIGHBOURS + among_neighbours(shown))
    return np.minimum(share, WORKING_COUNT)
