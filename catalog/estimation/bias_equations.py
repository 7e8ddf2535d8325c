"""What the arcs of many objects say of their tracklets' errors, with the orbits eliminated.

Each arc is the least-squares problem of `arc_fit`, with more unknowns: every error that each of
its tracklets may have, and corrections to the air's density that all objects share. Eliminating
the orbit and its process noise leaves normal equations in those alone (a Schur complement). So
they allow exactly for the part of a bias that orbits absorb, and no trial fit is needed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import HOUR_S
from catalog.astro.elements import wrapped
from catalog.astro.parameters import DRAG, ELEMENTS, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.secular import BY_DRAG, drift, drift_and_partials
from catalog.astro.short_period import state_and_partials
from catalog.estimation.arc_fit import Arc, fit_arc, vague_prior
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates
from catalog.estimation.process_noise import NUMERICAL, noise_between, noise_on
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.corrections import effects
from catalog.measurements.geometry import angle_frames_cirs, spherical_angles, spherical_axes
from catalog.measurements.noise import DELAY, SYSTEMATIC_ERRORS, TIME
from catalog.measurements.normal_points import NODES, NormalPoints, used_nodes
from catalog.measurements.observables import FIRST_ANGLE, OBSERVABLES, RANGE, RANGE_RATE
from catalog.measurements.observations import (
    BY_TIME,
    COMPARISON_WIDTH,
    LINE_OF_SIGHT,
    OFFSET,
    PREDICTED,
    VALUES,
    ZENITH_DELAY,
    compare,
)
from catalog.measurements.sensors import Sensor
from catalog.measurements.troposphere import air_mass

# A tracklet's unknowns are its systematic errors, and then an error along each of the two axes of
# its normal points. A pass shares those two, and the errors of range and range rate.
UNKNOWNS = SYSTEMATIC_ERRORS + 2
SHARED = np.array([RANGE, RANGE_RATE, SYSTEMATIC_ERRORS, SYSTEMATIC_ERRORS + 1])
# Density that all objects meet moves them along their tracks together, as a clock would.
DENSITY_BINS, DENSITY_BIN_S = 16, 6 * HOUR_S


class Equations(NamedTuple):
    """The normal equations of each arc. The unknowns are `UNKNOWNS` for each place of `members`,
    and then the density's relative error in each bin of time."""

    members: IntArray  # (arcs, places): rows of the normal points; -1 where an arc has ended
    information: FloatArray
    gradient: FloatArray
    chi2: FloatArray  # with all unknowns at zero
    freedom: FloatArray


class _Linearised(NamedTuple):
    """One arc about its smoothed elements."""

    comparisons: FloatArray  # (members, NODES, OBSERVABLES, COMPARISON_WIDTH)
    by_elements: FloatArray  # the partials of each member's state
    by_orbit: FloatArray  # those of its elements
    wandered: FloatArray  # its smoothed elements, less those without process noise
    noise: FloatArray  # the process noise between each two members


def signatures(sensor: Sensor, points: NormalPoints) -> FloatArray:
    """What a unit of each unknown but time adds to each observable at each normal point."""
    rows = points.observations.reshape(-1, points.observations.shape[-1])
    time_s = np.repeat(points.epoch_s, NODES) + rows[:, OFFSET]
    axes, frames = (
        rows[:, LINE_OF_SIGHT:ZENITH_DELAY].reshape(-1, 3, 3),
        angle_frames_cirs(sensor, time_s),
    )
    angles = spherical_angles(np.einsum("nij,nj->ni", frames, axes[:, 0]))
    values = np.column_stack([rows[:, VALUES : VALUES + FIRST_ANGLE], *angles])
    values[np.repeat(~used_nodes(points).any(axis=2), NODES, axis=0)] = np.nan
    added = np.zeros((len(rows), OBSERVABLES, UNKNOWNS))
    added[:, :, :SYSTEMATIC_ERRORS] = effects(sensor, time_s, values)
    turn = axes[:, 1:] @ (spherical_axes(*angles) @ frames)[:, 1:].mT
    added[:, FIRST_ANGLE:] = turn @ added[:, FIRST_ANGLE:]
    added[:, FIRST_ANGLE:, SYSTEMATIC_ERRORS:] = np.eye(2)
    return added.reshape(-1, NODES, OBSERVABLES, UNKNOWNS)


