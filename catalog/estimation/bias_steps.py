"""Find a sudden change in a sensor's bias, and date it.

A step at each of the sensor's tracklets in turn is tested by its likelihood ratio, with the orbits
and all other terms free. Running sums over the tracklets give every date at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import HOUR_S
from catalog.estimation.bias_equations import UNKNOWNS, Equations
from catalog.estimation.bias_fit import BiasFit, Passes, Term, fit_biases
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.noise import SHARED_ERRORS

SURE_STEP_SIGMAS = 6.0  # more than for a bias, as the best of many dates is taken
FEWEST_OBJECTS = 5  # on each side of a step: fewer may have manoeuvred
# The level before a step is believed, so it must have lasted. In a young cloud's first passes, many
# objects hold each other's tracklets, and together look like a clock that was seconds off.
SHORTEST_LEVEL_S = 12 * HOUR_S
MOST_STEPS = 4  # in one search
EXCLUDED_LOG_ODDS = 6.0  # a date so much less likely than the best is ruled out


class _Scan(NamedTuple):
    """For a unit step that begins at each of a term's tracklets, in time order."""

    arcs: IntArray
    time_s: FloatArray
    pull: FloatArray
    information: FloatArray  # with the other terms fixed
    absorbed: FloatArray  # the part of that which they take when they are free


def _onward(values: FloatArray) -> FloatArray:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _scan(
    equations: Equations, passes: Passes, fit: BiasFit, term: Term, restored: FloatArray | None
) -> _Scan:
    """`restored` is an error at each place that is put back before the scan."""
    own = passes.of(term)
    unknowns = slice(term.kind, own.shape[1] * UNKNOWNS, UNKNOWNS)
    between = equations.information[:, unknowns, unknowns] * own[:, None]
    pull = fit.gradient[:, unknowns]
    if restored is not None:
        pull = pull + (between @ restored[..., None])[..., 0]
    gained = np.diagonal(between, axis1=1, axis2=2) + 2 * np.triu(between, 1).sum(axis=2)
    arcs, places = np.argwhere(own)[np.argsort(passes.time_s[own])].T
    weights = fit.weights[arcs]
    coupling = _onward(weights[:, None] * fit.coupling[:, unknowns][arcs, places])
    return _Scan(
        arcs,
        passes.time_s[arcs, places],
        _onward(weights * pull[arcs, places]),
        _onward(weights * gained[arcs, places]),
        (coupling @ fit.covariance * coupling).sum(axis=1),
    )


def _supported(scan: _Scan) -> BoolArray:
    """Whether enough objects are seen for long enough before each tracklet, and from it on."""
    arcs = scan.arcs
    firsts, lasts = (np.sort(np.unique(a, return_index=True)[1]) for a in (arcs, arcs[::-1]))
    if len(firsts) < FEWEST_OBJECTS:
        return np.zeros(len(arcs), dtype=bool)
    rows = np.arange(len(arcs))
    before = (rows > firsts[FEWEST_OBJECTS - 1]) & (scan.time_s > scan.time_s[0] + SHORTEST_LEVEL_S)
    return np.asarray(before & (rows[::-1] >= lasts[FEWEST_OBJECTS - 1]))


def _best_step(
    equations: Equations, passes: Passes, fit: BiasFit, term: Term
) -> tuple[float, float]:
    """The significance and the date of the likeliest step that would matter."""
    scan = _scan(equations, passes, fit, term, None)
    information = np.maximum(scan.information - scan.absorbed, 0.0) + term.prior_sigma**-2
    matters = _supported(scan) & (np.abs(scan.pull) > term.least * information)
    if term.kind >= SHARED_ERRORS or not matters.any():
        return 0.0, 0.0
    sigmas = matters * np.abs(scan.pull) / np.sqrt(information)
    best = sigmas.argmax()
    return sigmas[best], scan.time_s[best - 1 : best + 1].mean()


def _is_sure(fit: BiasFit, k: int) -> bool:
    """Whether terms k and k + 1 differ, which had one applied value."""
    pair, sign = slice(k, k + 2), np.array([-1.0, 1.0])
    variance = sign @ fit.covariance[pair, pair] @ sign
    seen = ((fit.influence[:, pair] @ sign) ** 2).sum()
    return bool((fit.corrections[pair] @ sign) ** 2 > SURE_STEP_SIGMAS**2 * max(variance, seen))


def with_steps(
    equations: Equations, passes: Passes, terms: list[Term]
) -> tuple[list[Term], BiasFit]:
    """The terms, each split in two wherever it surely changed; and their fit."""
    fit = fit_biases(equations, passes, terms)
    for _ in range(MOST_STEPS):
        steps = [_best_step(equations, passes, fit, term) for term in terms]
        k = steps.index(max(steps))
        (sigmas, time_s), term = steps[k], terms[k]
        if sigmas < SURE_STEP_SIGMAS:
            break
        # Where only the difference can be seen, it is the later value that is taken to be wrong.
        later = term._replace(from_s=time_s, prior_sigma=2 * term.prior_sigma)
        split = [*terms[:k], term._replace(to_s=time_s), later, *terms[k + 1 :]]
        if not _is_sure(trial := fit_biases(equations, passes, split), k):
            break
        terms, fit = split, trial
    return terms, fit


def date_of_step(
    equations: Equations, passes: Passes, fit: BiasFit, terms: Sequence[Term], k: int
) -> tuple[float, float] | None:
    """The earliest and latest time at which term k can have given way to the next.

    None unless the arcs reach to both sides of it.
    """
    earlier, later = terms[k], terms[k + 1]
    size = later.applied - earlier.applied + fit.corrections[k + 1] - fit.corrections[k]
    both = earlier._replace(to_s=later.to_s)
    scan = _scan(equations, passes, fit, both, size * passes.of(later))
    first_after = np.searchsorted(scan.time_s, later.from_s)
    if not _supported(scan)[first_after : first_after + 1].any():
        return None
    log_odds = (size * scan.pull - 0.5 * size**2 * scan.information)[1:]
    allowed = np.flatnonzero(log_odds > log_odds.max() - EXCLUDED_LOG_ODDS)
    return scan.time_s[allowed[0]], scan.time_s[allowed[-1] + 1]
