"""Single-tracklet initial orbit determination (IOD), and how many objects would look like each.

A radar pass gives six elements; a short radar arc a truncated, near-circular state (Castaings,
section IV-B); an optical tracklet a circular orbit (Weigel, section 3.1) and an admissible region.
"""

import math

import numpy as np

from catalog.astro.constants import MU_KM3_S2, TWO_PI
from catalog.astro.elements import wrapped
from catalog.astro.parameters import (
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    VAGUE_SIGMAS,
)
from catalog.astro.secular import ForceEnvironment
from catalog.astro.short_arc import cross, dot, plus, times, vector
from catalog.astro.short_period import state_to_mean
from catalog.estimation.arc_fit import LOG_VAGUE_VOLUME, Fit, vague_prior
from catalog.estimation.population import densities_per_km3, round_density
from catalog.estimation.tracklets import (
    ANGLES,
    PARTIAL,
    POSITION,
    ROUND_SIGMA,
    TRUNCATED,
    WHOLE,
    SingleTrackletIods,
    analytic_fit,
)
from catalog.initiation.admissible_region import (
    CELL_OBJECTS,
    circular_state,
    eccentric_cells,
    range_and_rate,
)
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, assign_block
from catalog.measurements.false_alarms import (
    RANGE_RATE_SPAN_KM_S,
    USUAL_RANGE_KM,
    log_cells,
    log_clutter,
)
from catalog.measurements.normal_points import NormalPoints, used_nodes
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES
from catalog.measurements.optical import ATTRIBUTABLE_WIDTH, optical_attributables
from catalog.measurements.sensors import Sensor

# A pass of a few seconds can fit a hyperbola. This pull towards a circle keeps it an ellipse, and
# is too weak to move a longer one. A pass that strains against it gets one three times as weak.
IOD_SIGMA_ECCENTRICITY, IOD_MOTION_PER_ECCENTRICITY, STRAINED_CHI2 = 0.2, 1.5, 9.0
FASTEST_START = 1.36  # of the circular speed; escape is at 1.41
UNOBSERVABLE_ECCENTRICITY = 0.07  # with a sigma beyond this, a radar arc's state is truncated
ROUND_CHI2 = 22.0  # the most that assuming a circle may add to a pass's χ²
SECOND_HEADING_ODDS = 6.0  # in log; the mirror heading is allowed for unless it is this unlikely
SPARE_CHI2 = 6.0  # three optical normal points hold two values beyond the angles and rates
OBJECTS_PER_SR = 3000.0  # on the sky, where telescopes look
OBJECTS_IN_VIEW = 1000.0  # of a radar
LOG_SPARSE_DENSITY = 10.0  # about a thousand objects, spread over all orbits


@kernel
def _fit_round(
    points: NormalPoints, k: int, state: FloatArray, environment: ForceEnvironment, sigma: float
) -> tuple[Fit, float, float]:
    """A fit that is pulled towards a circle at the state's height; that pull's χ², and the log
    volume of the elements that fit."""
    start = np.zeros(PARAMETERS)
    state_to_mean(state, start)
    prior = vague_prior(start)
    prior.orbit[MOTION] = math.sqrt(MU_KM3_S2 / dot(vector(state, 0), vector(state, 0)) ** 1.5)
    prior.orbit[EX] = prior.orbit[EY] = 0.0
    prior.root[EX, EX] = prior.root[EY, EY] = 1 / sigma
    loose = IOD_MOTION_PER_ECCENTRICITY * max(sigma, IOD_SIGMA_ECCENTRICITY)
    prior.root[MOTION, MOTION] = 1 / (loose * prior.orbit[MOTION])
    fit = analytic_fit(
        points, np.full(1, k), points.epoch_s[k], prior, start, environment, math.inf
    )
    pull, log_volume = 0.0, fit.log_evidence + LOG_VAGUE_VOLUME
    for element in (MOTION, EX, EY):
        pull += ((fit.orbit[element] - prior.orbit[element]) * prior.root[element, element]) ** 2
        log_volume -= math.log(VAGUE_SIGMAS[element] * prior.root[element, element])
    return fit, pull, log_volume


@lean_kernel
def _keep(iod: SingleTrackletIods, k: int, fit: Fit, pull: float, log_volume: float) -> None:
    iod.chi2[k], iod.log_volume[k] = fit.chi2 - pull, log_volume
    assign(iod.elements[k], fit.orbit)
    assign_block(iod.covariance[k], fit.covariance)


