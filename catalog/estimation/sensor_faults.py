"""A calibration in words: what is wrong with a sensor, since when, and what is done about it."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import to_datetime
from catalog.estimation.calibration import NOISY_RATIO, least_shared
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.corrections import learnt_errors
from catalog.measurements.noise import (
    SHARED_ERRORS,
    TIME,
    BiasStep,
    Calibration,
    stated_sigmas,
)
from catalog.measurements.observables import RANGE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor, band_of
from catalog.measurements.troposphere import air_effects

NAMES = {
    "radar": ("range", "range rate", "azimuth", "elevation", "time"),
    "optical": ("range", "range rate", "right ascension", "declination", "time"),
}
_EXAMPLE_DEG = 5.0  # the elevation at which the air's effects are quoted


class Fault(NamedTuple):
    """One way in which a sensor differs from its description."""

    kind: str
    phrase: str  # with its size
    action: str
    began: BiasStep | None = None  # with none, it is as old as the data
    ended: BiasStep | None = None

    def summary(self, sensor: Sensor, first_s: float) -> str:
        """A sentence, given the time of the sensor's first tracklet."""
        since = _date(self.began) if self.began else f"its first tracklet, {_utc(first_s)}"
        if self.ended:
            return f"Sensor {sensor.id}: {self.phrase}, from {since} until {_date(self.ended)}."
        return f"Sensor {sensor.id}: {self.phrase}, since {'a step at ' * bool(self.began)}{since}."


def _utc(time_s: float) -> str:
    return f"{to_datetime(time_s):%Y-%m-%d %H:%M} UTC"


def _date(step: BiasStep) -> str:
    return f"{_utc(step.time_s)} (± {max(math.ceil(step.doubt_s / 60), 1)} min)"


def amount(sensor: Sensor, kind: int, value: float, sign: str = "") -> str:
    """An error of one kind, in its customary unit and to three figures."""
    angle = (180 / math.pi, "°") if sensor.kind == "radar" else (1 / ARCSEC_RAD, "″")
    scale, unit = ((1e3, " m"), (1e3, " m/s"), angle, angle, (1e3, " ms"))[kind]
    decimals = max(2 - math.floor(math.log10(abs(value * scale) or 1.0)), 0)
    return f"{value * scale:{sign}.{decimals}f}{unit}"


def _biases(sensor: Sensor, calibration: Calibration) -> Iterator[Fault]:
    for kind in range(SHARED_ERRORS):
        steps = sorted(step for step in calibration.steps if step.kind == kind)
        for began, ended in pairwise([None, *steps, None]):
            from_s = np.array([began.time_s if began else -math.inf])
            if size := learnt_errors(calibration, from_s)[0, kind]:
                name = f"{NAMES[sensor.kind][kind]} bias"
                phrase = f"{name} of {amount(sensor, kind, size, '+')}"
                phrase += " beyond the declared one" * bool(sensor.biases[kind])
                action = "It is taken off the measurements, and the orbits are fitted again."
                yield Fault(name, phrase, action, began, ended)


def _air(sensor: Sensor, calibration: Calibration) -> Iterator[Fault]:
    example = np.radians([_EXAMPLE_DEG]), np.full(1, np.nan), np.zeros(1)
    mean = air_effects(band_of(sensor), sensor.altitude_km, *example)
    effects = (
        ("refraction", sensor.refraction, SECOND_ANGLE, mean.elevation_rad[0]),
        ("tropospheric delay", sensor.tropospheric_delay, RANGE, mean.range_km[0]),
    )
    for learnt, (name, declared, kind, size) in zip(calibration.air, effects, strict=True):
        if learnt:
            times, prefix = learnt + declared, "" if declared else "undeclared "
            phrase = (
                f"{prefix}{name} of {amount(sensor, kind, times * size)} at {_EXAMPLE_DEG:.0f}° of "
                f"elevation, {times:.2f} times a mean atmosphere's"
            )
            yield Fault(name, phrase, "It is corrected, and the orbits are fitted again.")


def _aberration(_: Sensor, calibration: Calibration) -> Iterator[Fault]:
    if calibration.aberration:
        cause = "as of angles measured against the stars"
        phrase = f"undeclared annual aberration of up to 20.5″, {cause}"
        if calibration.aberration < 0:
            phrase = "annual aberration of up to 20.5″ that is corrected twice"
        yield Fault("aberration", phrase, "It is put right, and the orbits are fitted again.")


def _random_errors(sensor: Sensor, calibration: Calibration) -> Iterator[Fault]:
    """A sensor whose description states no noise cannot contradict it."""
    stated = stated_sigmas(sensor)
    ratios, shared = calibration.detection_sigmas / stated, calibration.shared_sigmas[:TIME]

    def listed(chosen: FloatArray | BoolArray, texts: list[str]) -> str:
        names = NAMES[sensor.kind]
        return ", ".join(f"{texts[k]} in {names[k]}" for k in np.flatnonzero(chosen * stated > 0))

    if text := listed(ratios > NOISY_RATIO, [f"{ratio:.2f} times" for ratio in ratios]):
        action = "Its detections are weighted by the noise that was found."
        yield Fault("noise", f"more noise than stated: {text}", action)
    tails = calibration.tail_freedom
    if text := listed(tails, [f"{freedom:.1f}" for freedom in tails]):
        phrase = f"noise with long tails, like Student's t (degrees of freedom: {text})"
        yield Fault("long tails", phrase, "A detection weighs less the further it strays.")
    large = shared > least_shared(sensor, calibration)
    if text := listed(large, [amount(sensor, k, sigma) for k, sigma in enumerate(shared)]):
        action = "Each fit allows for it once in a pass."
        yield Fault("shared error", f"an error that each pass shares: {text}", action)


def faults_of(sensor: Sensor, calibration: Calibration) -> list[Fault]:
    """Every fault, those that have ended included."""
    finders = (_biases, _air, _aberration, _random_errors)
    return [fault for finder in finders for fault in finder(sensor, calibration)]
