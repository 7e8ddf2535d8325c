"""Which claims compete."""

import numpy as np

from catalog.tracking.claims import pass_numbers


def test_only_tracklets_that_one_sensor_held_at_once_compete_for_an_object():
    objects, sensors, start_s = (
        np.array([1, 1, 1, 1, 2]),
        np.array([0, 0, 0, 1, 0]),
        np.array([0, 30, 900, 0, 0.0]),
    )
    numbers = pass_numbers(objects, sensors, start_s, start_s + 60)
    assert numbers[0] == numbers[1] and len(set(numbers)) == 4
