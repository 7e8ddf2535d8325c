"""Gauss-Jackson integration of blocks of objects, each with its own epoch and signed step.

Let S be the second sum of the accelerations, so that S[n+1] - 2 S[n] + S[n-1] = a[n]. With n the
newest step and s = S[n+1] - S[n] the first sum, the position u steps later is

    h^2 (S[n] + u s + the sum over the last POINTS steps of w_k(u) a[k]),

and the velocity is its derivative. This one formula is the predictor (u = 1), the corrector
(u = 0), the start-up and the output between steps. The perturbations are evaluated once a step, at
the predicted state; only the point mass is evaluated again after the correction.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from catalog.astro.forces import LONGEST_THRUST_S, ForceTables, add_point_mass, perturbation_km_s2
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.lane_vectors import Vector, add_scaled, load_vector, scaled, store_vector
from catalog.jit.lanes import WIDTH, Lanes, absolute, doubles, if_less, load

# The formula is most accurate at the middle of its points, so the start-up is centred on the
# epoch, and output lags the newest step by this many.
LAG = 5
POINTS = 2 * LAG + 1
_RING = 16  # step n is kept in slot n mod 16
_FIRST_SUM, _SECOND_SUM = _RING, _RING + 1
# The start-up iterates on the point mass, and renews the costly perturbations in two of its rounds.
_START_ROUNDS, _FIRST_RENEWAL, _SECOND_RENEWAL = 8, 2, 5
# S = (D / 2)^2 / sinh^2(D / 2) r, as a series in the square of the derivative D.
_SUM_SERIES = (1, -1 / 12, 1 / 240, -1 / 6048, 1 / 172800, -1 / 5322240, 691 / 118879488000)

# The rows of a block.
EPOCH, STEP, DRAG, RADIATION, THRUST = range(6, 11)
_POSITION, _VELOCITY = 0, 1  # counted in vectors


def _weight_polynomials() -> list[Polynomial]:
    """Each w_k, oldest point first, as a polynomial in the steps from the middle point."""
    nodes = np.arange(-LAG, LAG + 1.0)
    weights = []
    for node in nodes:
        basis = Polynomial.fromroots(nodes[nodes != node])
        path = (basis / basis(node)).integ(2)
        sums = sum((c * path.deriv(2 * k) for k, c in enumerate(_SUM_SERIES)), Polynomial([0.0]))
        slope = sums(LAG + 1) - sums(LAG)
        weights.append(path - Polynomial([sums(LAG) - LAG * slope, slope]))
    return weights


_WEIGHTS = _weight_polynomials()
_BY_POWER = np.array([w.coef for w in _WEIGHTS]).T.copy()
# Rows for each point and the one after the newest.
_POSITION_WEIGHTS = np.array([[w(u) for w in _WEIGHTS] for u in range(-LAG, LAG + 2)])
_VELOCITY_WEIGHTS = np.array([[w.deriv()(u) for w in _WEIGHTS] for u in range(-LAG, LAG + 2)])


class Requests(NamedTuple):
    """The states wanted, in the order of blocks and then of whole steps."""

    starts: IntArray  # block b has requests `starts[b]` to `starts[b + 1]`
    lane: IntArray
    steps: FloatArray  # from the lane's epoch; never negative
    row: IntArray  # in the result


@kernel
def _state(history: FloatArray, newest: int, point: int, step_s: Lanes) -> tuple[Vector, Vector]:
    """Position and velocity at one of the points, 0 being the oldest, or at the one after them."""
    velocity = load_vector(history, _FIRST_SUM)
    position = add_scaled(load_vector(history, _SECOND_SUM), point + 1.0 - POINTS, velocity)
    for k in range(POINTS):
        acceleration = load_vector(history, (newest + 1 - POINTS + k) & (_RING - 1))
        position = add_scaled(position, _POSITION_WEIGHTS[point, k], acceleration)
        velocity = add_scaled(velocity, _VELOCITY_WEIGHTS[point, k], acceleration)
    return scaled(step_s * step_s, position), scaled(step_s, velocity)


@kernel
def _anchor(history: FloatArray, position: Vector, velocity: Vector, step_s: Lanes) -> None:
    """Set the constants of summation so that the middle point has this state."""
    first = scaled(1.0 / step_s, velocity)
    second = scaled(1.0 / (step_s * step_s), position)
    for k in range(POINTS):
        acceleration = load_vector(history, (k - LAG) & (_RING - 1))
        first = add_scaled(first, -_VELOCITY_WEIGHTS[LAG, k], acceleration)
        second = add_scaled(second, -_POSITION_WEIGHTS[LAG, k], acceleration)
    store_vector(history, _FIRST_SUM, first)
    store_vector(history, _SECOND_SUM, add_scaled(second, float(LAG), first))


@kernel
def _start(tables: ForceTables, block: FloatArray, history: FloatArray) -> None:
    """Fill the history for steps -LAG to LAG, by iteration from the state at step 0."""
    position, velocity = load_vector(block, _POSITION), load_vector(block, _VELOCITY)
    epoch_s, step_s = load(block, EPOCH), load(block, STEP)
    drag, radiation, thrust = load(block, DRAG), load(block, RADIATION), load(block, THRUST)
    perturbations = np.empty((POINTS, 3, WIDTH))
    none = doubles(0.0), doubles(0.0), doubles(0.0)
    for point in range(POINTS):
        store_vector(perturbations, point, none)
        store_vector(history, (point - LAG) & (_RING - 1), add_point_mass(none, position))
    for turn in range(_START_ROUNDS):
        for point in range(POINTS):
            _anchor(history, position, velocity, step_s)
            there, moving = _state(history, LAG, point, step_s)
            if turn in (_FIRST_RENEWAL, _SECOND_RENEWAL):
                time_s = epoch_s + (point - LAG) * step_s
                renewed = perturbation_km_s2(
                    tables, time_s, there, moving, step_s, drag, radiation, thrust
                )
                store_vector(perturbations, point, renewed)
            acceleration = add_point_mass(load_vector(perturbations, point), there)
            store_vector(history, (point - LAG) & (_RING - 1), acceleration)
    _anchor(history, position, velocity, step_s)


@kernel
def _advance(tables: ForceTables, block: FloatArray, history: FloatArray, newest: int) -> None:
    """One predictor-corrector step: add step `newest + 1` to the history."""
    step_s = load(block, STEP)
    position, velocity = _state(history, newest, POINTS, step_s)
    time_s = load(block, EPOCH) + (newest + 1) * step_s
    thrust = if_less(absolute((newest + 1) * step_s), LONGEST_THRUST_S, load(block, THRUST), 0.0)
    perturbation = perturbation_km_s2(
        tables,
        time_s,
        position,
        velocity,
        step_s,
        load(block, DRAG),
        load(block, RADIATION),
        thrust,
    )
    first, slot = load_vector(history, _FIRST_SUM), (newest + 1) & (_RING - 1)
    store_vector(history, _SECOND_SUM, add_scaled(load_vector(history, _SECOND_SUM), 1.0, first))
    store_vector(history, slot, add_point_mass(perturbation, position))
    corrected, _ = _state(history, newest + 1, POINTS - 1, step_s)
    acceleration = add_point_mass(perturbation, corrected)
    store_vector(history, slot, acceleration)
    store_vector(history, _FIRST_SUM, add_scaled(first, 1.0, acceleration))


@kernel
def _interpolate(
    history: FloatArray, newest: int, lane: int, steps: float, step_s: float, state: FloatArray
) -> None:
    """Dense output: one lane's state `steps` from its epoch, near the middle of the history."""
    for axis in range(3):
        first_sum = history[_FIRST_SUM, axis, lane]
        state[axis] = history[_SECOND_SUM, axis, lane] + (steps - newest) * first_sum
        state[3 + axis] = first_sum
    from_middle = steps - (newest - LAG)
    for k in range(POINTS):
        weight = rate = 0.0
        for power in range(POINTS + 1, -1, -1):
            rate = rate * from_middle + weight
            weight = weight * from_middle + _BY_POWER[power, k]
        for axis in range(3):
            acceleration = history[(newest + 1 - POINTS + k) & (_RING - 1), axis, lane]
            state[axis] += weight * acceleration
            state[3 + axis] += rate * acceleration
    for axis in range(3):
        state[axis] *= step_s * step_s
        state[3 + axis] *= step_s


@kernel
def integrate(
    tables: ForceTables, blocks: FloatArray, requests: Requests, states: FloatArray
) -> None:
    """Write the requested rows of `states`.

    `blocks` has shape (n, 11, WIDTH): the state, then the named rows. EPOCH is in table time.
    """
    history = np.empty((_RING + 2, 3, WIDTH))
    for b in range(len(blocks)):
        block = blocks[b]
        _start(tables, block, history)
        newest = LAG
        for j in range(requests.starts[b], requests.starts[b + 1]):
            lane, steps = requests.lane[j], requests.steps[j]
            while newest < int(steps) + LAG and not np.isnan(history[_FIRST_SUM, 0, lane]):
                _advance(tables, block, history, newest)
                newest += 1
            _interpolate(history, newest, lane, steps, block[STEP, lane], states[requests.row[j]])
