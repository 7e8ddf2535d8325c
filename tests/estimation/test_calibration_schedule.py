"""When a sensor is examined, and what a new calibration sends back to be reduced."""

import numpy as np

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.estimation.calibration_schedule import (
    Schedule,
    few_on_each_path,
    is_suspect,
    outdated,
    without_steps,
)
from catalog.estimation.sensor_faults import faults_of
from catalog.measurements.noise import TIME, BiasStep, Calibration
from catalog.measurements.sensors import Sensor
from tests.sky import START_S

RADAR = Sensor("R", "radar", 0.8, 0.1, 0.2, 0.02, 0.001, 1e-3)
SOUND = Calibration.unknown()
# A clock that ran 50 ms late for an hour, and has since run 120 ms early.
STEPS = BiasStep(TIME, START_S + HOUR_S, 60.0, 0.0), BiasStep(TIME, START_S + 2 * HOUR_S, 5.0, 0.05)
STEPPED = SOUND._replace(biases=np.array([0, 0, 0, 0, -0.12]), steps=STEPS)


def test_a_sensor_is_examined_as_its_data_grow_and_ever_more_seldom_in_vain():
    assert Schedule().is_due(0.0, 1, 0, suspected=False)
    last = Schedule(0.0, 1000, 900)
    assert not last.is_due(DAY_S, 2000, 1900, suspected=False)
    assert last.is_due(DAY_S, 4000, 1900, suspected=False)
    assert last.is_due(8 * DAY_S, 2000, 1900, suspected=False)
    assert last.is_due(1.0, 1001, 901, suspected=True)
    assert not last._replace(vain_suspicions=3).is_due(DAY_S, 2000, 1900, suspected=True)


def test_residuals_that_are_off_and_tracklets_that_go_astray_raise_suspicion():
    sigmas = np.tile([0.01, 5e-4, 4e-4, 4e-4, 0.01], (600, 1))
    residuals = sigmas * np.random.default_rng(1).normal(size=sigmas.shape)
    latest, every = np.arange(600) >= 400, np.ones(600, dtype=bool)
    assert not is_suspect(RADAR, SOUND, residuals, sigmas, every, latest)
    assert is_suspect(RADAR, SOUND, residuals + STEPPED.biases / 10, sigmas, every, latest)
    assert is_suspect(RADAR, SOUND, 2 * residuals, sigmas, every, latest)
    assert is_suspect(RADAR, SOUND, residuals, sigmas, np.arange(600) < 570, latest)


def test_only_what_a_step_touched_is_redone_and_nothing_for_a_refinement():
    time_s = START_S + HOUR_S * np.array([0.5, 0.99, 1.5, 3.0])
    assert outdated(RADAR, SOUND, STEPPED, time_s).tolist() == [False, True, True, True]
    refined = STEPPED._replace(biases=STEPPED.biases * 1.01)
    assert not outdated(RADAR, STEPPED, refined, time_s).any()


def test_without_a_step_the_bias_before_it_goes_on():
    first_only = without_steps(STEPPED, START_S + 1.5 * HOUR_S, START_S + DAY_S)
    assert first_only.steps == STEPS[:1] and first_only.biases[TIME] == 0.05
    last_only = without_steps(STEPPED, START_S, START_S + 1.5 * HOUR_S)
    assert last_only.steps == (STEPS[1]._replace(before=0.0),)


def test_each_fault_is_told_with_its_size_and_dates():
    assert [fault.summary(RADAR, START_S) for fault in faults_of(RADAR, STEPPED)] == [
        "Sensor R: time bias of +50.0 ms, from 2025-09-01 01:00 UTC (± 1 min)"
        " until 2025-09-01 02:00 UTC (± 1 min).",
        "Sensor R: time bias of -120 ms, since a step at 2025-09-01 02:00 UTC (± 1 min).",
    ]


def test_a_deployment_counts_as_few_objects_and_the_ring_as_all():
    low, other, ring = ([motion, 0, 0, 0.5, 0.2] for motion in (1.1e-3, 1.0e-3, 7.3e-5))
    kept = few_on_each_path(np.array([low] * 90 + [other] * 2 + [ring] * 20))
    assert np.flatnonzero(kept).tolist() == [*range(6), *range(90, 112)]
