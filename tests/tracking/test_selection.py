"""Choosing among rival hypotheses, against counting every way to choose."""

from itertools import product

import numpy as np
import pytest

from catalog.policy import DEFAULT_POLICY
from catalog.tracking.candidates import predecessors
from catalog.tracking.growth import MOST_MEMBERS
from catalog.tracking.selection import RELIABLE_SCORE, choose, member_probabilities, settle
from tests.sky import HOURLY_S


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
    stated = member_probabilities(members, scores, choose(members, scores), HOURLY_S)
    assert stated[0, 0] == pytest.approx(exact)


def test_a_choice_is_reliable_only_with_enough_tracklets_and_a_high_score():
    members = np.array([[0, 1, 2, 3], [4, 5, 6, -1], [7, 8, 9, 10]])
    scores = np.array([RELIABLE_SCORE + 1, 60.0, RELIABLE_SCORE - 1])
    assert [it.reliable for it in settle(members, scores, HOURLY_S, DEFAULT_POLICY)] == [
        True,
        False,
        False,
    ]
    lenient = DEFAULT_POLICY._replace(tracklets_to_confirm=3)
    assert [it.reliable for it in settle(members, scores, HOURLY_S, lenient)] == [True, True, False]


def test_nothing_is_shown_of_two_equal_rivals_or_of_no_hypotheses():
    (either,) = settle(np.array([[0, 1], [0, 2]]), np.array([12.0, 12.0]), HOURLY_S, DEFAULT_POLICY)
    assert not len(either.members) and not either.reliable
    assert settle(np.empty((0, 2), dtype=int), np.empty(0), HOURLY_S, DEFAULT_POLICY) == []


@pytest.mark.parametrize("same_pass", [False, True])
def test_a_full_rival_doubts_the_tracklet_that_it_drops_only_if_it_has_another_of_that_pass(
    same_pass,
):
    members, time_s = np.array([np.arange(MOST_MEMBERS)] * 2), HOURLY_S.copy()
    members[1, -1] = MOST_MEMBERS
    if same_pass:
        time_s[MOST_MEMBERS] = time_s[MOST_MEMBERS - 1] + 5
    stated = member_probabilities(members, np.array([90.0, 89.0]), np.array([True, False]), time_s)
    assert stated[0, :-1] == pytest.approx(1)
    assert stated[0, -1] == pytest.approx(1 / (1 + np.exp(-1)) if same_pass else 1)


def test_a_candidate_is_carried_on_once_and_only_with_one_of_its_links():
    holder = {1: 70, 2: 70, 3: 70, 4: 70, 5: 80, 6: 80}
    assert predecessors([{1, 2, 9}, {3, 4}, {5, 8}], holder) == [70, None, None]


def test_two_nights_that_barely_prefer_to_be_one_object_are_not_joined():
    members = np.array([[0, 1, 2, 3, 4], [0, 1, 2, -1, -1], [3, 4, -1, -1, -1]])
    (barely,) = settle(members, np.array([45.5, 30.0, 15.0]), HOURLY_S, DEFAULT_POLICY)
    assert barely.members.tolist() == [0, 1, 2] and not barely.reliable
    (surely,) = settle(members, np.array([55.0, 30.0, 15.0]), HOURLY_S, DEFAULT_POLICY)
    assert len(surely.members) == 5 and surely.reliable
