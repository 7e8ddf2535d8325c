"""What one tracklet says of the mean elements at its epoch, as six whitened rows."""

import math

import numpy as np

from catalog.astro.parameters import ELEMENTS
from catalog.astro.short_period import state_and_partials
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import triangularise
from catalog.measurements.noise import SHARED_ERRORS, TIME
from catalog.measurements.normal_points import NODES, NormalPoints
from catalog.measurements.observables import OBSERVABLES
from catalog.measurements.observations import BY_TIME, COMPARISON_WIDTH, PREDICTED, VALUES, compare

_RESIDUAL = SHARED_ERRORS + ELEMENTS


@kernel
def tracklet_rows(points: NormalPoints, tracklet: int, mean: FloatArray, rows: FloatArray) -> float:
    """Fill `rows` with [A | z], where A δ = z corrects `mean` and each row has unit noise.

    Errors that the pass shares are solved for and dropped, so that each counts once. If `rows` has
    five more columns, they get the z that a unit of each such error would cause. Returns the part
    of the tracklet's χ² that no correction can remove.
    """
    state, partials = np.empty(6), np.empty((6, ELEMENTS))
    state_and_partials(mean, state, partials)
    system = np.zeros((SHARED_ERRORS + OBSERVABLES * NODES, SHARED_ERRORS + rows.shape[1]))
    comparison = np.empty((OBSERVABLES, COMPARISON_WIDTH))
    shared = points.shared_sigmas[tracklet]
    for error in range(SHARED_ERRORS):
        system[error, error] = 1.0
    for node in range(NODES):
        observation = points.observations[tracklet, node]
        compare(state, observation, comparison)
        for kind in range(OBSERVABLES):
            for place in range(node + 1):
                weight = points.weights[tracklet, kind, place, node]
                row = SHARED_ERRORS + kind * NODES + place
                system[row, kind] += weight * shared[kind]
                system[row, TIME] += weight * shared[TIME] * comparison[kind, BY_TIME]
                if rows.shape[1] > ELEMENTS + 1:
                    system[row, _RESIDUAL + 1 + kind] += weight
                    system[row, _RESIDUAL + 1 + TIME] -= weight * comparison[kind, BY_TIME]
                for k in range(6):
                    system[row, SHARED_ERRORS + k] += weight * comparison[kind, k]
                system[row, _RESIDUAL] += weight * (
                    observation[VALUES + kind] - comparison[kind, PREDICTED]
                )
    triangularise(system, _RESIDUAL)
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            total = 0.0
            for k in range(row, 6):
                total += system[SHARED_ERRORS + row, SHARED_ERRORS + k] * partials[k, column]
            rows[row, column] = total
        for column in range(ELEMENTS, rows.shape[1]):
            rows[row, column] = system[SHARED_ERRORS + row, SHARED_ERRORS + column]
    left = 0.0
    for row in range(_RESIDUAL, len(system)):
        left += system[row, _RESIDUAL] ** 2
    return left if not math.isnan(rows[0, 0]) else math.nan