@kernel
def _linearise(
    points: NormalPoints, arc: Arc, orbit: FloatArray, means: FloatArray, result: _Linearised
) -> None:
    state = np.empty(6)
    for member, k in enumerate(arc.members):
        state_and_partials(means[member], state, result.by_elements[member])
        for node in range(NODES):
            compare(state, points.observations[k, node], result.comparisons[member, node])
        elapsed_s, wandered = points.epoch_s[k] - arc.epoch_s, result.wandered[member]
        drift_and_partials(orbit, arc.rates, elapsed_s, wandered, result.by_orbit[member])
        for other, j in enumerate(arc.members):
            other_s = points.epoch_s[j] - arc.epoch_s
            noise_between(arc.noise, elapsed_s, other_s, result.noise[member, other])
        for e in range(ELEMENTS):
            wandered[e] = means[member, e] - wandered[e] - arc.offsets[member, e]
            result.noise[member, member, e, e] += arc.noise.periodic[e]


def _arc_about(
    members: IntArray, time_s: FloatArray, path: FloatArray, start: FloatArray, rates: FloatArray
) -> Arc:
    """The arc whose analytic drift from `start`, at its last member, is brought onto `path`."""
    drifted = np.empty_like(path)
    for elapsed_s, mean in zip(time_s - time_s[-1], drifted, strict=True):
        drift(start, rates, elapsed_s, mean)
    offsets = path - drifted
    offsets[:, MEAN_LONGITUDE] = [wrapped(gap) for gap in offsets[:, MEAN_LONGITUDE]]
    return Arc(time_s[-1], members, offsets, rates, noise_on(start, rates, NUMERICAL))


def _by_density(time_s: FloatArray, edges_s: FloatArray, decay_rad_s2: float) -> FloatArray:
    """How the elements at each time change when the drag doubles during each bin."""
    inside_s = np.clip(time_s[:, None], edges_s[:-1], edges_s[1:]) - edges_s[:-1]
    since_s = np.maximum(time_s[:, None] - edges_s[1:], 0.0)
    change = np.zeros((len(time_s), ELEMENTS, DENSITY_BINS))
    change[:, MOTION], change[:, MEAN_LONGITUDE] = inside_s, inside_s * (inside_s / 2 + since_s)
    return decay_rad_s2 * change


def _reduced_rows(
    points: NormalPoints, added: FloatArray, arc: Arc, start: FloatArray, edges_s: FloatArray
) -> FloatArray | None:
    """The whitened rows [unknowns | residual], less what the orbit can absorb; None with no fit."""
    prior, members, count = vague_prior(start), arc.members, len(arc.members)
    fit = fit_arc(points, arc, prior, start, math.inf, False)
    if math.isinf(fit.chi2):
        return None
    shapes = (
        (NODES, OBSERVABLES, COMPARISON_WIDTH), (6, ELEMENTS), (ELEMENTS, PARAMETERS), (ELEMENTS,),
        (count, ELEMENTS, ELEMENTS),
    )  # fmt: skip
    linear = _Linearised(*(np.empty((count, *shape)) for shape in shapes))
    _linearise(points, arc, fit.orbit, fit.means, linear)

    def weighted(columns: FloatArray) -> FloatArray:
        rows = points.weights[members] @ columns.swapaxes(1, 2)
        return np.asarray(rows.reshape(count, OBSERVABLES * NODES, -1))

    by_elements = weighted(linear.comparisons[..., :6]) @ linear.by_elements
    added = added[members]
    added[..., TIME] = -linear.comparisons[..., BY_TIME]
    # With no angles the line of sight is the zenith, and the orbit gives the elevation.
    for member in np.flatnonzero(~points.weights[members, FIRST_ANGLE:].any(axis=(1, 2, 3))):
        sights = linear.comparisons[member, :, RANGE, :3]
        zenith = points.observations[members[member], :, LINE_OF_SIGHT : LINE_OF_SIGHT + 3]
        sines = (sights * zenith).sum(axis=1) / np.linalg.norm(sights, axis=1)
        added[member, :, RANGE, DELAY] *= [air_mass(sine) for sine in sines]
    by_unknowns = weighted(added)
    misses = points.observations[members, :, VALUES:] - linear.comparisons[..., PREDICTED]
    residuals = weighted(misses[..., None]) + by_elements @ linear.wandered[..., None]

    shared = by_unknowns[:, :, [*SHARED, TIME]] * points.shared_sigmas[members, None]
    walks = by_elements[:, None] @ linear.noise @ by_elements.mT
    walks[np.arange(count), np.arange(count)] += shared @ shared.mT + np.eye(OBSERVABLES * NODES)
    size, decay_rad_s2 = residuals.size, fit.orbit[DRAG] * arc.rates[BY_DRAG, MOTION]
    by_density = by_elements @ _by_density(points.epoch_s[members], edges_s, decay_rad_s2)
    own_columns = by_unknowns[:, :, None] * np.eye(count)[:, None, :, None]
    rows = np.hstack([
        (by_elements @ linear.by_orbit).reshape(size, -1), own_columns.reshape(size, -1),
        by_density.reshape(size, -1), residuals.reshape(size, 1),
    ])  # fmt: skip
    try:
        lower = np.linalg.cholesky(walks.swapaxes(1, 2).reshape(size, size))
    except np.linalg.LinAlgError:  # the process noise of an object about to re-enter swamps all
        return None
    known = np.zeros((PARAMETERS, rows.shape[1]))
    known[:, :PARAMETERS], known[:, -1] = prior.root, prior.root @ (prior.orbit - fit.orbit)
    rows = np.vstack([known, solve_triangular(lower, rows, lower=True, check_finite=False)])
    absorbed, rest = np.linalg.qr(rows[:, :PARAMETERS])[0], rows[:, PARAMETERS:]
    return np.asarray(rest - absorbed @ (absorbed.T @ rest))


