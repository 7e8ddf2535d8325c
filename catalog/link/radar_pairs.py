"""Propose an orbit from two radar tracklets, by fitting one orbit to both."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.elements import PARAMETERS
from catalog.astro.matrices import assign
from catalog.astro.secular import Medium
from catalog.estimate.tracklets import Tracklets
from catalog.link.element_gate import CandidatePairs, fused_orbit, lone_track
from catalog.link.lone_gap import measure_gap, new_gap
from catalog.link.scoring import fit_hypothesis, score, stays_up

VERDICTS = ("passed", "no orbit", "residuals", "perigee", "odds")
PASSED, NO_ORBIT, RESIDUALS, PERIGEE, ODDS = range(5)
LEAST_PAIR_SCORE = -7.0  # in a dense cloud a true pair may be one of a thousand that fit


class Correlations(NamedTuple):
    """The outcome for each candidate pair."""

    verdict: IntArray
    chi2: FloatArray
    score: FloatArray
    orbit: FloatArray  # at the tracklet's epoch


@kernel
def _correlate_all(
    tracklets: Tracklets, pairs: CandidatePairs, medium: Medium, result: Correlations
) -> None:
    members, gap = np.empty(2, dtype=np.int64), new_gap()
    for row in range(len(pairs.tracklet)):
        k, partner = pairs.tracklet[row], pairs.partner[row]
        members[0], members[1] = k, partner
        track, lone = lone_track(tracklets, k, medium), tracklets.lone
        measure_gap(
            track,
            tracklets.points.epoch_s[partner],
            lone.elements[partner],
            lone.covariance[partner],
            gap,
        )
        fit = fit_hypothesis(
            tracklets,
            members,
            fused_orbit(track, gap, pairs.revolutions[row]),
            medium,
        )
        if math.isinf(fit.chi2):
            continue
        result.chi2[row] = fit.chi2 - tracklets.lone.chi2[k] - tracklets.lone.chi2[partner]
        assign(result.orbit[row], fit.orbit)
        odds = score(tracklets, members, fit)
        if math.isinf(odds):
            result.verdict[row] = RESIDUALS if stays_up(fit.orbit) else PERIGEE
        else:
            result.verdict[row], result.score[row] = (
                PASSED if odds > LEAST_PAIR_SCORE else ODDS,
                odds,
            )


def correlate(tracklets: Tracklets, pairs: CandidatePairs, medium: Medium) -> Correlations:
    """Fit each candidate pair, and say why it passed or failed."""
    count = len(pairs.tracklet)
    result = Correlations(
        np.full(count, NO_ORBIT),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.full((count, PARAMETERS), np.nan),
    )
    _correlate_all(tracklets, pairs, medium, result)
    return result
