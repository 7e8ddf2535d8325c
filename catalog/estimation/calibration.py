"""Calibrate sensors from their tracklets: first the noise within passes, then what orbits show.

A calibration changes only where the data surely contradict it, so that a sound sensor is left as
it was described.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import BOTTOM_KM, SpaceWeather
from catalog.astro.constants import ARCSEC_RAD, EARTH_RADIUS_KM
from catalog.estimation.aberration_choice import select_with_aberration
from catalog.estimation.bias_equations import (
    UNKNOWNS,
    Equations,
    bias_equations,
    signatures,
    with_shared_errors,
)
from catalog.estimation.bias_fit import (
    REFINED_SIGMAS,
    SURE_SIGMAS,
    BiasFit,
    Passes,
    Selection,
    Term,
)
from catalog.estimation.bias_steps import date_of_step, with_steps
from catalog.estimation.orbits import Orbits
from catalog.estimation.sensor_noise import excess_shared_variances, fit_noise, in_wild_passes
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.corrections import corrected, learnt_errors, middles_s, sky_shares
from catalog.measurements.noise import (
    ABERRATION,
    BENDING,
    SHARED_ERRORS,
    SYSTEMATIC_ERRORS,
    TIME,
    BiasStep,
    Calibration,
    base_sigmas,
    stated_shared_sigmas,
    stated_sigmas,
)
from catalog.measurements.normal_points import NormalPoints, reduce_tracklets
from catalog.measurements.observables import FIRST_ANGLE, OBSERVABLES, Measurements
from catalog.measurements.sensors import Sensor

FEWEST_TRACKLETS = 12  # of a sensor in the arcs; fewer change nothing of its calibration
NOISY_RATIO = 1.15  # to the stated noise, beyond which that is replaced
# How large each systematic error may be, in the order of `SYSTEMATIC_ERRORS`.
PRIOR_SIGMAS = {
    "radar": (1.0, 0.05, np.radians(0.3), np.radians(0.3), 1.0, 1.0, 1.0, 1.0),
    "optical": (1.0, 0.05, 100 * ARCSEC_RAD, 100 * ARCSEC_RAD, 1.0, 1.0, 1.0, 1.0),
}
# An error matters beyond this share of a detection's noise, and beyond these sizes, below which
# the model of motion could have made it: 10 m, 0.1 m/s, 1", 10 ms, a third of the air, and half
# of the aberration.
LEAST_SHARE = 0.3
LEAST_ERRORS = (0.01, 1e-4, ARCSEC_RAD, ARCSEC_RAD, 0.01, 0.3, 0.3, 0.5)
SURE_SHARED_SIGMAS, DIFFERENT_SIGMAS = 4.0, 3.0
VARIANCE_STEPS = 3


class Sample(NamedTuple):
    """Some tracklets of one sensor, as they were measured."""

    sensor: Sensor
    ids: IntArray
    measurements: Measurements


class Estimate(NamedTuple):
    """A sensor's calibration, and the best estimate of each bias, whether or not it is applied."""

    calibration: Calibration
    biases: FloatArray


def least_errors(sensor: Sensor, calibration: Calibration) -> FloatArray:
    """The smallest of each systematic error that matters."""
    stated, least = stated_sigmas(sensor), np.array(LEAST_ERRORS)
    noise = np.where(np.isnan(stated), base_sigmas(sensor, calibration)[0], stated)
    noise = np.hypot(noise, stated_shared_sigmas(sensor)[:TIME])
    least[:TIME] = np.maximum(least[:TIME], LEAST_SHARE * noise)
    return least


def least_shared(sensor: Sensor, calibration: Calibration) -> FloatArray:
    """The smallest shared error of each observable that matters: a pass averages its noise down."""
    return np.maximum(least_errors(sensor, calibration) * 2 / 3, LEAST_ERRORS)[:TIME]