@kernel
def _level_state(state: FloatArray, site: FloatArray, side: float) -> FloatArray:
    """The circular orbit with a state's position and range rate, heading to the left or right."""
    position = vector(state, 0)
    line, radius2 = plus(position, -1.0, vector(site, 0)), dot(position, position)
    away = plus(line, -dot(line, position) / radius2, position)
    away, speed = times(1 / math.sqrt(dot(away, away)), away), (MU_KM3_S2**2 / radius2) ** 0.25
    cos = min(0.995, max(-0.995, dot(vector(state, 3), line) / (speed * dot(away, line))))
    sideways = side * speed * math.sqrt((1 - cos * cos) / radius2)
    velocity, level = plus(times(speed * cos, away), sideways, cross(position, away)), state.copy()
    for axis in range(3):
        level[3 + axis] = velocity[axis]
    return level


@kernel
def _truncate(
    points: NormalPoints,
    k: int,
    state: FloatArray,
    environment: ForceEnvironment,
    iod: SingleTrackletIods,
) -> None:
    """Give a short radar arc a near-circular orbit, with both signs of its heading allowed for."""
    site = points.observations[k, 1, SITE:]
    left = _fit_round(points, k, _level_state(state, site, 1.0), environment, ROUND_SIGMA)
    right = _fit_round(points, k, _level_state(state, site, -1.0), environment, ROUND_SIGMA)
    (fit, pull, log_volume), other = (left, right) if left[2] > right[2] else (right, left)
    if not fit.chi2 < iod.chi2[k] + ROUND_CHI2:
        return
    _keep(iod, k, fit, pull, log_volume)
    iod.kind[k] = TRUNCATED
    if other[2] > log_volume - SECOND_HEADING_ODDS:
        gap = other[0].orbit - fit.orbit
        gap[MEAN_LONGITUDE] = wrapped(gap[MEAN_LONGITUDE])
        for row in range(ELEMENTS):
            for column in range(ELEMENTS):
                iod.covariance[k, row, column] += gap[row] * gap[column] / 9


@kernel
def _from_ranges(
    points: NormalPoints,
    k: int,
    state: FloatArray,
    environment: ForceEnvironment,
    iod: SingleTrackletIods,
) -> None:
    """IOD of a tracklet that has ranges; truncated if its eccentricity is unobservable."""
    radius = math.sqrt(dot(vector(state, 0), vector(state, 0)))
    speed = math.sqrt(dot(vector(state, 3), vector(state, 3)) * radius / MU_KM3_S2)
    bound = state.copy()
    for axis in range(3, 6):
        bound[axis] /= speed if speed > FASTEST_START else 1.0
    for sigma in (IOD_SIGMA_ECCENTRICITY, 3 * IOD_SIGMA_ECCENTRICITY):
        fit, pull, log_volume = _fit_round(points, k, bound, environment, sigma)
        if math.isfinite(fit.chi2):
            _keep(iod, k, fit, pull, log_volume + 0.5 * pull)
            if pull < STRAINED_CHI2:
                break
    shape2 = iod.covariance[k, EX, EX] + iod.covariance[k, EY, EY]
    if iod.kind[k] == WHOLE and not 0 < shape2 < UNOBSERVABLE_ECCENTRICITY**2:
        _truncate(points, k, state, environment, iod)


@kernel
def _from_angles(
    points: NormalPoints,
    k: int,
    state: FloatArray,
    environment: ForceEnvironment,
    iod: SingleTrackletIods,
) -> None:
    """Circular IOD of an optical tracklet, and the probability that its orbit is eccentric.

    The circle from angles and rates is tried first. `state` began as the other circle of Weigel,
    section 3.1, through the first and last lines of sight, and stands in if that fails.
    """
    attributable, circular = iod.attributables[k], np.empty(6)
    circular_state(attributable, max(range_and_rate(attributable, state)[0], 100.0), circular)
    fit, pull, log_volume = _fit_round(points, k, circular, environment, ROUND_SIGMA)
    if math.isinf(fit.chi2):
        fit, pull, log_volume = _fit_round(points, k, state, environment, ROUND_SIGMA)
    rounded, eccentric = 0.0, 1e-300
    if math.isfinite(fit.chi2):
        _keep(iod, k, fit, pull, log_volume)
        rounded = math.exp(log_volume) * round_density(fit.orbit, fit.covariance)
    iod.chi2[k] = min(fit.chi2, SPARE_CHI2)
    for cell in eccentric_cells(attributable):
        eccentric += cell[CELL_OBJECTS] * math.exp(-0.5 * min(fit.chi2, 2.0))
    iod.log_volume[k] = math.log(rounded + eccentric)
    iod.eccentric[k] = eccentric / (rounded + eccentric)


