"""Where two uncertain orbits are likeliest to coincide, and their relative state about there.

An orbit's errors are Gaussian in its equinoctial elements, and so lie along its curve. A Gaussian
in position is that curve's tangent, which at 40 km from the mean is 110 m off in low orbit. So each
orbit is linearised not at its mean, but at the likeliest elements that put both objects in one
place at one time. Motion is Keplerian: within half a revolution, both are perturbed alike.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.approaches.encounters import LEAST_SIGMA_KM, Encounters
from catalog.astro.elements import (
    eccentric_longitude_rad,
    osculating_elements,
    plane_axes,
    semi_major_axis_km,
)
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, cholesky, solve_lower, solve_lower_transposed

MOST_ITERATIONS = 20
SETTLED_CHI2 = 0.01  # the change in the squared Mahalanobis distance at which iterating ends
# The columns of `Overlap.whitened`: the mean relative position and velocity, then the covariance
# of the position with each of the velocity's three components.
MISS, VELOCITY, WITH_VELOCITY = 0, 1, 2


class OrbitPair(NamedTuple):
    """Two orbits at TCA. Each has its own RTN axes as its frame, in which it is never singular."""

    axes: FloatArray  # (2, 3, 3)
    elements: FloatArray  # (2, 6), osculating
    root: FloatArray  # (2, 6, 6): the elements' error is this times six unit normal variables


class Overlap(NamedTuple):
    """The relative state as a Gaussian about the point of peak overlap, and room to work in."""

    errors: FloatArray  # (2, 6): those unit variables at that point
    mean: FloatArray  # (6,)
    partials: FloatArray  # (2, 6, 6): of the relative state, by the unit variables
    covariance: FloatArray  # (6, 6)
    lower: FloatArray  # (3, 3): the Cholesky factor of the position's part of it
    whitened: FloatArray  # (3, 5): divided by `lower`
    pull: FloatArray  # (3, 1)
    work: FloatArray  # (3, 6)


@lean_kernel
def _state(elements: FloatArray, axes: FloatArray, elapsed_s: float, state: FloatArray) -> None:
    """The Keplerian state at a time from TCA, turned from the orbit's own axes."""
    motion, ex, ey = elements[MOTION], elements[EX], elements[EY]
    longitude = eccentric_longitude_rad(ex, ey, elements[MEAN_LONGITUDE] + motion * elapsed_s)
    sin, cos, axis_km = math.sin(longitude), math.cos(longitude), semi_major_axis_km(motion)
    beta = 1 / (1 + math.sqrt(1 - ex * ex - ey * ey))
    e_sin, e_cos = ex * sin - ey * cos, ex * cos + ey * sin
    x, y = axis_km * (cos - ex + beta * ey * e_sin), axis_km * (sin - ey - beta * ex * e_sin)
    speed = axis_km * motion / (1 - e_cos)
    vx, vy = speed * (beta * ey * e_cos - sin), speed * (cos - beta * ex * e_cos)
    fx, fy, fz, gx, gy, gz = plane_axes(elements[IX], elements[IY])
    for row in range(3):
        f = axes[row, 0] * fx + axes[row, 1] * fy + axes[row, 2] * fz
        g = axes[row, 0] * gx + axes[row, 1] * gy + axes[row, 2] * gz
        state[row], state[3 + row] = x * f + y * g, vx * f + vy * g


@kernel
def _elements_and_partials(states: FloatArray) -> tuple[FloatArray, FloatArray]:
    elements, partials = np.empty((len(states), ELEMENTS)), np.empty((len(states), ELEMENTS, 6))
    moved, ahead, behind = np.empty(6), np.empty(ELEMENTS), np.empty(ELEMENTS)
    for k, state in enumerate(states):
        osculating_elements(state, elements[k])
        for column in range(6):
            step = 1e-5 * (state[0] if column < 3 else state[4])
            assign(moved, state)
            moved[column] += step
            osculating_elements(moved, ahead)
            moved[column] -= 2 * step
            osculating_elements(moved, behind)
            for row in range(ELEMENTS):
                partials[k, row, column] = (ahead[row] - behind[row]) / (2 * step)
    return elements, partials


def orbit_pairs(encounters: Encounters) -> OrbitPair:
    """Every encounter's pair, along a further first axis.

    Printed covariances are often not quite positive definite: negative eigenvalues of their
    correlation matrices count as zero.
    """
    axes = orbit_axes(encounters.states)
    own = (encounters.states.reshape(-1, 2, 2, 3) @ axes).reshape(-1, 6)
    elements, partials = _elements_and_partials(own)
    covariance = encounters.covariance_rtn.reshape(-1, 6, 6)
    sigmas = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).clip(min=1e-30))[:, :, None]
    values, vectors = np.linalg.eigh(covariance / (sigmas * sigmas.mT))
    root = partials @ (sigmas * vectors * np.sqrt(values.clip(min=0.0))[:, None])
    return OrbitPair(
        np.ascontiguousarray(axes), elements.reshape(-1, 2, 6), root.reshape(-1, 2, 6, 6)
    )


@kernel
def new_overlap() -> Overlap:
    """Room for one, linearised at the two means."""
    return Overlap(
        np.zeros((2, 6)),
        np.empty(6),
        np.empty((2, 6, 6)),
        np.empty((6, 6)),
        np.empty((3, 3)),
        np.empty((3, WITH_VELOCITY + 3)),
        np.empty((3, 1)),
        np.empty((3, 6)),
    )


