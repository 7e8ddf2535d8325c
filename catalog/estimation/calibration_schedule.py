"""When a calibration is worth its cost, on which objects, and which tracklets it touches."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.elements import inclinations_rad
from catalog.astro.parameters import MEAN_LONGITUDE, MOTION
from catalog.estimation.calibration import least_errors
from catalog.estimation.orbits import Orbits, orbit_rates, predict_each
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.sensor_errors import summarise_kinds
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.corrections import learnt_errors, remaining_sigmas
from catalog.measurements.noise import ABERRATION, BENDING, TIME, Calibration, base_sigmas
from catalog.measurements.sensors import Sensor

MEMORY_S = 5 * DAY_S  # a new calibration reaches back so far, or as far as the arcs that gave it
LOOK_BACK_S = DAY_S  # objects are chosen among those seen in this time before the window
ARC_PLACES, OBJECTS, FEWEST_OBJECTS_OF_SENSOR = 16, 150, 20
CANDIDATES_PER_OBJECT = 4
PATH_WIDTH, MOST_ON_A_PATH = 0.01, 6  # of log n and of tan(i/2): some 50 km, and a degree
NOISE_DETECTIONS = 10_000  # of each sensor, from its latest passes
MOST_RESIDUALS = 5000  # so many give a bias to a fiftieth of one tracklet's error
GROWTH, FEWEST_LINKED = 4, 30  # a sensor is examined again each time that its data grow so
LONGEST_WAIT_S, FIRST_RETRY_S, LONGEST_RETRY_S = 7 * DAY_S, 6 * HOUR_S, 2 * DAY_S
VAIN_WINDOWS = 2  # so many sound windows make up for one suspicion that proved vain
SUSPICIOUS_SIGMAS, SUSPICIOUS_SPREAD, SUSPICIOUS_LOSS = 4.0, 1.3, 0.05
# A smaller change in a sigma, or in the air's bending and delay, is left to the tracklets to come.
WORTHWHILE_RATIO, WORTHWHILE_AIR = 1.2, (0.03, 0.3)


class Schedule(NamedTuple):
    """How things stood when a sensor was last examined."""

    examined_s: float = -math.inf
    examined_tracklets: int = 0
    examined_linked: int = 0
    vain_suspicions: int = 0  # rises with each that proves vain, and falls with each sound window

    def is_due(self, now_s: float, tracklets: int, linked: int, *, suspected: bool) -> bool:
        """Suspicions that a storm or a fleet keeps raising are followed up ever more seldom."""
        retry_s = min(FIRST_RETRY_S * (2.0 ** min(self.vain_suspicions, 9) - 1), LONGEST_RETRY_S)
        return (
            now_s - self.examined_s >= (retry_s if suspected else LONGEST_WAIT_S)
            or tracklets >= GROWTH * self.examined_tracklets
            or linked >= max(GROWTH * self.examined_linked, FEWEST_LINKED)
        )


def is_suspect(
    sensor: Sensor, calibration: Calibration, residuals: FloatArray, sigmas: FloatArray,
    expected: BoolArray, latest: BoolArray,
) -> bool:  # fmt: skip
    """Whether the latest of a sensor's tracklets are off, or less often `expected` than the rest.

    An expected tracklet joined an object with no need of a manoeuvre. The residuals are
    leave-one-out ones, which understate a bias, so the limits are low.
    """
    errors = summarise_kinds(residuals[latest], sigmas[latest])
    least = least_errors(sensor, calibration)[:BENDING] / 2
    off = np.abs(errors.mean) > np.maximum(SUSPICIOUS_SIGMAS * errors.mean_sigma, least)
    chance = 1 + SUSPICIOUS_SIGMAS * errors.mean_sigma / errors.typical_sigma
    wide = (errors.spread > np.maximum(SUSPICIOUS_SPREAD, chance))[:TIME]
    if off.any() or wide.any() or latest.all() or not latest.any():
        return bool(off.any() or wide.any())
    usual = expected[~latest].mean()
    by_chance = SUSPICIOUS_SIGMAS * math.sqrt(usual * (1 - usual) / latest.sum())
    return bool(usual - expected[latest].mean() > max(SUSPICIOUS_LOSS, by_chance))


def evenly(ids: IntArray, most: int) -> IntArray:
    """At most so many of the ids, spread evenly over their order."""
    return ids[np.linspace(0, len(ids) - 1, min(most, len(ids))).astype(np.int64)]


def few_on_each_path(parameters: FloatArray) -> BoolArray:
    """Every high orbit, and the first few low ones of each height and tilt.

    Low objects on one path share the errors of the gravity field over a sensor.
    """
    tilts = np.tan(inclinations_rad(parameters) / 2)
    paths = np.column_stack([np.log(parameters[:, MOTION]), tilts]) // PATH_WIDTH
    counts, kept = Counter[bytes](), parameters[:, MOTION] < SLOWEST_LOW_RAD_S
    for row, path in enumerate(map(np.ndarray.tobytes, paths)):
        counts[path] += 1
        kept[row] |= counts[path] <= MOST_ON_A_PATH
    return kept


def steadiest(orbits: Orbits, weather: SpaceWeather) -> IntArray:
    """The orbits by how well they predict a day: drag and thrust hide a sensor's errors."""
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    later = predict_each(orbits, rates, orbits.epoch_s + DAY_S)
    order = np.argsort(later.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE])
    return order[few_on_each_path(orbits.parameters[order])]


def outdated(sensor: Sensor, old: Calibration, new: Calibration, time_s: FloatArray) -> BoolArray:
    """Which of the tracklets at these times the new calibration changes enough to fit again."""
    limits = least_errors(sensor, new) / 2
    limits[BENDING:ABERRATION] = WORTHWHILE_AIR
    moved = np.abs(learnt_errors(new, time_s) - learnt_errors(old, time_s)) > limits

    def sigmas(one: Calibration) -> FloatArray:
        shared = np.hypot(one.shared_sigmas, remaining_sigmas(sensor, one, time_s))
        noise = np.tile(base_sigmas(sensor, one)[0], (len(time_s), 1))
        return np.hstack([np.hypot(shared, 2 * limits[:BENDING]), noise])

    reweighted = np.abs(np.log(sigmas(new) / sigmas(old))) > math.log(WORTHWHILE_RATIO)
    return np.asarray(moved.any(axis=1) | reweighted.any(axis=1))


def without_steps(calibration: Calibration, first_s: float, last_s: float) -> Calibration:
    """As if no bias had changed during a span: what held before it goes on."""
    biases, kept = calibration.biases.copy(), []
    for kind in range(len(biases)):
        carried = None
        for step in sorted(step for step in calibration.steps if step.kind == kind):
            before = step.before if carried is None else carried
            if first_s - step.doubt_s <= step.time_s <= last_s + step.doubt_s:
                carried = before
            else:
                kept.append(step._replace(before=before))
                carried = None
        biases[kind] = biases[kind] if carried is None else carried
    return calibration._replace(biases=biases, steps=tuple(sorted(kept)))
