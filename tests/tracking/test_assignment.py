"""Assignment probabilities against counting every assignment."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.policy import DEFAULT_POLICY
from catalog.tracking.assignment import match_probabilities
from catalog.tracking.claims import pass_numbers
from catalog.tracking.selection import settle
from tests.sky import HOURLY_S


def by_enumeration(passes, tracklets, log_odds):
    ways = [np.array(way) for way in product([False, True], repeat=len(passes))]
    ways = [way for way in ways if len(set(passes[way])) == len(set(tracklets[way])) == way.sum()]
    weights = np.exp([log_odds[way].sum() for way in ways])
    return weights @ np.array(ways) / weights.sum()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(-5, 40), min_size=5, max_size=5))
def test_a_chain_of_rivals_gets_its_exact_probabilities(log_odds):
    passes, tracklets, odds = (
        np.array([0, 0, 1, 1, 2]),
        np.array([7, 8, 8, 9, 9]),
        np.array(log_odds),
    )
    assert match_probabilities(passes, tracklets, odds) == pytest.approx(
        by_enumeration(passes, tracklets, odds), abs=1e-6
    )


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.floats(5, 90), min_size=4, max_size=4))
def test_objects_in_formation_are_never_surer_than_counting_allows(log_odds):
    passes, tracklets, odds = np.array([0, 0, 1, 1]), np.array([7, 8, 7, 8]), np.array(log_odds)
    found, exact = (
        match_probabilities(passes, tracklets, odds),
        by_enumeration(passes, tracklets, odds),
    )
    assert (exact[found > 0.95] > 0.9).all()
    assert (found[exact > 0.9999] > 0.95).all()


def test_only_tracklets_that_one_sensor_held_at_once_compete_for_an_object():
    objects, sensors, start_s = (
        np.array([1, 1, 1, 1, 2]),
        np.array([0, 0, 0, 1, 0]),
        np.array([0, 30, 900, 0, 0.0]),
    )
    numbers = pass_numbers(objects, sensors, start_s, start_s + 60)
    assert numbers[0] == numbers[1] and len(set(numbers)) == 4


def test_two_nights_that_barely_prefer_to_be_one_object_are_not_joined():
    members = np.array([[0, 1, 2, 3, 4], [0, 1, 2, -1, -1], [3, 4, -1, -1, -1]])
    (barely,) = settle(members, np.array([45.5, 30.0, 15.0]), HOURLY_S, DEFAULT_POLICY)
    assert barely.members.tolist() == [0, 1, 2] and not barely.reliable
    (surely,) = settle(members, np.array([55.0, 30.0, 15.0]), HOURLY_S, DEFAULT_POLICY)
    assert len(surely.members) == 5 and surely.reliable