def bias_equations(
    points: NormalPoints,
    added: FloatArray,
    members: IntArray,
    orbits: Orbits,
    weather: SpaceWeather,
) -> Equations:
    """The equations of those arcs that have a fit.

    Each row of `members` is in time order, and has a rough orbit. `added` are the `signatures`.
    """
    present, time_s = members >= 0, points.epoch_s[members]
    paths = np.full((*members.shape, ELEMENTS), np.nan)
    paths[present] = numerical_means(orbits, np.nonzero(present)[0], time_s[present], weather)
    present &= np.isfinite(paths).all(axis=2)
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    edges_s = points.epoch_s.max() - DENSITY_BIN_S * np.arange(DENSITY_BINS, -1.0, -1.0)
    size = members.shape[1] * UNKNOWNS + DENSITY_BINS + 1
    normal, freedom = np.zeros((len(members), size, size)), np.zeros(len(members))
    measured = used_nodes(points).sum(axis=(1, 2))
    for row in np.flatnonzero(present.sum(axis=1) > 1):
        own, path = members[row, present[row]], paths[row, present[row]]
        start = np.append(path[-1], orbits.parameters[row, ELEMENTS:])
        arc = _arc_about(own, points.epoch_s[own], path, start, rates[row])
        rows = _reduced_rows(points, added, arc, start, edges_s)
        if rows is not None and np.isfinite(rows).all():
            used = np.append(np.repeat(present[row], UNKNOWNS), np.ones(DENSITY_BINS + 1, bool))
            normal[row][np.ix_(used, used)] = rows.T @ rows
            freedom[row] = measured[own].sum() - ELEMENTS
    normal, members = normal[freedom > 0], np.where(present, members, -1)[freedom > 0]
    return Equations(
        members, normal[:, :-1, :-1], normal[:, :-1, -1], normal[:, -1, -1], freedom[freedom > 0]
    )


def shared_columns(equations: Equations) -> IntArray:
    """The unknowns that are shared errors, by place and then observable."""
    return (np.arange(equations.members.shape[1])[:, None] * UNKNOWNS + SHARED).ravel()


def with_shared_errors(equations: Equations, sigmas: FloatArray) -> Equations:
    """The equations if each tracklet had more shared errors, of these sigmas (Woodbury's identity).

    `sigmas` are by arc, place and observable.
    """
    scales = sigmas.reshape(len(sigmas), -1, 1)
    if not scales.any():
        return equations
    columns = shared_columns(equations)
    coupling = scales * equations.information[:, columns]
    pull = scales * equations.gradient[:, columns, None]
    inverse = np.linalg.inv(coupling[:, :, columns] * scales.mT + np.eye(len(columns)))
    return equations._replace(
        information=equations.information - coupling.mT @ (inverse @ coupling),
        gradient=equations.gradient - (coupling.mT @ (inverse @ pull))[..., 0],
        chi2=equations.chi2 - (pull.mT @ inverse @ pull)[:, 0, 0],
    )