@kernel
def _fit_each(
    points: NormalPoints,
    rows: IntArray,
    states: FloatArray,
    environment: ForceEnvironment,
    iod: SingleTrackletIods,
) -> None:
    for k in rows:
        if iod.kind[k] == ANGLES:
            _from_angles(points, k, states[k], environment, iod)
        else:
            _from_ranges(points, k, states[k], environment, iod)


def _log_alike_in_range(points: NormalPoints) -> FloatArray:
    """The log number of objects that have a tracklet's range and rate, whatever their direction."""
    worth = np.linalg.norm(points.weights.sum(axis=3), axis=2)[:, [RANGE, RANGE_RATE]]
    slope = np.linalg.norm(
        points.weights[:, RANGE] @ points.observations[:, :, [OFFSET]], axis=(1, 2)
    )
    worth[:, 1] = np.hypot(worth[:, 1], slope)
    spans = np.array([USUAL_RANGE_KM, RANGE_RATE_SPAN_KM_S]) * worth / math.sqrt(TWO_PI)
    return math.log(OBJECTS_IN_VIEW) - np.log(np.maximum(spans, 1.0)).sum(axis=1)


def unfitted(sensor: Sensor, points: NormalPoints) -> SingleTrackletIods:
    """All that can be said without a fit, which for single detections is all there is."""
    count, ranks = len(points.epoch_s), used_nodes(points).sum(axis=2)
    radial = np.minimum(ranks[:, RANGE] + ranks[:, RANGE_RATE], 2)
    angular = np.minimum(ranks[:, FIRST_ANGLE:], 2).sum(axis=1)
    ranged, single = ranks[:, RANGE] > 0, ranks.max(axis=1) == 1
    kind = np.select(
        [radial + angular == 6, ranged & single & (angular == 2), ~ranged & (angular == 4)],
        [WHOLE, POSITION, ANGLES],
        PARTIAL,
    )
    middle, cell = points.observations[:, 1], log_cells(points).sum(axis=1)
    range_km = np.where(ranged, middle[:, VALUES + RANGE], 1.0)
    position = (
        middle[:, SITE : SITE + 3]
        + range_km[:, None] * middle[:, LINE_OF_SIGHT : LINE_OF_SIGHT + 3]
    )
    in_space = range_km**2 * densities_per_km3(np.linalg.norm(position, axis=1))
    in_space /= RANGE_RATE_SPAN_KM_S ** ranks[:, RANGE_RATE]
    log_volume = np.select(
        [kind == POSITION, single & (radial == 0) & (angular == 2), angular == 0],
        [cell + np.log(in_space), cell + math.log(OBJECTS_PER_SR), _log_alike_in_range(points)],
        np.nan,
    )
    return SingleTrackletIods(
        np.full((count, ELEMENTS), np.nan),
        np.zeros((count, ELEMENTS, ELEMENTS)),
        np.zeros(count),
        np.where(angular == 0, ranks.sum(axis=1), radial + angular),
        log_volume,
        kind,
        log_clutter(sensor, points),
        np.full((count, ATTRIBUTABLE_WIDTH), np.nan),
        np.zeros(count),
    )


def single_tracklet_iods(
    sensor: Sensor, points: NormalPoints, states: FloatArray, environment: ForceEnvironment
) -> SingleTrackletIods:
    """Fit each of a sensor's tracklets alone, from its pass's state."""
    iod = unfitted(sensor, points)
    if len(rows := np.flatnonzero(iod.kind == ANGLES)):
        some = NormalPoints(*(column[rows] for column in points))
        iod.attributables[rows] = optical_attributables(sensor, some, states[rows]).attributables
    rows = np.flatnonzero(np.isnan(iod.log_volume))
    _fit_each(points, rows, states, environment, iod)
    # With no orbit of its own, a tracklet counts as vague: its evidence is its fit alone.
    failed = np.isnan(iod.log_volume)
    iod.log_volume[failed], iod.kind[failed] = -5.0 * iod.dimensions[failed], PARTIAL
    iod.log_volume[rows[iod.kind[rows] == PARTIAL]] += LOG_SPARSE_DENSITY
    return iod
