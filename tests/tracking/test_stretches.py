"""The stretches of an object's history, from passes and orbits that are laid out by hand."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.tracking.claims import Claims
from catalog.tracking.stretches import (
    FEWEST_TO_ANCHOR,
    PASSES_AFTER,
    PASSES_BEFORE,
    History,
    Stretch,
    stretches_of,
    with_news,
)

APART_S, IMPORTED, FITTED = 6000.0, 0, FEWEST_TO_ANCHOR


def claims_on(tracklets, objects=1, new=()):
    """Tracklet k is all of pass k."""
    ids, zero = np.array(tracklets), np.zeros(len(tracklets))
    is_new = np.isin(np.arange(len(ids)), new)
    return Claims(
        0 * ids + objects, ids, 0 * ids, APART_S * ids, APART_S * ids + 60, zero, zero + 9, zero,
        ~is_new, np.where(is_new, np.nan, 1.0),
    )  # fmt: skip


def cut(passes, doubted, orbits, after_s=30.0):
    """Each stretch's passes, the pass of its anchor, and if it is unborn.

    `orbits` gives the count of tracklets behind the orbit at the middle of some passes.
    """
    at, counts = np.array(list(orbits.items())).T
    history = History(np.arange(len(at)), np.ones(len(at), int), APART_S * at + after_s, counts)
    found = stretches_of(claims_on(range(passes)), np.isin(range(passes), list(doubted)), history)
    return [(one.rows.tolist(), int(at[one.anchor]), one.unborn) for one in found]


def test_a_doubt_is_filtered_from_an_orbit_just_before_it_and_through_the_passes_after():
    [(rows, anchor, unborn)] = cut(30, [12], dict.fromkeys(range(4, 30), FITTED))
    assert (anchor, unborn) == (12 - PASSES_BEFORE, False)
    assert rows == list(range(anchor + 1, 12 + PASSES_AFTER + 1))


def test_doubts_share_a_stretch_only_if_one_is_among_the_others_evidence():
    orbits, last = dict.fromkeys(range(40), FITTED), 10 + PASSES_AFTER
    assert len(cut(40, [10, last], orbits)) == 1
    assert len(cut(40, [10, last + 1], orbits)) == 2


def test_an_orbit_of_few_tracklets_is_no_anchor():
    assert cut(12, [10], {3: FITTED, 8: FITTED - 1}) == [(list(range(4, 12)), 3, False)]


def test_an_objects_first_passes_are_tried_backward_and_owe_nothing_to_its_orbit():
    assert cut(5, [1], {4: FITTED}) == [([4, 3, 2, 1, 0], 4, True)]


def test_passes_on_either_side_of_an_element_set_are_each_tried_away_from_it():
    assert cut(8, [1, 6], {3: IMPORTED}) == [([3, 2, 1, 0], 3, False), ([4, 5, 6, 7], 3, False)]


def test_a_pass_that_begins_at_the_very_epoch_of_an_element_set_is_weighed():
    assert cut(3, [0, 1], {0: IMPORTED}, after_s=0.0) == [([0], 0, False), ([1, 2], 0, False)]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sets(st.integers(0, 24), min_size=1, max_size=8),
    st.dictionaries(st.integers(-2, 26), st.sampled_from([IMPORTED, 2, FITTED]), min_size=1),
)
def test_each_doubt_is_weighed_once_and_never_from_an_orbit_that_rests_on_it(doubted, orbits):
    found = cut(25, doubted, orbits)
    assert sorted(k for rows, _, _ in found for k in rows if k in doubted) == sorted(doubted)
    for rows, anchor, unborn in found:
        assert unborn or orbits[anchor] == IMPORTED or anchor < min(rows)


def test_a_new_claim_wakes_the_stretches_that_shared_tracklets_chain_to_it_and_no_others():
    claims = claims_on([0, 1, 1, 2, 2, 3, 4, 5], np.repeat([1, 2, 3, 4], 2), new=[0])
    stretches = [Stretch(np.array([2 * k, 2 * k + 1]), k, False) for k in range(4)]
    assert [one.anchor for one in with_news(claims, stretches)] == [0, 1, 2]
