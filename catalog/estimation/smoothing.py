"""What a run of the multiple-model filter says of each step, in the light of all that followed."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import wrapped
from catalog.astro.parameters import MEAN_LONGITUDE, PARAMETERS
from catalog.estimation.manoeuvres import MANOEUVRES
from catalog.estimation.multiple_model import Run, branch_prediction, coasting_step, manoeuvring_s
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, cholesky, product, solve_lower, solve_lower_transposed


class Smoothed(NamedTuple):
    """For each step of a run. All but the first two fields are of the likeliest history."""

    weights: FloatArray  # the probability of each hypothesis
    manoeuvred: FloatArray  # that there was a manoeuvre in this gap, or in one beside it
    place: IntArray
    branch: IntArray
    orbit: FloatArray  # smoothed
    change: FloatArray  # what the gap added to the smoothed orbit, beyond coasting


@kernel
def _smooth(run: Run, arc: int, result: Smoothed) -> None:
    """The Rauch-Tung-Striebel recursion, along the likeliest history."""
    beams, rates, last = run.beams, run.rates[arc], run.starts[arc + 1] - 1
    predicted, covariance = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    assign(result.orbit[last], beams.orbit[last, result.place[last]])
    for step in range(last, run.starts[arc], -1):
        before = result.place[step - 1]
        elapsed_s = manoeuvring_s(run, step, before)
        coasted, spread, transition, _ = coasting_step(run, step, before, rates)
        option = beams.option[step, result.place[step]]
        branch_prediction(coasted, spread, rates, option, elapsed_s, predicted, covariance)
        pull = np.empty((PARAMETERS, 1))
        for k in range(PARAMETERS):
            apart = result.orbit[step, k] - predicted[k]
            pull[k, 0] = wrapped(apart) if k == MEAN_LONGITUDE else apart
            result.change[step, k] = pull[k, 0] + predicted[k] - coasted[k]
            covariance[k, k] *= 1 + 1e-12
        cholesky(covariance)
        solve_lower(covariance, pull)
        solve_lower_transposed(covariance, pull)
        moved = product(beams.covariance[step - 1, before], product(transition.T.copy(), pull))
        carried = product(transition, moved)
        for k in range(PARAMETERS):
            result.orbit[step - 1, k] = beams.orbit[step - 1, before, k] + moved[k, 0]
            result.change[step, k] -= carried[k, 0]


@kernel
def _trace_back(run: Run, final: FloatArray, result: Smoothed) -> None:
    beams = run.beams
    for arc in range(len(final)):
        first, end = run.starts[arc], run.starts[arc + 1]
        for leaf in range(final.shape[1]):
            place, burned = leaf, np.zeros(end - first + 2, np.bool_)
            for step in range(end - 1, first - 1, -1):
                result.weights[step, place] += final[arc, leaf]
                burned[step - first + 1] = beams.branch[step, place] < MANOEUVRES
                if leaf == 0:
                    result.place[step], result.branch[step] = place, beams.branch[step, place]
                place = beams.parent[step, place]
            for at in range(end - first):
                result.manoeuvred[first + at] += final[arc, leaf] * (
                    burned[at] or burned[at + 1] or burned[at + 2]
                )
        _smooth(run, arc, result)


def smoothed(run: Run) -> Smoothed:
    """Trace each final hypothesis back to the anchor."""
    size, final = len(run.time_s), softmax(run.beams.log_weight[run.starts[1:] - 1], axis=1)
    result = Smoothed(
        np.zeros(run.beams.log_weight.shape), np.zeros(size), np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros((size, PARAMETERS)), np.zeros((size, PARAMETERS)),
    )  # fmt: skip
    _trace_back(run, final, result)
    return result


def probability_of(run: Run, past: Smoothed, branches: BoolArray) -> FloatArray:
    """For each step, that it took one of the marked branches."""
    return (past.weights * branches[run.beams.branch]).sum(axis=1)


def merged(run: Run, past: Smoothed, steps: IntArray) -> Orbits:
    """The hypotheses after some steps, each set as the one Gaussian that has its moments."""
    weights, orbits = past.weights[steps], run.beams.orbit[steps]
    likeliest = orbits[np.arange(len(steps)), past.place[steps]]
    apart = orbits - likeliest[:, None]
    apart[..., MEAN_LONGITUDE] = (apart[..., MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    shift = np.einsum("nh,nhp->np", weights, apart)
    apart -= shift[:, None]
    spread = run.beams.covariance[steps] + apart[..., :, None] * apart[..., None, :]
    mean = likeliest + shift
    mean[:, MEAN_LONGITUDE] = (mean[:, MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    habits = np.einsum("nh,nhk->nk", weights, run.beams.habits[steps])
    return Orbits(run.time_s[steps], mean, np.einsum("nh,nhpq->npq", weights, spread), habits)