@lean_kernel
def _add_object(pair: OrbitPair, side: int, elapsed_s: float, overlap: Overlap) -> None:
    """Add one object's part of the relative state's mean and partials."""
    elements, state, moved = overlap.work[0], overlap.work[1], overlap.work[2]
    root, partials, sign = pair.root[side], overlap.partials[side], 2.0 * side - 1.0
    for row in range(ELEMENTS):
        elements[row] = pair.elements[side, row]
        for column in range(6):
            elements[row] += root[row, column] * overlap.errors[side, column]
    _state(elements, pair.axes[side], elapsed_s, state)
    for element in range(ELEMENTS):
        step, kept = 1e-7 * (elements[MOTION] if element == MOTION else 1.0), elements[element]
        elements[element] = kept + step
        _state(elements, pair.axes[side], elapsed_s, moved)
        elements[element] = kept
        for row in range(6):
            slope = sign * (moved[row] - state[row]) / step
            for column in range(6):
                partials[row, column] += slope * root[element, column]
    for row in range(6):
        overlap.mean[row] += sign * state[row]
        for column in range(6):
            overlap.mean[row] -= partials[row, column] * overlap.errors[side, column]


@lean_kernel
def _linearise(pair: OrbitPair, elapsed_s: float, overlap: Overlap) -> None:
    """Fill in the Gaussian that holds about `overlap.errors`."""
    overlap.mean.fill(0.0)
    overlap.partials.fill(0.0)
    for side in range(2):
        _add_object(pair, side, elapsed_s, overlap)
    partials, covariance = overlap.partials, overlap.covariance
    for row in range(6):
        for column in range(row + 1):
            total = LEAST_SIGMA_KM**2 if row == column and row < 3 else 0.0
            for side in range(2):
                for k in range(6):
                    total += partials[side, row, k] * partials[side, column, k]
            covariance[row, column] = covariance[column, row] = total
    for row in range(3):
        overlap.whitened[row, MISS] = overlap.mean[row]
        overlap.whitened[row, VELOCITY] = overlap.mean[3 + row]
        for column in range(3):
            overlap.lower[row, column] = covariance[row, column]
            overlap.whitened[row, WITH_VELOCITY + column] = covariance[row, 3 + column]
    if math.isnan(cholesky(overlap.lower)):
        overlap.whitened.fill(math.nan)
    solve_lower(overlap.lower, overlap.whitened)


@lean_kernel
def closing_velocity(overlap: Overlap, axis: int) -> float:
    """A component of the relative velocity, given that the two objects coincide."""
    velocity = overlap.mean[3 + axis]
    for row in range(3):
        velocity -= overlap.whitened[row, WITH_VELOCITY + axis] * overlap.whitened[row, MISS]
    return float(velocity)


@lean_kernel
def find_overlap(
    pair: OrbitPair, elapsed_s: float, reach_s: float, overlap: Overlap
) -> tuple[float, float, float]:
    """Move `overlap` to the likeliest point at which the objects coincide, by Gauss-Newton steps.

    The time is free within `reach_s` of the one given. Returns that time, its sigma, and the
    point's squared Mahalanobis distance, which is infinite if no orbits coincide.
    """
    earliest_s, latest_s, previous = elapsed_s - reach_s, elapsed_s + reach_s, math.inf
    pull, whitened, chi2, sharpness = overlap.pull, overlap.whitened, math.inf, 0.0
    for _ in range(MOST_ITERATIONS):
        _linearise(pair, elapsed_s, overlap)
        for row in range(3):
            pull[row, 0] = closing_velocity(overlap, row) if reach_s > 0 else 0.0
        solve_lower(overlap.lower, pull)
        slope, sharpness = 0.0, 1e-300
        for row in range(3):
            slope += pull[row, 0] * whitened[row, MISS]
            sharpness += pull[row, 0] ** 2
        step_s = min(latest_s, max(earliest_s, elapsed_s - slope / sharpness)) - elapsed_s
        chi2 = 0.0
        for row in range(3):
            pull[row, 0] = whitened[row, MISS] + step_s * pull[row, 0]
            chi2 += pull[row, 0] ** 2
        if math.isnan(chi2):
            overlap.errors.fill(0.0)
            return elapsed_s, math.inf, math.inf
        if abs(chi2 - previous) + step_s**2 * sharpness < SETTLED_CHI2 * (1 + 0.01 * chi2):
            break
        solve_lower_transposed(overlap.lower, pull)
        for side in range(2):
            for column in range(6):
                overlap.errors[side, column] = 0.0
                for row in range(3):
                    overlap.errors[side, column] -= (
                        overlap.partials[side, row, column] * pull[row, 0]
                    )
        elapsed_s, previous = elapsed_s + step_s, chi2
    return elapsed_s, 1 / math.sqrt(sharpness), chi2


@lean_kernel
def separation_km(pair: OrbitPair, elapsed_s: float, work: FloatArray) -> float:
    """The distance between the two mean orbits at a time from TCA."""
    total = 0.0
    for side in range(2):
        _state(pair.elements[side], pair.axes[side], elapsed_s, work[side])
    for axis in range(3):
        total += (work[1, axis] - work[0, axis]) ** 2
    return math.sqrt(total)
