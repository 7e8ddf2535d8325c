"""One arc through the detections of one pass, to find its outliers and its scatter."""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.short_arc import dot, gravity_km_s2, plus, times, vector
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, inverse_of_upper, triangularise
from catalog.measurements.observables import OBSERVABLES, RANGE
from catalog.measurements.observations import (
    COMPARISON_WIDTH,
    LINE_OF_SIGHT,
    OFFSET,
    PREDICTED,
    SITE,
    VALUES,
    compare,
)

OUTLIER_SIGMAS = 4.5  # a good value in 150,000 lies beyond this
FEWEST_FOR_SCATTER = 12  # detections; a shorter pass cannot tell its own scatter
ROBUST_ITERATIONS, ROUGH_ITERATIONS = 10, 3
SETTLED_SIGMAS = 0.1  # a step this small changes no weight that matters
# The prior about the starting guess: too weak to matter, except along what the pass cannot see.
START_SIGMA_KM, START_SIGMA_KM_S = 2000.0, 3.0


@kernel
def median(values: FloatArray) -> float:
    """The median of the values that are numbers, or NaN."""
    kept, count = np.empty(len(values)), 0
    for value in values:
        if not math.isnan(value):
            kept[count] = value
            count += 1
    return float(np.median(kept[:count])) if count else math.nan


@kernel
def circular_range_km(first: FloatArray, last: FloatArray) -> float:
    """The range at which an object that crosses the sky at this rate is on a circular orbit."""
    near, far = 100.0, 400000.0
    for _ in range(30):
        middle = math.sqrt(near * far)
        start = plus(vector(first, SITE), middle, vector(first, LINE_OF_SIGHT))
        chord = plus(plus(vector(last, SITE), middle, vector(last, LINE_OF_SIGHT)), -1.0, start)
        speed2 = dot(chord, chord) / (last[OFFSET] - first[OFFSET]) ** 2
        if speed2 * math.sqrt(dot(start, start)) < MU_KM3_S2:
            near = middle
        else:
            far = middle
    return near


@kernel
def rough_state(observations: FloatArray) -> FloatArray:
    """A state at the epoch from medians, which stray points do not move."""
    count = len(observations)
    guess_km = median(observations[:, VALUES + RANGE].copy())
    ranged = not math.isnan(guess_km)
    if not ranged:
        guess_km = (
            circular_range_km(observations[0], observations[-1]) if count > 1 else EARTH_RADIUS_KM
        )
    points, state, trials = np.empty((3, count)), np.zeros(6), np.empty(count)
    for k in range(count):
        range_km = observations[k, VALUES + RANGE] if ranged else guess_km
        point = plus(
            vector(observations[k], SITE), range_km, vector(observations[k], LINE_OF_SIGHT)
        )
        fall = times(0.5 * observations[k, OFFSET] ** 2, gravity_km_s2(point))
        for axis in range(3):
            points[axis, k] = point[axis] - fall[axis]
    stride = (count + 1) // 2
    for axis in range(3):
        for k in range(count - stride):
            span_s = observations[k + stride, OFFSET] - observations[k, OFFSET]
            trials[k] = (points[axis, k + stride] - points[axis, k]) / span_s
        state[3 + axis] = median(trials[: count - stride]) if count > 1 else 0.0
        for k in range(count):
            trials[k] = points[axis, k] - state[3 + axis] * observations[k, OFFSET]
        state[axis] = median(trials)
    return state


@lean_kernel
def _compare_all(
    state: FloatArray, observations: FloatArray, comparisons: FloatArray, residuals: FloatArray
) -> None:
    for k in range(len(observations)):
        compare(state, observations[k], comparisons[k])
        for kind in range(OBSERVABLES):
            residuals[kind, k] = observations[k, VALUES + kind] - comparisons[k, kind, PREDICTED]


@kernel
def _improve(
    state: FloatArray,
    start: FloatArray,
    comparisons: FloatArray,
    residuals: FloatArray,
    weights: FloatArray,
) -> float:
    """One weighted Gauss-Newton step. Returns its length, in sigmas of the state."""
    count = len(comparisons)
    system = np.zeros((6 + OBSERVABLES * count, 7))
    for k in range(6):
        system[k, k] = 1 / (START_SIGMA_KM if k < 3 else START_SIGMA_KM_S)
        system[k, 6] = system[k, k] * (start[k] - state[k])
    for kind in range(OBSERVABLES):
        for k in range(count):
            if weights[kind, k] > 0:
                row = system[6 + kind * count + k]
                for column in range(6):
                    row[column] = weights[kind, k] * comparisons[k, kind, column]
                row[6] = weights[kind, k] * residuals[kind, k]
    triangularise(system, 6)
    root, length2 = inverse_of_upper(system, 6), 0.0
    for k in range(6):
        length2 += system[k, 6] ** 2
        for column in range(6):
            state[k] += root[k, column] * system[column, 6]
    return math.sqrt(length2)


@kernel
def spread(residuals: FloatArray, sigmas: FloatArray) -> float:
    """The residuals' scatter in sigmas, from their median absolute deviation."""
    sizes = np.empty(len(residuals))
    for k in range(len(residuals)):
        sizes[k] = abs(residuals[k]) / sigmas[k]
    return 1.4826 * median(sizes)


@kernel
def fit_pass(
    observations: FloatArray, sigmas: FloatArray, stated: BoolArray, outliers: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """The state at the epoch and the values that it predicts; marks the outliers.

    `sigmas`, `outliers` and the values have a row for each observable. Iteratively reweighted
    least squares with Cauchy weights finds the bulk of the data. Outliers are then named once and
    for all, so the fit cannot oscillate.
    """
    count = len(observations)
    start = rough_state(observations)
    state = start.copy()
    comparisons = np.empty((count, OBSERVABLES, COMPARISON_WIDTH))
    residuals, weights = np.empty((OBSERVABLES, count)), np.zeros((OBSERVABLES, count))
    iteration = 0
    while iteration < ROBUST_ITERATIONS + 2:
        _compare_all(state, observations, comparisons, residuals)
        for kind in range(OBSERVABLES if iteration <= ROBUST_ITERATIONS else 0):
            # While the fit is still far off, even a short pass is scaled by its scatter.
            trusted = count >= FEWEST_FOR_SCATTER or iteration < ROUGH_ITERATIONS
            least = 1.0 if stated[kind] or count < FEWEST_FOR_SCATTER else 0.01
            scale = max(least, spread(residuals[kind], sigmas[kind])) if trusted else 1.0
            for k in range(count):
                sigma = scale * sigmas[kind, k]
                size = abs(residuals[kind, k]) / sigma
                if iteration < ROBUST_ITERATIONS:
                    weights[kind, k] = 1 / (sigma * math.sqrt(1 + (size / 2.4) ** 2))
                else:
                    outliers[kind, k] = size > OUTLIER_SIGMAS
                    weights[kind, k] = 1 / sigma if size <= OUTLIER_SIGMAS else 0.0
        settled = _improve(state, start, comparisons, residuals, weights) < SETTLED_SIGMAS
        skip = settled and ROUGH_ITERATIONS <= iteration < ROBUST_ITERATIONS
        iteration = ROBUST_ITERATIONS if skip else iteration + 1
    _compare_all(state, observations, comparisons, residuals)
    if math.isnan(state[0]):
        assign(state, start)
    return state, comparisons[:, :, PREDICTED].T.copy()
