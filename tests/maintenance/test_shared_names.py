"""What names and designators add to the odds that two numbers are one object's."""

import numpy as np

from catalog.maintenance.shared_names import only_bearers, proper_names, with_labels
from catalog.policy import Policy


def test_a_name_is_no_evidence_if_it_is_common_or_has_other_bearers():
    names = ["Sat 1", "SAT 1", "SL-8 DEB", "SL-8 DEB", "SL-8 R/B", "SL-8 R/B", "SL-8 R/B"]
    assert only_bearers(proper_names(names), np.array([1, 0, 1, 0, 1, 0, 0])) == {(0, 1)}


def test_one_changed_letter_discredits_the_letters_of_its_launch_alone():
    designators = ["2025-001A", "2025-001B", "2025-001C", "2025-001C", "2025-002A", "2025-002A"]
    pairs, no_name = np.arange(6).reshape(3, 2), np.zeros(3, dtype=bool)
    odds = with_labels(
        pairs, np.array([12.0, 0, 0]), no_name, np.array([0, 1, 1]) > 0, designators, Policy()
    )
    assert odds[1] == 0 and odds[2] > np.log(199)
