"""The systematic errors of all sensors at once, by robust least squares on `bias_equations`.

An object that thrusts, or holds another's tracklet, fits badly and loses its weight. Each variance
is at least what the disagreement between objects shows (the cluster-robust, or sandwich, estimate).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.estimation.bias_equations import DENSITY_BINS, UNKNOWNS, Equations
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

DENSITY_SIGMA = 0.3  # the relative error of the air's density over some hours
MISFIT_SIGMAS = 3.0  # an arc whose χ² is further above the typical one loses weight
REWEIGHTINGS = 4
SURE_SIGMAS = 5.0  # for an error that the sensor was not known to have
REFINED_SIGMAS = 2.0  # for a change in the size of one that it has


class Term(NamedTuple):
    """One systematic error of one sensor, which is constant over a stretch of time."""

    sensor: int
    kind: int
    applied: float
    prior_sigma: float
    least: float  # a smaller error does not matter
    from_s: float = -math.inf
    to_s: float = math.inf


class Passes(NamedTuple):
    """The tracklet at each place of some `Equations`."""

    sensors: IntArray  # -1 where there is none
    time_s: FloatArray
    applied: FloatArray  # the systematic errors that were taken off it
    sky_shares: FloatArray  # of an error that it shares, by observable

    def of(self, term: Term) -> BoolArray:
        """The places to which a term applies."""
        during = (self.time_s >= term.from_s) & (self.time_s < term.to_s)
        return (self.sensors == term.sensor) & during


class BiasFit(NamedTuple):
    """Corrections to the terms' applied values, and after them to the density."""

    corrections: FloatArray
    covariance: FloatArray
    influence: FloatArray  # how far each arc's residuals pull each correction
    weights: FloatArray  # of each arc
    gradient: FloatArray  # of each arc's equations, at the solution
    coupling: FloatArray  # each arc's information between its unknowns and the corrections


class Selection(NamedTuple):
    """Each term's estimate and sigma, and whether the data contradict its applied value."""

    estimates: FloatArray
    sigmas: FloatArray
    contradicted: BoolArray
    cost: float  # the χ² of the terms that are held, and a charge for each error that is needed


def _design(equations: Equations, passes: Passes, terms: Sequence[Term]) -> tuple[FloatArray, ...]:
    """The arcs' unknowns for a unit of each correction, and for none."""
    arcs, size = equations.gradient.shape
    design, origin = np.zeros((arcs, size, len(terms) + DENSITY_BINS)), np.zeros((arcs, size))
    design[:, -DENSITY_BINS:, -DENSITY_BINS:] = np.eye(DENSITY_BINS)
    for column, term in enumerate(terms):
        arc, place = np.nonzero(passes.of(term))
        unknown = place * UNKNOWNS + term.kind
        design[arc, unknown, column] = 1.0
        origin[arc, unknown] = term.applied - passes.applied[arc, place, term.kind]
    return design, origin


def _weights(chi2: FloatArray, freedom: FloatArray) -> FloatArray:
    misfit = np.maximum(chi2 / freedom, 1e-9)
    typical = max(float(np.median(misfit)), 1.0)
    limit = typical * (1 + MISFIT_SIGMAS * np.sqrt(2 / freedom))
    return np.asarray(np.minimum(limit / misfit, 1.0) ** 2 / typical)


