"""Choosing among rival hypotheses, against counting every way to choose."""

from itertools import product

import numpy as np
import pytest

from catalog.policy import DEFAULT_POLICY
from catalog.tracking.candidates import predecessors
from catalog.tracking.selection import RELIABLE_SCORE, choose, member_probabilities, settle


def consistent_sets(members):
    for picks in product([False, True], repeat=len(members)):
        used = members[list(picks)][members[list(picks)] >= 0]
        if len(used) == len(set(used)):
            yield np.array(picks)


@pytest.mark.parametrize("seed", range(10))
def test_the_choice_has_the_highest_total_of_all_consistent_sets(seed):
    random = np.random.default_rng(seed)
    members = np.array([random.choice(10, 3, replace=False) for _ in range(8)])
    members[::2, 2], scores = -1, random.uniform(1, 20, 8)
    best = max(consistent_sets(members), key=lambda picks: scores[picks].sum())
    assert choose(members, scores).tolist() == best.tolist()


def test_rivals_for_one_tracklet_share_its_probability_as_their_odds_say():
    members, scores = np.array([[0, 1], [0, 2], [0, 3]]), np.array([3.0, 2.0, 1.5])
    exact = np.exp(scores[0]) / (1 + np.exp(scores).sum())
    stated = member_probabilities(members, scores, choose(members, scores))
    assert stated[0, 0] == pytest.approx(exact)


def test_a_choice_is_reliable_only_with_enough_tracklets_and_a_high_score():
    members = np.array([[0, 1, 2, 3], [4, 5, 6, -1], [7, 8, 9, 10]])
    scores = np.array([RELIABLE_SCORE + 1, 60.0, RELIABLE_SCORE - 1])
    assert [it.reliable for it in settle(members, scores, DEFAULT_POLICY)] == [True, False, False]
    lenient = DEFAULT_POLICY._replace(tracklets_to_confirm=3)
    assert [it.reliable for it in settle(members, scores, lenient)] == [True, True, False]


def test_nothing_is_shown_of_two_equal_rivals_or_of_no_hypotheses():
    assert settle(np.array([[0, 1], [0, 2]]), np.array([12.0, 12.0]), DEFAULT_POLICY) == []
    assert settle(np.empty((0, 2), dtype=int), np.empty(0), DEFAULT_POLICY) == []


def test_a_candidate_is_carried_on_once_and_only_with_one_of_its_links():
    holder = {1: 70, 2: 70, 3: 70, 4: 70, 5: 80, 6: 80}
    assert predecessors([{1, 2, 9}, {3, 4}, {5, 8}], holder) == [70, None, None]
