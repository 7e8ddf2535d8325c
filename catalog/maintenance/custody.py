"""Missed passes: the times at which a working radar should have seen an object, and did not."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, HOUR_S, MU_KM3_S2, TWO_PI
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION
from catalog.astro.short_period import states_of
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.expected_passes import pass_starts, views
from catalog.measurements.sensors import DETECTION_PROBABILITY, Sensor
from catalog.tracking.missed_detections import AWAKE_S, SURE_SCANS

RECORD_S = 7 * DAY_S  # an object's rate of detection is that of this time before it was last seen
UNSEEN_S = 8 * HOUR_S  # an object's passes are looked into once it has gone unseen for this long
LOOK_INTERVAL_S = 10.0
LONGEST_STRETCH_S = 0.5 * DAY_S  # over which one prediction of the slow elements serves
SHORTEST_PASS_S = 50.0  # a glancing pass may give too few detections for a tracklet
# A radar's reach is the longest range in this many of an object's latest tracklets. For an object
# that it has never seen, it is the median range in a sample of its tracklets of others.
REACH_TRACKLETS, REACH_SAMPLE = 16, 200
# An object may be this many sigmas ahead of its prediction, or behind. Under the first angle that
# changes no pass, and beyond the second, ten minutes in low orbit, its phase is lost.
PHASE_SIGMAS, SLIGHT_PHASE_RAD, WIDEST_PHASE_RAD = 2.0, 0.02, 0.6
# A tracklet may be of an object that has manoeuvred if it lies in a tube about the predicted
# orbit, and no further along it than an unknown burn of this size would have taken the object.
TUBE_KM, UNKNOWN_BURN_KM_S = 60.0, 0.005
EARLY_OR_LATE_S = 900.0


class Passes(NamedTuple):
    """Passes of orbits through one radar's field."""

    orbit: IntArray
    start_s: FloatArray
    end_s: FloatArray
    range_km: FloatArray  # the radar must reach this far to hold the object for long enough

    def take(self, rows: IntArray | BoolArray) -> "Passes":
        """Some of the passes."""
        return Passes._make(column[rows] for column in self)


def can_miss(sensor: Sensor) -> bool:
    """Only a radar with a described field of regard can miss an object.

    What a telescope sees depends on the weather and on where it was pointed.
    """
    return sensor.kind == "radar" and bool(sensor.elevation_rad or sensor.fence)


def was_working(reports_s: FloatArray, time_s: FloatArray) -> BoolArray:
    """Whether a sensor reported something shortly before each instant, and shortly after."""
    padded = np.concatenate([[-np.inf], np.sort(reports_s), [np.inf]])
    after = np.searchsorted(padded, time_s)
    return np.maximum(padded[after] - time_s, time_s - padded[after - 1]) < AWAKE_S


def stretches(reports_s: FloatArray, from_s: float, to_s: float) -> list[tuple[float, float]]:
    """Spans that cover the time between two instants, as far as a sensor was reporting in it."""
    left_s, found = np.sort(reports_s), []
    while len(left_s):
        count = np.searchsorted(left_s, left_s[0] + LONGEST_STRETCH_S)
        found.append((max(left_s[0] - AWAKE_S, from_s), min(left_s[count - 1] + AWAKE_S, to_s)))
        left_s = left_s[count:]
    return [(float(start_s), float(end_s)) for start_s, end_s in found if start_s < end_s]


def shortest_sure_pass_s(sensor: Sensor) -> float:
    """How long an object must stay in the field to be sure of giving a tracklet."""
    if sensor.fence:
        return (SURE_SCANS + 1) * (sensor.scan_interval_s or LOOK_INTERVAL_S)
    return SHORTEST_PASS_S


def _long_passes(
    sensor: Sensor, orbits: Orbits, rates: FloatArray, time_s: FloatArray, working: BoolArray
) -> Passes:
    seen = views(sensor, orbits, rates, time_s)
    starts = pass_starts(seen)
    looks = int(np.ceil(shortest_sure_pass_s(sensor) / LOOK_INTERVAL_S))
    range_km = np.where(working[seen.instant], seen.range_km, np.inf)
    owner = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    nearest_first_km = range_km[np.lexsort((range_km, owner))]
    long = np.diff(starts) >= looks
    first, last = starts[:-1][long], starts[1:][long] - 1
    ends_s = time_s[seen.instant[first]], time_s[seen.instant[last]]
    found = Passes(seen.orbit[first], *ends_s, nearest_first_km[first + looks - 1])
    return found.take(np.isfinite(found.range_km))


def _phase_doubt_rad(orbits: Orbits) -> FloatArray:
    return PHASE_SIGMAS * np.sqrt(orbits.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE])


def has_lost_phase(orbits: Orbits) -> BoolArray:
    """Whether each object may be anywhere along its orbit."""
    return _phase_doubt_rad(orbits) >= WIDEST_PHASE_RAD


def _pairs_within(
    sorted_values: FloatArray | IntArray, least: FloatArray | IntArray, most: FloatArray | IntArray
) -> tuple[IntArray, IntArray]:
    """Every (interval, value) of which the one holds the other, as rows. `most` is outside."""
    first, last = np.searchsorted(sorted_values, least), np.searchsorted(sorted_values, most)
    counts = last - first
    intervals = np.repeat(np.arange(len(least)), counts)
    return intervals, np.arange(counts.sum()) + (last - np.cumsum(counts))[intervals]


