"""The times of closest approach among the sieve's candidates, on the numerical orbits."""

from typing import NamedTuple

import numpy as np

from catalog.approaches.sieve import STEP_S, STEPS, Candidates
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import MU_KM3_S2
from catalog.estimation.orbits import Orbits, trajectory_gcrf
from catalog.jit.arrays import FloatArray, IntArray

HALVINGS = 24  # of a step, to a few microseconds


class Minima(NamedTuple):
    """Local minima of the distance between two orbits."""

    pair: IntArray  # (n, 2)
    tca_s: FloatArray
    states_gcrf: FloatArray  # (n, 2, 6)


def _range_change(relative: FloatArray) -> FloatArray:
    """Half the rate of the squared distance."""
    return (relative[..., :3] * relative[..., 3:]).sum(axis=-1)


def _cubic(ends: FloatArray, share: FloatArray) -> FloatArray:
    """The relative state at a share of a step, by Hermite's cubic through its two ends."""
    (start, leaving), (end, arriving) = ends.reshape(-1, 2, 2, 3).transpose(1, 2, 0, 3)
    mean, s = (end - start) / STEP_S, share[:, None]
    second, third = 3 * mean - 2 * leaving - arriving, leaving + arriving - 2 * mean
    position = start + STEP_S * s * (leaving + s * (second + s * third))
    return np.column_stack([position, leaving + s * (2 * second + 3 * s * third)])


def _turning_share(ends: FloatArray) -> FloatArray:
    """Where in each step the distance stops falling, by bisection."""
    share = np.full(len(ends), 0.5)
    for halving in range(HALVINGS):
        share -= np.sign(_range_change(_cubic(ends, share))) * 0.5 ** (halving + 2)
    return share


def _polished(pair: IntArray, time_s: FloatArray, states: FloatArray) -> Minima:
    """One Newton step on the integrated states, which a slow encounter's flat minimum needs."""
    position = states[..., :3]
    gravity = -MU_KM3_S2 * position / np.linalg.norm(position, axis=2, keepdims=True) ** 3
    rates = np.concatenate([states[..., 3:], gravity], axis=2)
    relative, changing = states[:, 1] - states[:, 0], rates[:, 1] - rates[:, 0]
    slope = (relative[:, 3:] ** 2 + relative[:, :3] * changing[:, 3:]).sum(axis=1)
    step_s = -_range_change(relative) / np.where(slope > 0, slope, np.inf)
    step_s[np.abs(step_s) > 1.0] = 0.0  # too flat for a minimum to have a time
    half = 0.5 * step_s[:, None, None]
    rates[..., :3] += half * gravity
    return Minima(pair, time_s + step_s, states + 2 * half * rates)


def closest_approaches(
    orbits: Orbits,
    start_s: float,
    candidates: Candidates,
    weather: SpaceWeather,
) -> Minima:
    """The minima of the candidates' distances, in a leg that starts at `start_s`."""
    used, pair = np.unique(candidates.pair, return_inverse=True)
    orbits, step = orbits.take(used), candidates.step
    # Neighbours that stay together share the ends of their steps.
    keys = pair[:, None, :] * (STEPS + 1) + (step[:, None] + np.arange(2))[:, :, None]
    wanted, places = np.unique(keys, return_inverse=True)
    which, steps = np.divmod(wanted, STEPS + 1)
    states = trajectory_gcrf(orbits, which, start_s + STEP_S * steps, weather)
    ends = states[places[..., 1]] - states[places[..., 0]]
    change = _range_change(ends)
    turns = (change[:, 0] < 0) & (change[:, 1] >= 0)
    pair, step, ends = pair[turns], step[turns], ends[turns]

    time_s = start_s + STEP_S * (step + _turning_share(ends))
    states = trajectory_gcrf(orbits, pair.ravel(), time_s.repeat(2), weather)
    return _polished(used[pair], time_s, states.reshape(-1, 2, 6))
