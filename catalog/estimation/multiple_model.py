"""A Gaussian-sum filter for objects that manoeuvre, and whose tracklets are in doubt.

At each tracklet every hypothesis branches: the object made that tracklet, after one of the modes of
`estimation.manoeuvres`, or it did not. The likeliest few branches live on. So a choice between a
burn, a surge of drag, a wild measurement and another object's tracklet is revisited when the next
tracklets come. A run starts from an anchor a few tracklets away, forward or backward in time, so
its cost does not grow with the object's history.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.elements import plane_scale, wrapped
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
    TYPICAL,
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
    THRUST_MODES,
    add_step,
    carry_the_node,
    learn,
    log_mode_probabilities,
    mode_moments,
    timed_moments,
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
from catalog.estimation.set_tails import COMPONENTS, components
from catalog.estimation.tracklets import Tracklets, chi2_limit, log_null_hypothesis
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, identity, product, product_transposed
from catalog.measurements.noise import SHARED_ERRORS

# Beyond the modes: the object coasted, but the tracklet's errors are wild; the tracklet is the
# first of an object that was not known before; or it is skipped, as some other object's.
WILD, BIRTH, SKIP = range(MODES, MODES + 3)
BRANCHES = SKIP + 1
# After a change of thrust, the gain in λ goes with the square of the gain in height. One Gaussian
# cannot hold that curve, which tells the satellites of a train apart. So such a branch is split
# into options, one for each of so many parts of the gap. The other branches are one option each.
GAP_PARTS = 4
_PARTS = np.array([GAP_PARTS if branch in THRUST_MODES else 1 for branch in range(BRANCHES)])
BRANCH_OF = np.repeat(np.arange(BRANCHES), _PARTS)
OPTIONS, TAKING_OPTIONS = len(BRANCH_OF), len(BRANCH_OF) - 2
BIRTH_OPTION, SKIP_OPTION = range(TAKING_OPTIONS, OPTIONS)
_SHARE = 1 / _PARTS[BRANCH_OF]
_LEAST_LEFT = _SHARE * (np.arange(OPTIONS) - np.searchsorted(BRANCH_OF, BRANCH_OF))
LOG_WILD, WILD_VARIANCE = math.log(0.002), 16.0
# A newborn object lies about a prediction, with these sigmas: in the slow elements, as a share of
# the orbit's size; in λ; and as a share of each force.
BIRTH_SHARE, BIRTH_LONGITUDE_RAD, BIRTH_FORCE_SHARE = 1e-3, 0.01, 0.5
BIRTH_SIGMAS = 4.0
# The columns of `Beams.history`. The path is a hash of which tracklets were the object's. The life
# is UNBORN, ALIVE, or a count of the tracklets since a newborn object took the anchor's place.
PATH, LAST_TAKEN, LIFE, IS_INCUMBENT = range(4)
UNBORN, ALIVE = -1, 0
TELLING_MISSES = 3  # an object that has been missed more often than this has probably ended


class Pruning(NamedTuple):
    """Which hypotheses live on after a step."""

    most: int
    most_alike: int  # of those that differ only in their modes
    log_margin: float  # behind the best
    # Other objects, known or not, vie for the tracklets. The path with the most tracklets may then
    # be a rival's, so a hypothesis is measured only against those that end in the same tracklet.
    has_rivals: bool


class Offers(NamedTuple):
    """The tracklets that some arcs may take, in the order in which they are tried.

    Arc k is offered the tracklets `rows[starts[k]:starts[k + 1]]`. Log odds are against the null.
    """

    starts: IntArray
    rows: IntArray
    passes: IntArray  # those of one pass stand together, and an object takes one of them at most
    log_skipped: FloatArray  # that some other known object has the tracklet
    log_detected: FloatArray  # that the object is seen in the pass, and not missed
    held: BoolArray  # the hypothesis that takes just these is never pruned


class Beams(NamedTuple):
    """The hypotheses after each step, the likeliest first. An unused place has no weight."""

    log_weight: FloatArray
    orbit: FloatArray
    covariance: FloatArray
    habits: FloatArray
    gap_s: FloatArray  # since the last tracklet that it took
    history: IntArray
    parent: IntArray  # its place after the step before
    branch: IntArray
    option: IntArray
    innovation: FloatArray  # laid out as `Fit.leave_one_out`, and against the earlier tracklets


class Run(NamedTuple):
    """Arc k has the steps `starts[k]` to `starts[k + 1]`: its anchor, then its tracklets."""

    starts: IntArray
    time_s: FloatArray
    beams: Beams
    origin: FloatArray  # an orbit at the time of the step before, near the likeliest hypothesis
    reference: FloatArray  # its elements at the step's own time, by integration
    rates: FloatArray  # for each arc


@kernel
def coasting_step(
    run: Run, step: int, place: int, rates: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, Noise]:
    """A hypothesis of the step before, carried on: orbit, covariance, transition, noise."""
    before, origin = run.beams.orbit[step - 1, place], run.origin[step]
    elapsed_s = run.time_s[step] - run.time_s[step - 1]
    orbit, transition = before.copy(), identity(PARAMETERS)
    drift_and_partials(origin, rates, elapsed_s, orbit, transition)
    for row in range(ELEMENTS):
        orbit[row] = run.reference[step, row]
        for k in range(PARAMETERS):
            apart = before[k] - origin[k]
            orbit[row] += transition[row, k] * (wrapped(apart) if k == MEAN_LONGITUDE else apart)
    covariance = product_transposed(
        product(transition, run.beams.covariance[step - 1, place]), transition
    )
    noise, walk = noise_on(before, rates, NUMERICAL), np.empty((PARAMETERS, PARAMETERS))
    # The forces' own walks are states here, and so are left out of the elements' noise.
    steady = Noise(noise.motion, 0.0, noise.shape, noise.plane, noise.periodic)
    noise_between(steady, elapsed_s, elapsed_s, walk)
    days, (drag, radiation, thrust) = abs(elapsed_s) / DAY_S, force_walks_a_day(orbit)
    add_step(DRAG, drag**2 * days, rates[BY_DRAG, MOTION], elapsed_s, walk)
    add_step(THRUST, thrust**2 * days, motion_rate_by_thrust(orbit), elapsed_s, walk)
    walk[RADIATION, RADIATION] += radiation**2 * days
    carry_the_node(orbit, np.zeros(PARAMETERS), walk)
    _add(covariance, walk)
    return orbit, covariance, transition, noise


@lean_kernel
def manoeuvring_s(run: Run, step: int, place: int) -> float:
    """The time in which a hypothesis of the step before may have manoeuvred, up to this step."""
    gap_s = run.beams.gap_s[step - 1, place] + run.time_s[step] - run.time_s[step - 1]
    return unseen_s(run.beams.habits[step - 1, place], gap_s)


@lean_kernel
def _add(total: FloatArray, part: FloatArray) -> None:
    for row in range(len(part)):
        for column in range(len(part)):
            total[row, column] += part[row, column]


@lean_kernel
def _add_birth(orbit: FloatArray, covariance: FloatArray) -> None:
    tilt = plane_scale(orbit)
    covariance[MOTION, MOTION] += (BIRTH_SHARE * orbit[MOTION]) ** 2
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] += BIRTH_LONGITUDE_RAD**2
    for k in (EX, EY, IX, IY):
        covariance[k, k] += (BIRTH_SHARE * (tilt if k >= IX else 1.0)) ** 2
    for k in (DRAG, RADIATION, THRUST):
        covariance[k, k] += (BIRTH_FORCE_SHARE * math.hypot(orbit[k], TYPICAL[k])) ** 2


@lean_kernel
def branch_prediction(
    coasted: FloatArray, spread: FloatArray, rates: FloatArray, option: int, elapsed_s: float,
    orbit: FloatArray, covariance: FloatArray,
) -> None:  # fmt: skip
    """Fill in the prediction of one option, from that of coasting."""
    branch, timing = BRANCH_OF[option], (_LEAST_LEFT[option], _LEAST_LEFT[option] + _SHARE[option])
    mode = branch if branch < MODES else COAST
    timed_moments(coasted, rates, mode, elapsed_s, timing, orbit, covariance)
    _add(covariance, spread)
    if branch == BIRTH:
        _add_birth(coasted, covariance)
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


@kernel
def _log_odds_of_taking(
    tracklets: Tracklets, k: int, line: Linearised, coasted: FloatArray, spread: FloatArray,
    periodic: FloatArray, rates: FloatArray, elapsed_s: float, least: float, priors: FloatArray,
    scores: FloatArray,
) -> None:  # fmt: skip
    """Score each option up to WILD by its branch's prior and the tracklet, if that tops `least`.

    Every branch is vaguer than coasting, so none is likelier than a perfect coast would be.
    """
    orbit, covariance = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    null, (coast, chi2) = (
        log_null_hypothesis(tracklets, k),
        weigh(line, coasted, spread, periodic, 1.0),
    )
    perfect = coast + 0.5 * (chi2 - line.unremoved[0]) - null
    for option in range(TAKING_OPTIONS):
        branch, score = BRANCH_OF[option], -math.inf
        prior = priors[branch] + math.log(_SHARE[option])
        if branch == COAST:
            score = prior + coast - null
        elif prior + perfect > least:
            branch_prediction(coasted, spread, rates, option, elapsed_s, orbit, covariance)
            noise2 = WILD_VARIANCE if branch == WILD else 1.0
            score = prior + weigh(line, orbit, covariance, periodic, noise2)[0] - null
        scores[option] = score if score > least else -math.inf


@kernel
def _log_odds_of_birth(
    line: Linearised, coasted: FloatArray, spread: FloatArray, periodic: FloatArray
) -> float:
    """A first tracklet is what the null hypothesis says, so its odds are even if it is near."""
    covariance = spread.copy()
    _add_birth(coasted, covariance)
    chi2 = weigh(line, coasted, covariance, periodic, 1.0)[1] - line.unremoved[0]
    return 0.0 if chi2 < chi2_limit(float(ELEMENTS), BIRTH_SIGMAS) else -math.inf


@lean_kernel
def _history_after(before: IntArray, branch: int, offers: Offers, at: int, after: IntArray) -> None:
    life = before[LIFE]
    if branch != SKIP and (branch == BIRTH or life > ALIVE):
        life += 1
    is_own = branch != SKIP and life == ALIVE
    after[PATH] = (before[PATH] * 1_000_003 + 1 + is_own) % (2**42 - 11)
    after[LAST_TAKEN] = before[LAST_TAKEN] if branch == SKIP else at
    after[LIFE] = life
    after[IS_INCUMBENT] = before[IS_INCUMBENT] and (is_own if offers.held[at] else branch == SKIP)


@kernel
def _standings(history: IntArray, at: int, scores: FloatArray, has_rivals: bool) -> FloatArray:
    """How far each option trails those that it is measured against. The best of all comes first.

    A path loses one unit for each tracklet that has been offered since its last.
    """
    standings, top = scores - scores.max(), int(scores.argmax())
    if has_rivals:
        best_taken = scores[:, :SKIP_OPTION].max()
        for place in range(len(scores)):
            last, best_alike = history[place, LAST_TAKEN], -math.inf
            for other in range(len(scores)):
                if history[other, LAST_TAKEN] == last:
                    best_alike = max(best_alike, scores[other, SKIP_OPTION])
            for option in range(OPTIONS):
                if scores[place, option] > -math.inf:
                    lead = best_alike + (at - last) if option == SKIP_OPTION else best_taken
                    standings[place, option] = max(
                        standings[place, option], scores[place, option] - lead
                    )
        standings[top // OPTIONS, top % OPTIONS] = 1.0
    return standings


@kernel
def _prune(
    beams: Beams, step: int, offers: Offers, at: int, scores: FloatArray, pruning: Pruning
) -> int:
    """Fill in the parent, branch, weight and history of those that live on. Returns their count."""
    before, count, has_incumbent = beams.history[step - 1], 0, False
    standings = _standings(before, at, scores, pruning.has_rivals)
    while count < pruning.most + (not has_incumbent):
        parent, option = divmod(int(standings.argmax()), OPTIONS)
        standing, standings[parent, option] = standings[parent, option], -math.inf
        is_ample = count < pruning.most and standing > -pruning.log_margin
        if not standing > -math.inf or (has_incumbent and not is_ample):
            break
        history, alike = beams.history[step, count], 0
        _history_after(before[parent], BRANCH_OF[option], offers, at, history)
        for other in beams.history[step, :count]:
            alike += other[PATH] == history[PATH] and other[LAST_TAKEN] == history[LAST_TAKEN]
        is_needed = history[IS_INCUMBENT] and not has_incumbent
        if is_needed or (is_ample and alike < pruning.most_alike):
            beams.log_weight[step, count] = scores[parent, option]
            beams.parent[step, count], beams.option[step, count] = parent, option
            beams.branch[step, count] = BRANCH_OF[option]
            has_incumbent |= history[IS_INCUMBENT] > 0
            count += 1
        elif not is_ample and not before[parent, IS_INCUMBENT]:
            standings[parent].fill(-math.inf)
    return count


@kernel
def _step(
    tracklets: Tracklets, offers: Offers, at: int, run: Run, step: int, rates: FloatArray,
    pruning: Pruning, line: Linearised,
) -> None:  # fmt: skip
    beams, k = run.beams, offers.rows[at]
    usable = is_linearised = False
    live = np.count_nonzero(beams.log_weight[step - 1] > -math.inf)
    scores, coasting = np.full((live, OPTIONS), -math.inf), []
    priors = np.empty(BIRTH)
    best = -math.inf  # of the branches that take the tracklet
    for place in range(live):
        coasted, spread, _, noise = coasting_step(run, step, place, rates)
        coasting.append((coasted, spread, noise.periodic))
        own, history = scores[place], beams.history[step - 1, place]
        weight, elapsed_s = beams.log_weight[step - 1, place], manoeuvring_s(run, step, place)
        last = history[LAST_TAKEN]
        is_free = last < 0 or offers.passes[last] != offers.passes[at]
        if is_free and not is_linearised:
            # One linearisation serves every hypothesis, though this one may be on another path.
            wide, is_linearised = spread.copy(), True
            if history[LIFE] == UNBORN:
                _add_birth(coasted, wide)
            elif pruning.has_rivals:
                wide[MOTION, MOTION] += (BIRTH_SHARE * coasted[MOTION]) ** 2
                wide[MEAN_LONGITUDE, MEAN_LONGITUDE] += 1.0
            usable = linearise_widely(tracklets, k, coasted, wide, rates, noise, elapsed_s, line)
        if is_free and usable:
            if history[LIFE] != UNBORN:
                log_mode_probabilities(coasted, beams.habits[step - 1, place], elapsed_s, priors)
                priors[WILD] = priors[COAST] + LOG_WILD
                is_absent = ALIVE < history[LIFE] < TELLING_MISSES
                for branch in range(BIRTH):
                    priors[branch] += weight + (0.0 if is_absent else offers.log_detected[at])
                least = (
                    weight if history[IS_INCUMBENT] else max(weight, best)
                ) - pruning.log_margin
                _log_odds_of_taking(
                    tracklets,
                    k,
                    line,
                    coasted,
                    spread,
                    noise.periodic,
                    rates,
                    elapsed_s,
                    least,
                    priors,
                    own,
                )
                best = max(best, own.max())
            may_be_born = pruning.has_rivals and history[LIFE] <= ALIVE
            if may_be_born and (history[LIFE] == UNBORN or weight > best - pruning.log_margin):
                own[BIRTH_OPTION] = weight + _log_odds_of_birth(
                    line, coasted, spread, noise.periodic
                )
        own[SKIP_OPTION] = weight + offers.log_skipped[at]

    for place in range(_prune(beams, step, offers, at, scores, pruning)):
        parent, branch = beams.parent[step, place], beams.branch[step, place]
        coasted, spread, periodic = coasting[parent]
        orbit, covariance = beams.orbit[step, place], beams.covariance[step, place]
        elapsed_s = manoeuvring_s(run, step, parent)
        option = beams.option[step, place]
        branch_prediction(coasted, spread, rates, option, elapsed_s, orbit, covariance)
        assign(beams.habits[step, place], beams.habits[step - 1, parent])
        gap_s = beams.gap_s[step - 1, parent] + run.time_s[step] - run.time_s[step - 1]
        if branch == SKIP:
            beams.gap_s[step, place] = gap_s
        else:
            fit = weigh(line, orbit, covariance, periodic, WILD_VARIANCE if branch == WILD else 1.0)
            _record_innovation(tracklets, k, line, fit, beams.innovation[step, place])
            update(line, orbit, covariance)
            learn(beams.habits[step, place], branch, gap_s)


@kernel
def _step_all(
    tracklets: Tracklets, offers: Offers, due: IntArray, run: Run, arcs: IntArray, pruning: Pruning
) -> None:
    line = new_linearised()
    for place, at in enumerate(due):
        arc = arcs[place]
        _step(tracklets, offers, at, run, at + arc + 1, run.rates[arc], pruning, line)


def _anchored(
    anchors: Orbits, unborn: BoolArray, firsts: IntArray, shape: tuple[int, int]
) -> Beams:
    beams = Beams(
        np.full(shape, -np.inf), np.zeros((*shape, PARAMETERS)),
        np.zeros((*shape, PARAMETERS, PARAMETERS)), np.zeros((*shape, HABITS)), np.zeros(shape),
        np.zeros((*shape, IS_INCUMBENT + 1), np.int64), np.zeros(shape, np.int64),
        np.full(shape, COAST), np.zeros(shape, np.int64), np.zeros((*shape, LEAVE_ONE_OUT_WIDTH)),
    )  # fmt: skip
    # An element set starts as a mixture, so that what its tails explain is no manoeuvre.
    log_weights, covariances = components(anchors)
    log_weights[unborn] = [0.0, *[-np.inf] * (COMPONENTS - 1)]
    own = firsts, slice(COMPONENTS)
    beams.log_weight[own], beams.habits[own] = log_weights, anchors.habits[:, None]
    beams.orbit[own] = anchors.parameters[:, None]
    beams.covariance[firsts[~unborn], :COMPONENTS] = covariances[~unborn]
    beams.history[*own, LAST_TAKEN], beams.history[*own, IS_INCUMBENT] = -1, True
    beams.history[*own, LIFE] = np.where(unborn, UNBORN, ALIVE)[:, None]
    return beams


def run_filter(
    tracklets: Tracklets, offers: Offers, anchors: Orbits, unborn: BoolArray, pruning: Pruning,
    weather: SpaceWeather,
) -> Run:  # fmt: skip
    """Filter each arc from its anchor.

    An `unborn` anchor was fitted to these very tracklets. It is no evidence, and says only where
    the object's first tracklet is to be sought.
    """
    starts, count = offers.starts, len(offers.starts) - 1
    firsts, arc_of = starts[:-1] + np.arange(count), np.repeat(np.arange(count), np.diff(starts))
    size = len(offers.rows) + count
    run = Run(
        np.append(firsts, size),
        np.insert(tracklets.points.epoch_s[offers.rows], starts[:-1], anchors.epoch_s),
        _anchored(anchors, unborn, firsts, (size, pruning.most + 1)),
        np.zeros((size, PARAMETERS)),
        np.zeros((size, ELEMENTS)),
        orbit_rates(anchors.epoch_s, anchors.parameters, weather),
    )
    # All arcs go a pass at a time, so that one integration serves the tracklets of that pass.
    opens = (np.diff(offers.passes, prepend=-1) != 0) | (np.diff(arc_of, prepend=-1) != 0)
    turn = np.cumsum(opens) - np.cumsum(opens)[starts[arc_of]]
    for number in range(turn.max(initial=-1) + 1):
        due = np.flatnonzero(turn == number)
        steps, which = due + arc_of[due] + 1, np.cumsum(opens[due]) - 1
        before = steps[opens[due]] - 1
        best = Orbits.of(run.time_s[before], run.beams.orbit[before, 0])
        run.reference[steps] = numerical_means(best, which, run.time_s[steps], weather)
        run.origin[steps], later = best.parameters[which], steps[~opens[due]]
        run.origin[later, :ELEMENTS] = run.reference[later - 1]
        _step_all(tracklets, offers, due, run, arc_of[due], pruning)
    return run