def sure_passes(
    sensor: Sensor,
    orbits: Orbits,
    rates: FloatArray,
    reports_s: FloatArray,
    span_s: tuple[float, float],
) -> Passes:
    """The passes that touch a span, last long enough, and were made while the radar worked.

    A pass must also happen if the object is as early, or as late, as its covariance allows.
    An object that may be anywhere along its orbit makes as many passes as its prediction, so those
    stand for its own. The instants tried are whole multiples of a step, so a pass is the same from
    any span.
    """
    from_s = max(span_s[0] - AWAKE_S, reports_s.min(initial=np.inf))
    to_s = min(span_s[1] + AWAKE_S, reports_s.max(initial=-np.inf))
    doubt_rad = np.where(has_lost_phase(orbits), 0.0, _phase_doubt_rad(orbits))
    if not (from_s + 2 * LOOK_INTERVAL_S < to_s and len(doubt_rad)):
        return Passes(np.empty(0, dtype=np.int64), *np.empty((3, 0)))
    time_s = LOOK_INTERVAL_S * np.arange(from_s // LOOK_INTERVAL_S, to_s // LOOK_INTERVAL_S + 1)
    working = was_working(reports_s, time_s)
    found = _long_passes(sensor, orbits, rates, time_s, working)
    found = found.take((found.end_s >= span_s[0]) & (found.start_s <= span_s[1]))
    for sign in (-1.0, 1.0):
        vague = np.flatnonzero(doubt_rad[found.orbit] > SLIGHT_PHASE_RAD)
        if not len(rows := np.unique(found.orbit[vague])):
            break
        shifted = orbits.take(rows)
        shifted.parameters[:, MEAN_LONGITUDE] += sign * doubt_rad[rows]
        others = _long_passes(sensor, shifted, rates[rows], time_s, working)
        own = found.orbit[vague]
        ours, theirs = _pairs_within(rows[others.orbit], own, own + 1)
        early_s = (sign * doubt_rad / orbits.parameters[:, MOTION])[own[ours]]
        same = (others.start_s[theirs] + early_s <= found.end_s[vague[ours]]) & (
            others.end_s[theirs] + early_s >= found.start_s[vague[ours]]
        )
        range_km = np.full(len(vague), np.inf)
        np.minimum.at(range_km, ours[same], others.range_km[theirs[same]])
        found.range_km[vague] = np.maximum(found.range_km[vague], range_km)
        found = found.take(np.isfinite(found.range_km))
    return found


def may_have_been_seen(
    predicted: Orbits, unseen_s: FloatArray, time_s: FloatArray, positions_cirs_km: FloatArray
) -> BoolArray:
    """For each orbit, predicted to a pass, whether one of these positions may be of its object.

    A burn along the track shifts the object by three times its size in each second since
    (the secular term of the Clohessy-Wiltshire equations).
    """
    order = np.argsort(time_s)
    epoch_s, anywhere = predicted.epoch_s, has_lost_phase(predicted)
    reach_s = np.where(anywhere, np.pi / predicted.parameters[:, MOTION], EARLY_OR_LATE_S)
    rows, near = _pairs_within(time_s[order], epoch_s - reach_s, epoch_s + reach_s)
    states = states_of(np.ascontiguousarray(predicted.parameters[:, :ELEMENTS]))[rows]
    position, velocity, seen = states[:, :3], states[:, 3:], positions_cirs_km[order[near]]
    radius_km, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    momentum_km2_s, seen_km = np.linalg.norm(momentum, axis=1), np.linalg.norm(seen, axis=1)
    pole = momentum / momentum_km2_s[:, None]
    eccentricity = np.cross(velocity, momentum) / MU_KM3_S2 - position / radius_km[:, None]
    conic_km = momentum_km2_s**2 / MU_KM3_S2 / (1 + (eccentricity * seen).sum(axis=1) / seen_km)
    in_tube = np.hypot((seen * pole).sum(axis=1), seen_km - conic_km) < TUBE_KM

    turned = np.arctan2(
        (np.cross(position, seen) * pole).sum(axis=1), (position * seen).sum(axis=1)
    )
    due = momentum_km2_s / (radius_km * seen_km) * (time_s[order[near]] - epoch_s[rows])
    ahead_rad = (turned - due + np.pi) % TWO_PI - np.pi
    drift_rad = (TUBE_KM + 3 * UNKNOWN_BURN_KM_S * unseen_s[rows]) / radius_km
    allowed_rad = np.minimum(_phase_doubt_rad(predicted)[rows] + drift_rad, WIDEST_PHASE_RAD)
    abreast = anywhere[rows] | (np.abs(ahead_rad) < allowed_rad)
    return np.isin(np.arange(len(epoch_s)), rows[in_tube & abreast])


def were_seen(passes: Passes, orbit: IntArray, start_s: FloatArray) -> BoolArray:
    """Whether each pass gave one of these tracklets of the same radar, given by orbit and start."""
    early_s, late_s = passes.start_s - EARLY_OR_LATE_S, passes.end_s + EARLY_OR_LATE_S
    during = (early_s[:, None] < start_s) & (start_s < late_s[:, None])
    seen: BoolArray = (during & (passes.orbit[:, None] == orbit)).any(axis=1)
    return seen


def misses_needed(seen: IntArray, missed: IntArray, usual: int) -> IntArray:
    """The misses in a row that lose each object, by the passes that it was seen and missed in.

    They are as unlikely, at the mean of the Beta posterior of its rate of detection, as the `usual`
    number is at the usual rate. That rate is also the prior, with the weight of one pass.
    """
    usual_share = 1 - DETECTION_PROBABILITY
    share = np.maximum((missed + usual_share) / (seen + missed + 1), usual_share)
    return np.rint(usual * np.log(usual_share) / np.log(share)).astype(np.int64)
