"""From tracklets with no identities to sets that are one object each."""

import numpy as np
import pytest

from catalog.initiation.element_gate import gate_pairs
from catalog.initiation.planes import index_planes, same_plane
from catalog.tracking.growth import Proposals, grow
from catalog.tracking.pair_fit import PASSED, correlate, lambert_starts
from catalog.tracking.selection import choose, member_probabilities
from tests.sky import HOURLY_S, survey


@pytest.fixture(scope="module")
def sky():
    return survey(150, 1, seed=2)


@pytest.fixture(scope="module")
def pairs(sky):
    count = len(sky.truth)
    return gate_pairs(sky.tracklets, np.arange(count), np.ones(count, dtype=bool), sky.environment)


def true_pairs(sky):
    later, earlier = np.nonzero(np.tril(sky.truth[:, None] == sky.truth, -1))
    placed = sky.tracklets.half_span_s >= 5  # three detections, as in the paper
    return {
        (a, b)
        for a, b in zip(later.tolist(), earlier.tolist(), strict=True)
        if placed[a] and placed[b]
    }


def test_the_plane_index_loses_no_true_pair_and_skips_most_others(sky):
    planes = index_planes(sky.tracklets.points.epoch_s, sky.tracklets.iod)
    found = {
        (k, int(mate)) for k in range(len(sky.truth)) for mate in same_plane(planes, k, 1e6, 0.0)
    }
    assert len(true_pairs(sky) - found) <= 0.002 * len(true_pairs(sky))
    assert len(found) < 0.05 * len(sky.truth) ** 2


def test_true_pairs_pass_and_false_ones_do_not(sky, pairs):
    result = correlate(sky.tracklets, pairs, sky.environment)
    likely = result.verdict == PASSED
    passed, true = (
        set(zip(pairs.tracklet[likely].tolist(), pairs.partner[likely].tolist(), strict=True)),
        true_pairs(sky),
    )
    assert len(passed & true) > 0.97 * len(true)
    assert sum(sky.truth[a] != sky.truth[b] for a, b in passed) < 0.01 * len(passed)


def test_lambert_starts_near_the_true_orbit(sky, pairs):
    true = pairs._make(
        column[(sky.truth[pairs.tracklet] == sky.truth[pairs.partner]) & (pairs.chi2 < 12)]
        for column in pairs
    )
    orbits = sky.true_orbits(sky.truth[true.tracklet], sky.tracklets.points.epoch_s[true.tracklet])
    errors = np.abs(lambert_starts(sky.tracklets, true)[:, 0] / orbits[:, 0] - 1)
    assert np.nanmedian(errors) < 2e-4 and np.isfinite(errors).mean() > 0.8


def test_grown_hypotheses_are_pure_and_hold_nearly_every_tracklet(sky, pairs):
    result = correlate(sky.tracklets, pairs, sky.environment)
    passed = result.verdict == PASSED
    proposals = Proposals(
        np.column_stack([pairs.tracklet, pairs.partner])[passed], result.orbit[passed]
    )
    grown = grow(sky.tracklets, proposals, sky.environment, {})
    chosen = grown.members[choose(grown.members, grown.score)]
    assert all(len(set(sky.truth[members[members >= 0]])) == 1 for members in chosen)
    assert (chosen >= 0).sum() > 0.95 * len(sky.truth)


def test_two_fair_hypotheses_beat_one_good_one_that_blocks_both():
    members, scores = np.array([[0, 1], [1, 2], [2, 3]]), np.array([6.0, 9.0, 6.0])
    assert choose(members, scores).tolist() == [True, False, True]


def test_equal_rivals_leave_a_tracklet_in_doubt_and_a_lone_pair_does_not():
    members, scores = np.array([[0, 1], [0, 2], [3, 4]]), np.array([12.0, 12.0, 12.0])
    probabilities = member_probabilities(members, scores, np.array([True, False, True]), HOURLY_S)
    assert probabilities[0, 0] == pytest.approx(0.5, abs=0.01)
    assert probabilities[1] == pytest.approx(1, abs=1e-4)


def test_rivals_that_differ_in_one_tracklet_leave_only_that_one_in_doubt():
    members, scores = np.array([[0, 1, 2, 3, 4], [0, 1, 2, 3, 5]]), np.array([50.0, 49.0])
    probabilities = member_probabilities(members, scores, choose(members, scores), HOURLY_S)[0]
    assert probabilities == pytest.approx([1, 1, 1, 1, 1 / (1 + np.exp(-1))], abs=1e-6)
