"""Which known object a new orbit is, from orbits that are laid out by hand."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS, IX, MEAN_LONGITUDE, PARAMETERS, completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.identification import (
    Catalogue,
    Pairing,
    coasting_ends,
    decide,
    share_a_pass,
    shortlist,
    through_candidates,
)
from catalog.maintenance.orbit_correlation import correlate_orbits, paces_of
from catalog.policy import DEFAULT_POLICY
from tests.sky import START_S, WEATHER

ORBIT = completed(np.array([[1.05e-3, 1e-3, 0.0, 0.5, 0.2, 1.0]]))[0]
SIGMAS = np.append([1e-9, 1e-5, 1e-5, 1e-5, 1e-5, 1e-3], np.zeros(PARAMETERS - ELEMENTS))
# Every way to give three objects three names, or none.
_TABLES = np.array(list(product([False, True], repeat=9))).reshape(-1, 3, 3)
WAYS = _TABLES[np.maximum(_TABLES.sum(axis=1), _TABLES.sum(axis=2)).max(axis=1) <= 1].reshape(-1, 9)


def orbits(*changes):
    """The orbit itself, and one more for each (element, shift)."""
    parameters = np.tile(ORBIT, (1 + len(changes), 1))
    for row, (element, shift) in enumerate(changes, 1):
        parameters[row, element] += shift
    return Orbits.of(np.full(len(parameters), START_S), parameters, np.diag(SIGMAS**2))


def steady(some):
    return paces_of(some, np.zeros((len(some.epoch_s), 2, 3)))


def test_the_density_of_a_new_orbit_is_scipys_student_t():
    both = orbits((MEAN_LONGITUDE, 3e-3))
    found = correlate_orbits(both, 0, np.array([1]))
    scaled = (both.parameters[0] - both.parameters[1])[:ELEMENTS] / SIGMAS[:ELEMENTS]
    expected = stats.multivariate_t(shape=2 * np.eye(6), df=4).logpdf(scaled)
    assert found.log_density[0] == pytest.approx(expected - np.log(SIGMAS[:ELEMENTS]).sum())
    assert found.chi2[0] == pytest.approx(4.5)


def catalogue_of(now, earliest=0, fragment=False):
    """The first orbit is a new object's, and the others are day-old sets."""
    known, count = now._replace(epoch_s=now.epoch_s - DAY_S), len(now.epoch_s)
    seen_s, none = np.append(START_S - 3600, np.full(count - 1, np.nan)), np.zeros(count, int)
    ends = coasting_ends(now, now.take(np.array([earliest])), np.array([0]))
    flags = seen_s > 0, none > 0, (seen_s > 0) & fragment, none > 0
    return Catalogue(now, ends, steady(ends), known, known, none, seen_s, seen_s, none, *flags)


def test_only_an_object_in_the_plane_and_abreast_is_shortlisted():
    now = orbits((MEAN_LONGITUDE, 1e-3), (MEAN_LONGITUDE, 2.0), (IX, 0.1))
    (pairing,) = shortlist(catalogue_of(now), [0], WEATHER)
    assert (pairing.known, pairing.follows, pairing.may_burn) == (1, True, True)


@pytest.mark.parametrize("row", [2, 3])
def test_a_satellite_that_has_moved_on_is_shortlisted_where_it_was_first_seen(row):
    now = orbits((MEAN_LONGITUDE, 1.0), (MEAN_LONGITUDE, 2.0), (IX, 0.1))
    (pairing,) = shortlist(catalogue_of(now, earliest=row), [0], WEATHER)
    assert pairing.known == row


def test_a_fragment_is_no_other_object_after_a_burn():
    (pairing,) = shortlist(
        catalogue_of(orbits((MEAN_LONGITUDE, 1e-3)), fragment=True), [0], WEATHER
    )
    assert not pairing.may_burn


@pytest.mark.parametrize(
    ("known_s", "sensor", "ahead_s", "shared"),
    [(30, 0, 0, True), (30, 1, 0, False), (-300, 0, 0, False), (-300, 0, 300, True),
     (300, 0, -300, True), (-6000, 0, 300, False)],
)  # fmt: skip
def test_two_objects_share_a_pass_if_one_radar_saw_each_when_it_was_due(
    known_s, sensor, ahead_s, shared
):
    now = orbits((MEAN_LONGITUDE, ahead_s * ORBIT[0]))
    spans_s = START_S + np.array([[0, 60], [known_s, known_s + 60]])
    pairing, is_new = Pairing(0, 1, 0.0, 0.0, 0.0, *[False] * 4), np.array([True, False])
    assert share_a_pass(now, pairing, is_new, np.array([0, sensor]), spans_s) == shared


def settled(pairs, odds, chi2=0.0, barred=False, policy=DEFAULT_POLICY):
    size = len(pairs)
    return decide(np.array(pairs), np.log(odds), np.full(size, chi2), np.full(size, barred), policy)


@pytest.mark.parametrize(
    ("odds", "options", "clear", "asked"),
    [
        (500, {}, True, False),
        (100, {}, False, True),
        (0.01, {}, False, False),
        (500, {"chi2": 40.0}, False, True),
        (1e9, {"barred": True}, False, True),
        (500, {"policy": DEFAULT_POLICY._replace(identity_odds=1000)}, False, True),
    ],
)
def test_an_identity_is_taken_asked_about_or_dropped_by_its_odds(odds, options, clear, asked):
    found = settled([(1, 2)], [odds], **options)
    assert math.isclose(found.probability[0], odds / (1 + odds))
    assert (found.clear[0], found.worth_review[0]) == (clear, asked)


def test_two_new_objects_cannot_both_take_one_identity():
    found = settled([(1, 9), (2, 9)], [3e8, 1e8])
    assert found.probability == pytest.approx([0.75, 0.25], abs=1e-6)
    assert not found.clear.any()


def test_a_trains_names_are_shared_out_together():
    # Alone, the second satellite would take the name of the first.
    found = settled([(1, 8), (1, 9), (2, 8), (2, 9)], [1e12, 1e3, 1e8, 1e6])
    assert found.clear.tolist() == [True, False, False, True]


def test_equal_rivals_share_an_identity_equally_from_either_side():
    for pairs in ([(1, 7), (1, 8), (1, 9)], [(1, 9), (2, 9), (3, 9)]):
        assert settled(pairs, [1e6] * 3).probability == pytest.approx([1 / 3] * 3, abs=1e-5)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.floats(-5, 25), min_size=9, max_size=9))
def test_rivals_add_up_to_one_at_most_and_a_clear_identity_is_sure_by_counting(log_odds):
    found = settled(list(product(range(3), range(3, 6))), np.exp(log_odds))
    table = found.probability.reshape(3, 3)
    assert max(*table.sum(axis=0), *table.sum(axis=1)) <= 1 + 1e-9
    weights = np.exp(WAYS @ log_odds)
    assert ((weights @ WAYS / weights.sum())[found.clear] > 0.98).all()


def test_a_candidate_between_a_known_object_and_a_new_one_joins_them():
    pairs, odds = np.array([(3, 1), (2, 1), (3, 2), (4, 1)]), np.array([50.0, 30.0, 20.0, 5.0])
    summed = through_candidates(pairs, np.log(odds), pairs[:, 1] == 2)
    assert np.exp(summed) == pytest.approx([650, 30, 20, 5])