def fit_biases(equations: Equations, passes: Passes, terms: Sequence[Term]) -> BiasFit:
    """Solve for every term together, by iteratively reweighted least squares."""
    design, origin = _design(equations, passes, terms)
    priors = np.array([term.prior_sigma for term in terms] + [DENSITY_SIGMA] * DENSITY_BINS)
    coupling, flat = equations.information @ design, design.reshape(-1, len(priors))
    at_origin = equations.gradient - (equations.information @ origin[..., None])[..., 0]
    corrections, gradient = np.zeros(len(priors)), at_origin
    for _ in range(REWEIGHTINGS):
        unknowns = origin + design @ corrections
        chi2 = equations.chi2 - (unknowns * (equations.gradient + gradient)).sum(axis=1)
        weights = _weights(chi2, equations.freedom)
        weighted = flat.T * np.repeat(weights, design.shape[1])
        information, scale = weighted @ coupling.reshape(flat.shape), np.outer(priors, priors)
        covariance = np.linalg.inv(information * scale + np.eye(len(priors))) * scale
        corrections = covariance @ (weighted @ at_origin.ravel())
        gradient = at_origin - coupling @ corrections
    influence = weights[:, None] * (gradient[:, None] @ design)[:, 0] @ covariance
    return BiasFit(corrections, covariance, influence, weights, gradient, coupling)


def _held(values: FloatArray, covariance: FloatArray, k: int) -> tuple[FloatArray, FloatArray]:
    """A Gaussian, given that its component k is zero."""
    gain = covariance[:, k] / covariance[k, k]
    return values - gain * values[k], covariance - np.outer(gain, covariance[k])


def _variances(covariance: FloatArray, scores: FloatArray) -> FloatArray:
    return np.asarray(np.maximum(np.diagonal(covariance), ((scores @ covariance) ** 2).sum(axis=0)))


def _best_to_hold(values: FloatArray, covariance: FloatArray, needed: float) -> FloatArray:
    """For each correction, how much is left to explain if it is held at zero; the least is best."""
    variances = np.diagonal(covariance)
    gains = covariance / variances[:, None]
    left2 = (values - gains * values[:, None]) ** 2
    spread = np.maximum(variances - gains * covariance, 1e-12 * variances)
    return np.asarray(values**2 / variances + np.minimum(left2 / spread, needed**2).sum(axis=1))


def select(fit: BiasFit, terms: Sequence[Term], fixed: BoolArray) -> Selection:
    """Find the terms that need a correction. Those that are `fixed` get none.

    By backward elimination: one unsure correction after another is held at zero, until only sure
    ones are left, and known errors are the last to be held. Orbits absorb an error that all clocks
    share, so this also makes the clocks that agree set the time. A term that is held reports what
    it would be if it alone were freed.
    """
    count = len(terms)
    applied = np.array([term.applied for term in terms])
    known, free = applied != 0, ~fixed
    values, covariance = fit.corrections[:count], fit.covariance[:count, :count]
    information = np.linalg.inv(covariance)
    scores = fit.influence[:, :count] @ information
    for k in np.flatnonzero(fixed).tolist():
        values, covariance = _held(values, covariance, k)
    for group, needed in ((~known, SURE_SIGMAS), (known, REFINED_SIGMAS)):
        while (rows := np.flatnonzero(free & group)).size:
            sigmas = np.abs(values[rows]) / np.sqrt(_variances(covariance, scores)[rows])
            if sigmas.min() > needed:
                break
            costs = _best_to_hold(values[rows], covariance[np.ix_(rows, rows)], needed)
            free[weakest := rows[np.where(sigmas > needed, np.inf, costs).argmin()]] = False
            values, covariance = _held(values, covariance, weakest)
    estimates, variances = applied + values, _variances(covariance, scores)
    pull = information @ (fit.corrections[:count] - values)
    for k in np.flatnonzero(~free).tolist():
        direction = np.eye(count)[k] - covariance @ information[:, k]
        variance = 1 / (direction @ information @ direction)
        estimates[k] = applied[k] + variance * pull[k]
        variances[k] = max(variance, ((variance * scores @ direction) ** 2).sum())
    ended = known & free & (estimates**2 < REFINED_SIGMAS**2 * variances)
    needed_errors = (known | free) & ~ended & ~fixed
    cost = (fit.corrections[:count] - values) @ pull + SURE_SIGMAS**2 * needed_errors.sum()
    return Selection(estimates, np.sqrt(variances), free, float(cost))
