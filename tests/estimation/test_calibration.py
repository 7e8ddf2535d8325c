"""What a sensor's residuals change in its calibration."""

from dataclasses import replace

import numpy as np
import pytest

from catalog.estimation.calibration import flags, recalibrated, time_reference
from catalog.estimation.sensor_errors import summarise_kinds
from catalog.measurements.noise import TIME, Calibration
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.sensors import Sensor

RADAR = Sensor("radar", "radar", 0.8, 0.1, 0.2, 0.02, 0.001, 1e-3)
SIGMAS = np.array([0.01, 0.0005, 4e-4, 4e-4, 0.004])
SCATTER = np.array([0.02, 0.001, 1e-3, 1e-3])


def errors_of(count, biases=0.0, factors=1.0):
    noise = np.random.default_rng(1).normal(size=(count, 5)) * SIGMAS * factors
    return summarise_kinds(noise + biases, np.tile(SIGMAS, (count, 1)))


def test_a_sound_sensor_is_left_as_it_is():
    errors = errors_of(500)
    new = recalibrated(RADAR, Calibration.unknown(), errors, SCATTER)
    np.testing.assert_equal(new, Calibration.unknown())
    assert flags(RADAR, new, errors) == []


def test_sure_biases_are_applied_and_flagged():
    biases = np.array([0.08, 0, 0, 0, -0.02])
    errors = errors_of(4000, biases)
    new = recalibrated(RADAR, Calibration.unknown(), errors, SCATTER)
    np.testing.assert_allclose(new.biases, biases, rtol=0.02)
    assert [flag.split(" of ")[0] for flag in flags(RADAR, new, errors)] == [
        "range bias",
        "time bias",
    ]


def test_a_few_residuals_change_nothing():
    new = recalibrated(RADAR, Calibration.unknown(), errors_of(8, 10 * SIGMAS), SCATTER)
    assert not new.biases.any()


def test_excess_spread_becomes_a_shared_error_except_in_time():
    new = recalibrated(RADAR, Calibration.unknown(), errors_of(4000, factors=3.0), SCATTER)
    assert new.shared_sigmas[RANGE] == pytest.approx(8**0.5 * SIGMAS[RANGE], rel=0.1)
    assert new.shared_sigmas[TIME] == 0


def test_noise_that_is_not_stated_is_learnt_from_the_scatter():
    silent = replace(RADAR, sigma_angle_rad=None)
    new = recalibrated(silent, Calibration.unknown(), errors_of(100), SCATTER)
    assert new.detection_sigmas[FIRST_ANGLE] == SCATTER[FIRST_ANGLE]


def test_the_busiest_uncorrected_clock_sets_the_time():
    sound = Calibration.unknown()
    late = sound._replace(biases=np.array([0, 0, 0, 0, 0.1]))
    assert time_reference({"a": late, "b": sound, "c": sound}, {"a": 9, "b": 2, "c": 5}) == "c"
