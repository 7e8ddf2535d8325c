"""Fit one orbit to both tracklets of each candidate pair, and score it.

This is the final least squares of Reihs 2021, section 7.2. Its second starter is the J2 Lambert IOD
of section 6.1 there.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import plane_tangent2, stays_up, wrapped
from catalog.astro.lambert import solve_lambert
from catalog.astro.parameters import (
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    starting_orbits,
)
from catalog.astro.secular import ForceEnvironment, zonal_rates_rad_s
from catalog.astro.short_period import states_of, to_means
from catalog.estimation.tracklets import WHOLE, Tracklets
from catalog.initiation.element_gate import iod_estimate
from catalog.initiation.innovation import fused_orbit, measure_innovation, new_innovation
from catalog.initiation.pairs import CandidatePairs
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign
from catalog.tracking.scoring import fit_hypothesis, score

VERDICTS = ("passed", "no orbit", "residuals", "perigee", "odds")
PASSED, NO_ORBIT, RESIDUALS, PERIGEE, ODDS = range(5)
VAGUE_ECCENTRICITY = 0.02  # the sigma of a pass of about ten seconds
LEAST_PAIR_SCORE = -7.0  # in a dense cloud a true pair may be one of a thousand that fit


class Correlations(NamedTuple):
    """The outcome for each candidate pair."""

    verdict: IntArray
    chi2: FloatArray
    score: FloatArray
    orbit: FloatArray  # at the tracklet's epoch


@kernel
def _fused_starts(
    tracklets: Tracklets, pairs: CandidatePairs, environment: ForceEnvironment
) -> FloatArray:
    """The starts that the gates gave, and the others from the two IODs."""
    starts, innovation, iod = pairs.start.copy(), new_innovation(), tracklets.iod
    for row, partner in enumerate(pairs.partner):
        if not math.isnan(starts[row, MOTION]):
            continue
        estimate = iod_estimate(tracklets, pairs.tracklet[row], environment)
        measure_innovation(
            estimate,
            tracklets.points.epoch_s[partner],
            iod.elements[partner],
            iod.covariance[partner],
            innovation,
        )
        assign(starts[row], fused_orbit(estimate, innovation, pairs.revolutions[row]))
    return starts


def lambert_starts(tracklets: Tracklets, pairs: CandidatePairs) -> FloatArray:
    """The rounder J2 Lambert orbit through each pair's two positions, at the tracklet's epoch."""
    ends = np.stack([pairs.tracklet, pairs.partner])
    elements, time_s = tracklets.iod.elements[ends], tracklets.points.epoch_s[ends]
    states = states_of(elements.reshape(-1, ELEMENTS)).reshape(2, -1, 6)
    swept = (
        elements[1, :, MEAN_LONGITUDE] - elements[0, :, MEAN_LONGITUDE] + TWO_PI * pairs.revolutions
    )
    forward, rows = time_s[1] > time_s[0], np.arange(len(swept))
    first, last = states[1 - forward, rows], states[forward.astype(int), rows]
    pole, elapsed_s = np.cross(first[:, :3], first[:, 3:]), np.abs(time_s[1] - time_s[0])
    starts = np.full((len(rows), ELEMENTS), np.nan)
    # Lambert counts turns from the drifting node, so the count may differ by one from λ's.
    for slip, upper in product((-0.05, 0.05), (False, True)):
        turns = np.floor(np.abs(swept) / TWO_PI + slip).clip(min=0).astype(np.int64)
        arcs = solve_lambert(first[:, :3], last[:, :3], elapsed_s, turns, pole, upper)
        velocities = np.where(forward[:, None], np.stack(arcs), np.stack(arcs[::-1]))
        means = to_means(
            np.concatenate([states[..., :3], velocities], axis=2).reshape(-1, 6)
        ).reshape(2, -1, ELEMENTS)
        shape = np.hypot(means[0, :, EX], means[0, :, EY])
        for row in np.flatnonzero(
            shape < np.nan_to_num(np.hypot(starts[:, EX], starts[:, EY]), nan=1.0)
        ):
            # Its velocity lacks the short-period terms, so the time taken gives the mean motion.
            own, slack = means[0, row], np.diff(means[:, row, MEAN_LONGITUDE])[0] - swept[row]
            wanted = (swept[row] + wrapped(slack)) / (time_s[1, row] - time_s[0, row])
            own[MOTION] *= (
                wanted / zonal_rates_rad_s(own[MOTION], shape[row] ** 2, plane_tangent2(own))[2]
            )
            starts[row] = own
    return starting_orbits(starts)


@kernel
def _fit_pairs(
    tracklets: Tracklets,
    pairs: CandidatePairs,
    rows: IntArray,
    starts: FloatArray,
    environment: ForceEnvironment,
    result: Correlations,
) -> None:
    members = np.empty(2, dtype=np.int64)
    for place, row in enumerate(rows):
        members[0], members[1] = pairs.tracklet[row], pairs.partner[row]
        fit = fit_hypothesis(tracklets, members, starts[place], environment)
        if math.isinf(fit.chi2):
            continue
        result.chi2[row] = (
            fit.chi2 - tracklets.iod.chi2[members[0]] - tracklets.iod.chi2[members[1]]
        )
        assign(result.orbit[row], fit.orbit)
        odds = score(tracklets, members, starts[place], fit)
        if math.isinf(odds):
            result.verdict[row] = RESIDUALS if stays_up(fit.orbit) else PERIGEE
        else:
            result.verdict[row], result.score[row] = (
                PASSED if odds > LEAST_PAIR_SCORE else ODDS,
                odds,
            )


def correlate(
    tracklets: Tracklets, pairs: CandidatePairs, environment: ForceEnvironment
) -> Correlations:
    """Fit each candidate pair, and say why it passed or failed."""
    count = len(pairs.tracklet)
    result = Correlations(
        np.full(count, NO_ORBIT),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.full((count, PARAMETERS), np.nan),
    )
    _fit_pairs(
        tracklets,
        pairs,
        np.arange(count),
        _fused_starts(tracklets, pairs, environment),
        environment,
        result,
    )
    # Where a tracklet says too little of its velocity for that start, Lambert gives another.
    vague = (
        tracklets.iod.covariance[:, EX, EX] + tracklets.iod.covariance[:, EY, EY]
        > VAGUE_ECCENTRICITY**2
    )
    whole = tracklets.iod.kind == WHOLE
    failed = (result.verdict == NO_ORBIT) & whole[pairs.tracklet] & whole[pairs.partner]
    rows = np.flatnonzero(failed & (vague[pairs.tracklet] | vague[pairs.partner]))
    if len(rows):
        starts = lambert_starts(tracklets, pairs.take(rows))
        _fit_pairs(tracklets, pairs, rows, starts, environment, result)
    return result
