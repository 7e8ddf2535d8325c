"""An atmosphere that differs from the model, and objects whose own drag wanders in it."""

import math
from collections.abc import Sequence

import numpy as np

from catalog.astro.constants import DAY_S, HOUR_S, TWO_PI
from catalog.astro.numerical import Forces
from catalog.astro.space_weather import CORRECTION_HEIGHTS_KM, DensityCorrection, SpaceWeather
from catalog.jit.arrays import FloatArray
from catalog.measurements.observables import Measurements
from catalog.simulate.detections import detect
from catalog.simulate.objects import Objects, advanced, make_objects, states_at
from catalog.simulate.population import keplerian_states
from catalog.simulate.radar import Radar
from catalog.simulate.tracks import Tracks

STORM_RISE_S, STORM_FALL_S = 6 * HOUR_S, 18 * HOUR_S
STORM_HEIGHT_KM = 450.0  # a storm's strength is that at this height; it grows with the height
MEMORY_S = 2 * DAY_S  # of the wander of the air, and of each object's drag
STEADY_S = 6 * HOUR_S  # for which a drag is constant
LOOK_S = 300.0  # to which a fall is dated


def wander(shape: tuple[int, ...], step_s: float, random: np.random.Generator) -> FloatArray:
    """Gauss-Markov processes of unit variance, along the first axis."""
    values, kept = random.normal(size=shape), math.exp(-step_s / MEMORY_S)
    for k in range(1, len(values)):
        values[k] = kept * values[k - 1] + math.sqrt(1 - kept**2) * values[k]
    return values


def stormy_air(
    span_s: tuple[float, float],
    storm_s: float,
    strength: float,
    sigma: float,
    random: np.random.Generator,
) -> SpaceWeather:
    """Air that wanders by `sigma`, and is `strength` times as dense at a storm's peak.

    No index tells of either.
    """
    time_s = np.arange(*span_s, HOUR_S)
    risen = (time_s - storm_s) / STORM_RISE_S
    storm = risen.clip(0, 1) * np.exp(-(risen - 1).clip(min=0) * STORM_RISE_S / STORM_FALL_S)
    by_height = math.log(strength) * np.sqrt(CORRECTION_HEIGHTS_KM / STORM_HEIGHT_KM)
    logs = np.outer(storm, by_height) + sigma * wander((len(time_s), 1), HOUR_S, random)
    return SpaceWeather.unknown()._replace(correction=DensityCorrection(time_s, logs, 0 * logs))


def low_debris(
    count: int, epoch_s: float, heights_km: tuple[float, float], random: np.random.Generator
) -> Objects:
    """Inert objects in steep, nearly round orbits, with 0.005 to 0.05 m² to the kilogram."""
    states = keplerian_states(
        random.uniform(*heights_km, count),
        random.uniform(0, 0.004, count),
        np.radians(random.uniform(50, 99, count)),
        *random.uniform(0, TWO_PI, (3, count)),
    )
    return make_objects(epoch_s, states, 0.005 * 10 ** random.uniform(0, 1, count))


def _chained(parts: Sequence[Tracks]) -> Tracks:
    starts, time_s, values = zip(*(part.measurements for part in parts), strict=True)
    sizes = np.concatenate([np.diff(own) for own in starts])
    measurements = Measurements(np.append(0, sizes.cumsum()), np.hstack(time_s), np.vstack(values))
    return Tracks(parts[0].sensor, measurements, np.concatenate([part.object for part in parts]))


def detect_tumbling(
    objects: Objects,
    radars: Sequence[Radar],
    span_s: tuple[float, float],
    forces: Forces,
    sigma: float,
    random: np.random.Generator,
) -> tuple[list[Tracks], FloatArray]:
    """Each radar's tracks while every drag wanders by `sigma`; and when each fell, or inf."""
    count, steps_s, parts = len(objects.epoch_s), np.arange(*span_s, STEADY_S), []
    drags = objects.drag_m2_kg * np.exp(sigma * wander((len(steps_s), count), STEADY_S, random))
    fall_s = np.full(count, np.inf)
    for from_s, drag_m2_kg in zip(steps_s.tolist(), drags, strict=True):
        objects, to_s = objects._replace(drag_m2_kg=drag_m2_kg), min(from_s + STEADY_S, span_s[1])
        parts.append(detect(objects, radars, from_s, to_s, random, forces))
        later, looks_s = advanced(objects, to_s, forces), np.arange(from_s, to_s, LOOK_S)
        for row in np.flatnonzero(np.isnan(later.states_gcrf[:, 0]) & np.isinf(fall_s)):
            states = states_at(objects, np.full(len(looks_s), row), looks_s, forces)
            fall_s[row] = from_s + LOOK_S * np.isfinite(states[:, 0]).sum()
        objects = later
    return [_chained(own) for own in zip(*parts, strict=True)], fall_s