def with_noise_of(sensor: Sensor, old: Calibration, samples: Sequence[Sample]) -> Calibration:
    """The calibration, with the noise that the sensor's passes show about their own arcs.

    An aircraft follows no such arc, nor do two objects under one label. Both are left out.
    """
    parts = [(part, corrected(part, old, measured)) for part, _, measured in samples]
    reductions = [reduce_tracklets(part, old, found) for part, found in parts]
    sizes = np.concatenate([np.diff(found.starts) for _, found in parts])
    passes = np.repeat(np.arange(len(sizes)), sizes)
    radii_km = np.linalg.norm(np.vstack([one.states[:, :3] for one in reductions]), axis=1)
    residuals = np.hstack([one.residuals for one in reductions])
    residuals[:, radii_km[passes] < EARTH_RADIUS_KM + BOTTOM_KM] = np.nan
    residuals[:, np.any([in_wild_passes(passes, row) for row in residuals], axis=0)] = np.nan
    time_s = np.concatenate([found.time_s for _, found in parts])
    seen, error, tails = np.array([fit_noise(passes, time_s, row) for row in residuals]).T
    stated = stated_sigmas(sensor)
    with np.errstate(divide="ignore"):
        moved = np.abs(np.log(seen / old.detection_sigmas)) > REFINED_SIGMAS * error
    noisy = seen > stated * np.maximum(NOISY_RATIO, 1 + SURE_SIGMAS * error)
    adopted = np.where(np.isnan(old.detection_sigmas), np.isnan(stated) | noisy, moved) & (seen > 0)
    tails[seen < LEAST_SHARE * stated] = np.nan  # even the tails lie within the stated noise
    return old._replace(
        detection_sigmas=np.where(adopted, seen, old.detection_sigmas),
        tail_freedom=np.where(np.isnan(seen), old.tail_freedom, tails),
    )


def _equations(
    samples: Sequence[Sample], calibrations: Mapping[str, Calibration], member_ids: IntArray,
    orbits: Orbits, weather: SpaceWeather,
) -> tuple[Equations, Passes]:  # fmt: skip
    """The arcs' equations with no learnt shared error, and their passes."""
    parts = []
    for sensor, ids, measured in samples:
        known, time_s = calibrations[sensor.id], middles_s(measured)
        points = reduce_tracklets(sensor, known, corrected(sensor, known, measured)).points
        keys = np.full(len(ids), list(calibrations).index(sensor.id))
        passes = keys, time_s, learnt_errors(known, time_s), sky_shares(sensor, measured)[:, :TIME]
        parts.append((ids, signatures(sensor, points), *passes, *points))
    ids, added, *columns = map(np.concatenate, zip(*parts, strict=True))
    row_of = {tracklet: row for row, tracklet in enumerate(ids.tolist())}
    members = np.array([[row_of.get(k, -1) for k in arc] for arc in member_ids.tolist()])
    split = len(Passes._fields)
    equations = bias_equations(NormalPoints(*columns[split:]), added, members, orbits, weather)
    placed = Passes(*(column[equations.members] for column in columns[:split]))
    return equations, placed._replace(sensors=np.where(equations.members < 0, -1, placed.sensors))


def _terms(
    key: int, sensor: Sensor, old: Calibration, equations: Equations, passes: Passes
) -> list[Term]:
    """A term for each systematic error that the arcs can show, between each two of its steps."""
    own, least = passes.sensors == key, least_errors(sensor, old)
    worth = np.diagonal(equations.information, axis1=1, axis2=2)[:, : own.shape[1] * UNKNOWNS]
    # Of two sensors that disagree, the busier is believed.
    priors = np.multiply(PRIOR_SIGMAS[sensor.kind], 1.2 - 0.2 * own.mean())
    terms = []
    for kind in range(SYSTEMATIC_ERRORS):
        if (worth[:, kind::UNKNOWNS][own] > 0).any():
            dates_s = sorted(step.time_s for step in old.steps if step.kind == kind)
            for from_s, to_s in pairwise([-math.inf, *dates_s, math.inf]):
                applied = learnt_errors(old, np.array([from_s]))[0, kind]
                terms.append(Term(key, kind, applied, priors[kind], least[kind], from_s, to_s))
    return terms


def _level(term: Term, estimate: float, contradicted: bool) -> float:
    """What to apply for a term. An error that has been found is dropped at half its least size."""
    if not contradicted:
        return term.applied
    if term.applied:
        return estimate if abs(estimate) > term.least / 2 else 0.0
    return estimate if abs(estimate) > term.least else 0.0


def _step_after(
    k: int, terms: Sequence[Term], level: float, old: Calibration,
    problem: tuple[Equations, Passes, BiasFit],
) -> BiasStep:  # fmt: skip
    """The step that ends term k. A known one keeps its date unless the arcs rule that out."""
    term, span_s = terms[k], date_of_step(*problem, terms, k)
    known = next((s for s in old.steps if (s.kind, s.time_s) == (term.kind, term.to_s)), None)
    if span_s is None or (known and span_s[0] <= known.time_s <= span_s[1]):
        return BiasStep(term.kind, term.to_s, known.doubt_s if known else 0.0, level)
    return BiasStep(term.kind, sum(span_s) / 2, (span_s[1] - span_s[0]) / 2, level)


