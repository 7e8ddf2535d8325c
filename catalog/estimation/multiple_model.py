"""A Gaussian-sum filter for objects that manoeuvre.

At each tracklet every hypothesis branches into the modes of `estimation.manoeuvres`, and the
likeliest few branches live on. So a choice between a burn, a surge of drag, a wild measurement and
a mis-tag is revisited when the next tracklets come. A run starts from an anchor a few tracklets
back, and leaves the anchor for the next, so its cost does not grow with the object's history.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.elements import wrapped
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
)
from catalog.astro.secular import BY_DRAG, drift_and_partials, motion_rate_by_thrust
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.arc_fit import (
    CHI2,
    LEAVE_ONE_OUT_WIDTH,
    LOG_EVIDENCE,
    RESIDUAL_SIGMAS,
    RESIDUALS,
)
from catalog.estimation.kalman import (
    Linearised,
    linearise,
    new_linearised,
    shared_residual,
    update,
    weigh,
)
from catalog.estimation.manoeuvres import (
    COAST,
    HABITS,
    MODES,
    add_step,
    learn,
    log_mode_probabilities,
    mode_moments,
    unseen_s,
)
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates
from catalog.estimation.process_noise import (
    NUMERICAL,
    Noise,
    force_walks_a_day,
    noise_between,
    noise_on,
)
from catalog.estimation.tracklets import Tracklets, log_null_hypothesis
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, identity, product, product_transposed
from catalog.measurements.noise import SHARED_ERRORS

HYPOTHESES = 8
LEAST_LOG_WEIGHT = -13.0  # beside the best
# Two more branches coast, and doubt the tracklet: its errors are wild, or it is another object's.
WILD, MIS_TAG = MODES, MODES + 1
BRANCHES = MIS_TAG + 1
LOG_WILD, WILD_VARIANCE = math.log(0.002), 16.0
# The chance that an unknown object's tracklet lies there, which the odds then weigh.
LOG_MIS_TAG = math.log(0.05)


class Beams(NamedTuple):
    """The hypotheses after each step, the likeliest first. An unused place has no weight."""

    log_weight: FloatArray
    orbit: FloatArray
    covariance: FloatArray
    habits: FloatArray
    parent: IntArray  # its place after the step before
    branch: IntArray
    innovation: FloatArray  # laid out as `Fit.leave_one_out`, and against the earlier tracklets


class Run(NamedTuple):
    """Arc k has the steps `starts[k]` to `starts[k + 1]`: its anchor, then its tracklets."""

    starts: IntArray
    time_s: FloatArray
    beams: Beams
    reference: FloatArray  # the integrated elements of the hypothesis that was best before the step
    rates: FloatArray  # for each arc


@kernel
def coasting_step(
    run: Run, step: int, place: int, rates: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, Noise]:
    """A hypothesis of the step before, carried on: orbit, covariance, transition, noise."""
    orbits, elapsed_s = run.beams.orbit[step - 1], run.time_s[step] - run.time_s[step - 1]
    orbit, transition = orbits[place].copy(), identity(PARAMETERS)
    drift_and_partials(orbits[0], rates, elapsed_s, orbit, transition)
    for row in range(ELEMENTS):
        orbit[row] = run.reference[step, row]
        for k in range(PARAMETERS):
            apart = orbits[place, k] - orbits[0, k]
            orbit[row] += transition[row, k] * (wrapped(apart) if k == MEAN_LONGITUDE else apart)
    covariance = product_transposed(
        product(transition, run.beams.covariance[step - 1, place]), transition
    )
    noise, walk = noise_on(orbits[place], rates, NUMERICAL), np.empty((ELEMENTS, ELEMENTS))
    # The forces' own walks are states here, and so are left out of the elements' noise.
    steady = Noise(noise.motion, 0.0, noise.shape, noise.plane, noise.periodic)
    noise_between(steady, elapsed_s, elapsed_s, walk)
    _add(covariance, walk)
    days, (drag, radiation, thrust) = abs(elapsed_s) / DAY_S, force_walks_a_day(orbit)
    add_step(DRAG, drag**2 * days, rates[BY_DRAG, MOTION], elapsed_s, covariance)
    add_step(THRUST, thrust**2 * days, motion_rate_by_thrust(orbit), elapsed_s, covariance)
    covariance[RADIATION, RADIATION] += radiation**2 * days
    return orbit, covariance, transition, noise


@lean_kernel
def _add(total: FloatArray, part: FloatArray) -> None:
    for row in range(len(part)):
        for column in range(len(part)):
            total[row, column] += part[row, column]


@lean_kernel
def branch_prediction(
    coasted: FloatArray, spread: FloatArray, rates: FloatArray, branch: int, elapsed_s: float,
    orbit: FloatArray, covariance: FloatArray,
) -> None:  # fmt: skip
    """Fill in the prediction of one branch, from that of coasting."""
    mode_moments(coasted, rates, branch if branch < MODES else COAST, elapsed_s, orbit, covariance)
    _add(covariance, spread)
    for k in range(PARAMETERS):
        orbit[k] += coasted[k]


@kernel
def linearise_widely(
    tracklets: Tracklets, k: int, coasted: FloatArray, spread: FloatArray, rates: FloatArray,
    noise: Noise, elapsed_s: float, line: Linearised,
) -> bool:  # fmt: skip
    """Linearise a tracklet about elements that are near enough for every mode."""
    wide, change, part = spread.copy(), np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    for mode in range(MODES):
        mode_moments(coasted, rates, mode, elapsed_s, change, part)
        _add(wide, part)
    return linearise(tracklets, k, coasted, wide, noise.periodic, line)


@lean_kernel
def _record_innovation(
    tracklets: Tracklets, k: int, line: Linearised, fit: tuple[float, float], record: FloatArray
) -> None:
    record[LOG_EVIDENCE] = fit[0] - log_null_hypothesis(tracklets, k)
    record[CHI2] = fit[1] - tracklets.iod.chi2[k]
    for error in range(SHARED_ERRORS):
        record[RESIDUALS + error], record[RESIDUAL_SIGMAS + error] = shared_residual(line, error)


@lean_kernel
def _rank(score: float, leaders: FloatArray) -> None:
    """Put a score among the highest so far, which fall from first to last."""
    for place in range(len(leaders)):
        if score > leaders[place]:
            score, leaders[place] = leaders[place], score


@kernel
def _step(
    tracklets: Tracklets, k: int, run: Run, step: int, rates: FloatArray, line: Linearised
) -> None:
    beams, watched_s = run.beams, run.time_s[step] - run.time_s[step - 1]
    elapsed_s = unseen_s(beams.habits[step - 1, 0], watched_s)
    scores, coasting = np.full((HYPOTHESES, BRANCHES), -math.inf), []
    orbit, covariance, usable = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS)), False
    leaders = np.full(HYPOTHESES, -math.inf)
    for place in range(HYPOTHESES):
        if math.isinf(beams.log_weight[step - 1, place]):
            break
        coasted, spread, _, noise = coasting_step(run, step, place, rates)
        coasting.append((coasted, spread, noise.periodic))
        if place == 0:
            usable = linearise_widely(tracklets, k, coasted, spread, rates, noise, elapsed_s, line)
        own = scores[place]
        log_mode_probabilities(coasted, beams.habits[step - 1, place], elapsed_s, own)
        own[WILD], own[MIS_TAG] = (
            own[COAST] + LOG_WILD,
            LOG_MIS_TAG + log_null_hypothesis(tracklets, k),
        )
        for branch in range(BRANCHES):
            own[branch] += beams.log_weight[step - 1, place]
        # Every branch is vaguer than coasting, so none is likelier than a perfect coast would be.
        coast, chi2 = weigh(line, coasted, spread, noise.periodic, 1.0) if usable else (0.0, 0.0)
        perfect = coast + 0.5 * (chi2 - line.unremoved[0]) if usable else -math.inf
        for turn in range(MIS_TAG):
            branch = (COAST + turn) % MIS_TAG
            if own[branch] + perfect > leaders[-1]:
                branch_prediction(coasted, spread, rates, branch, elapsed_s, orbit, covariance)
                noise2 = WILD_VARIANCE if branch == WILD else 1.0
                own[branch] += weigh(line, orbit, covariance, noise.periodic, noise2)[0]
                _rank(own[branch], leaders)
            else:
                own[branch] = -math.inf

    best = scores.max()
    for place in range(HYPOTHESES):
        parent, branch = divmod(int(scores.argmax()), BRANCHES)
        if not scores[parent, branch] > best + LEAST_LOG_WEIGHT:
            return
        beams.log_weight[step, place], scores[parent, branch] = (
            scores[parent, branch] - best,
            -math.inf,
        )
        beams.parent[step, place], beams.branch[step, place] = parent, branch
        coasted, spread, periodic = coasting[parent]
        orbit, covariance = beams.orbit[step, place], beams.covariance[step, place]
        branch_prediction(coasted, spread, rates, branch, elapsed_s, orbit, covariance)
        if branch != MIS_TAG:
            fit = weigh(line, orbit, covariance, periodic, WILD_VARIANCE if branch == WILD else 1.0)
            _record_innovation(tracklets, k, line, fit, beams.innovation[step, place])
            update(line, orbit, covariance)
        assign(beams.habits[step, place], beams.habits[step - 1, parent])
        learn(beams.habits[step, place], branch, watched_s)


@kernel
def _step_all(
    tracklets: Tracklets, rows: IntArray, run: Run, steps: IntArray, arcs: IntArray
) -> None:
    line = new_linearised()
    for place, step in enumerate(steps):
        _step(tracklets, rows[place], run, step, run.rates[arcs[place]], line)


def run_filter(
    tracklets: Tracklets,
    starts: IntArray,
    members: IntArray,
    anchors: Orbits,
    weather: SpaceWeather,
) -> Run:
    """Filter `members[starts[k]:starts[k + 1]]`, which are in time order, from anchor k."""
    sizes, firsts = np.diff(starts), starts[:-1] + np.arange(len(starts) - 1)
    shape = (len(members) + len(sizes), HYPOTHESES)
    beams = Beams(
        np.full(shape, -np.inf), np.zeros((*shape, PARAMETERS)),
        np.zeros((*shape, PARAMETERS, PARAMETERS)),
        np.zeros((*shape, HABITS)), np.zeros(shape, np.int64), np.full(shape, COAST),
        np.zeros((*shape, LEAVE_ONE_OUT_WIDTH)),
    )  # fmt: skip
    beams.log_weight[firsts, 0], beams.habits[firsts, 0] = 0.0, anchors.habits
    beams.orbit[firsts, 0], beams.covariance[firsts, 0] = anchors.parameters, anchors.covariance
    run = Run(
        np.append(firsts, shape[0]),
        np.insert(tracklets.points.epoch_s[members], starts[:-1], anchors.epoch_s),
        beams,
        np.zeros((shape[0], ELEMENTS)),
        orbit_rates(anchors.epoch_s, anchors.parameters, weather),
    )
    for taken in range(sizes.max(initial=0)):
        arcs = np.flatnonzero(sizes > taken)
        steps = firsts[arcs] + taken + 1
        best = Orbits.of(run.time_s[steps - 1], beams.orbit[steps - 1, 0])
        run.reference[steps] = numerical_means(
            best, np.arange(len(arcs)), run.time_s[steps], weather
        )
        _step_all(tracklets, members[starts[arcs] + taken], run, steps, arcs)
    return run