def _with_biases(
    key: int, sensor: Sensor, old: Calibration, terms: Sequence[Term],
    selected: Selection, problem: tuple[Equations, Passes, BiasFit],
) -> Estimate:  # fmt: skip
    estimates, sigmas, contradicted, _ = selected
    own = [k for k, term in enumerate(terms) if term.sensor == key]
    levels = {k: _level(terms[k], estimates[k], bool(contradicted[k])) for k in own}
    latest, (best, best_sigmas) = (
        learnt_errors(old, np.array([math.inf]))[0],
        np.full((2, SHARED_ERRORS), np.nan),
    )
    steps = [step for step in old.steps if all(terms[k].kind != step.kind for k in own)]
    for k in own:
        kind = terms[k].kind
        if math.isfinite(terms[k].to_s):
            if abs(levels[k + 1] - levels[k]) > terms[k].least / 2:
                steps.append(_step_after(k, terms, levels[k], old, problem))
        elif kind == ABERRATION:
            latest[kind] = levels[k]
        elif kind >= BENDING:
            declared = (sensor.refraction, sensor.tropospheric_delay)[kind - BENDING]
            latest[kind] = max(levels[k], -float(declared))
        else:
            latest[kind] = levels[k]
            if sigmas[k] < terms[k].prior_sigma / 2:
                # A clock that sets the time has no error of its own to estimate.
                sets_time = kind == TIME and sigmas[k] > SURE_SIGMAS * terms[k].least
                best[kind], best_sigmas[kind] = levels[k] if sets_time else estimates[k], sigmas[k]
    new = old._replace(
        biases=latest[:BENDING], bias_sigmas=best_sigmas, air=latest[BENDING:ABERRATION],
        aberration=float(latest[ABERRATION]), steps=tuple(steps),
    )  # fmt: skip
    return Estimate(new, best)


def _shared_sigmas(
    sensor: Sensor, old: Calibration, variances: FloatArray, errors: FloatArray
) -> FloatArray:
    """The two angles get one value, unless theirs surely differ."""
    angles, variances, errors = slice(FIRST_ANGLE, TIME), variances.copy(), errors.copy()
    if np.ptp(variances[angles]) < DIFFERENT_SIGMAS * np.hypot(*errors[angles]):
        weights = errors[angles] ** -2
        variances[angles] = weights @ variances[angles] / weights.sum()
        errors[angles] = weights.sum() ** -0.5
    known, seen = old.shared_sigmas[:TIME], np.sqrt(variances)
    needed = np.where(np.isnan(stated_sigmas(sensor)), REFINED_SIGMAS, SURE_SHARED_SIGMAS)
    found = (variances > needed * errors) & (seen > least_shared(sensor, old))
    adopted = np.where(known > 0, np.abs(variances - known**2) > errors, found)
    # None is learnt for time: the drag's errors look just like those of a clock.
    return np.append(np.where(adopted, seen, known), 0.0)


def estimate(
    samples: Sequence[Sample], old: Mapping[str, Calibration], member_ids: IntArray, orbits: Orbits,
    weather: SpaceWeather,
) -> dict[str, Estimate]:  # fmt: skip
    """The biases, steps, air and shared errors of those sensors that the arcs can judge.

    Each row of `member_ids` is the arc of one of the orbits: tracklets of the samples in time
    order, and then -1.
    """
    described = {sample.sensor.id: sample.sensor for sample in samples}
    old = {name: old[name] for name in described}
    bare, passes = _equations(samples, old, member_ids, orbits, weather)
    counts = np.bincount(passes.sensors[passes.sensors >= 0], minlength=len(old))
    if counts.max() < FEWEST_TRACKLETS:
        return {}
    sensors = [(key, described[name], old[name]) for key, name in enumerate(old)]
    terms = [term for sensor in sensors for term in _terms(*sensor, bare, passes)]
    variances = np.array([known.shared_sigmas[:OBSERVABLES] ** 2 for known in old.values()])
    for _ in range(VARIANCE_STEPS):
        equations = with_shared_errors(bare, np.sqrt(variances)[passes.sensors] * passes.sky_shares)
        stepped, fit = with_steps(equations, passes, terms)
        excess, errors = excess_shared_variances(equations, passes, fit, len(old))
        before, variances = variances, np.maximum(variances + np.nan_to_num(excess), 0.0)
        if not (np.abs(variances - before) > REFINED_SIGMAS * errors).any():
            break
    selected, found = select_with_aberration(fit, stepped), {}
    for key, sensor, known in sensors:
        if counts[key] >= FEWEST_TRACKLETS:
            shared = _shared_sigmas(sensor, known, variances[key], errors[key])
            found[sensor.id] = _with_biases(
                key, sensor, known._replace(shared_sigmas=shared), stepped, selected,
                (equations, passes, fit),
            )  # fmt: skip
    return found
