"""Pair a fence's single detection with another short arc, one revolution apart.

The likelihood ratio has the three densities of Castaings, section IV-A, eq. 11. For nearly circular
orbits they have closed forms: the time lapse is the period at that radius, the radius barely
changes, and the longitude follows from a heading that may be any. Two positions then give the
truncated state (n, i, Ω, M) of section IV-B, eq. 12, with 2π ± α swept between them.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2, TWO_PI
from catalog.astro.parameters import (
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    starting_orbits,
)
from catalog.astro.short_arc import dot, vector
from catalog.astro.short_period import to_means
from catalog.estimation.population import densities_per_km3
from catalog.estimation.tracklets import POSITION, TRUNCATED, Tracklets
from catalog.initiation.limits import PAIRS_KEPT, none_reached
from catalog.initiation.pairs import CandidatePairs
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.false_alarms import log_cells
from catalog.measurements.fence import scans_in_fence
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES
from catalog.measurements.sensors import DETECTION_PROBABILITY, Sensor

# The sigma of each component of the eccentricity vector, and the share of low objects that have it.
SHAPES = ((0.002, 0.6), (0.01, 0.3), (0.04, 0.1))
WIDEST_ANGLE_RAD, NARROWEST_ANGLE_RAD = 0.9, 0.02  # between the two positions
LONGEST_LAPSE_S = 10000.0  # a revolution and the widest angle, at the top of low orbit
WIDEST_RADIUS_SHARE = 0.06
# The SPRT's deletion threshold (Castaings, section III-B), for losing one true pair in a hundred.
LEAST_LOG_RATIO = math.log(0.01)
MOST_PAIRS = 4  # for one tracklet; the likeliest are kept
PLANE_SIGMAS = 4.0
# The columns of `_positions`, which has a row for each tracklet.
TIME = 0
PLACE = 1  # three columns: the position in CIRS, in km
RADIUS = 4  # its distance from the Earth's centre
BLUR = 5  # its sigma across the line of sight, in km
LOG_REAL = 6  # the log probability that it is an object and no false alarm
LOG_AROUND = 7  # the log density in space of detections like it, true and false
DETECTED = 8  # its sensor's detection probability
SLOT_S, SLOT_KM = 600.0, 1e7  # a key counts slots of time, each longer than any radius


class _Mates(NamedTuple):
    """Possible partners and their positions, sorted by slot of time and then by radius."""

    rows: IntArray
    keys: FloatArray
    positions: FloatArray


class _Offers(NamedTuple):
    """The likeliest partners so far, in `MOST_PAIRS` places for each tracklet."""

    pairs: CandidatePairs
    sign: IntArray  # of α in the angle swept, 2π ± α
    log_ratio: FloatArray


def _positions(tracklets: Tracklets, sensors: Mapping[int, Sensor]) -> FloatArray:
    middle, iod = tracklets.points.observations[:, 1], tracklets.iod
    range_km = middle[:, VALUES + RANGE]
    place = (
        middle[:, SITE : SITE + 3]
        + range_km[:, None] * middle[:, LINE_OF_SIGHT : LINE_OF_SIGHT + 3]
    )
    radius_km, single = np.linalg.norm(place, axis=1), iod.kind == POSITION
    share = tracklets.log_new_density[single].max()
    with np.errstate(divide="ignore", invalid="ignore"):
        blur_km = range_km / tracklets.points.weights[:, FIRST_ANGLE, 0, 0]
        real = share + np.log(densities_per_km3(radius_km))
        false = iod.log_clutter - log_cells(tracklets.points).sum(axis=1) - 2 * np.log(range_km)
    around = np.logaddexp(real, np.where(single, false, -np.inf))
    time_s = tracklets.points.epoch_s + middle[:, OFFSET]
    detected = np.full(len(time_s), DETECTION_PROBABILITY)
    for key, sensor in sensors.items():
        detected[tracklets.sensors == key] = sensor.detection_probability
    return np.column_stack([time_s, place, radius_km, blur_km, real - around, around, detected])


@lean_kernel
def _log_ratio(
    one: FloatArray, other: FloatArray, angle_rad: float, swept_rad: float
) -> tuple[float, float]:
    """The pair's log likelihood ratio, and the χ² of its lapse and radius, averaged over SHAPES."""
    radius_km, blur2 = 0.5 * (one[RADIUS] + other[RADIUS]), one[BLUR] ** 2 + other[BLUR] ** 2
    late_rad = abs(other[TIME] - one[TIME]) * math.sqrt(MU_KM3_S2 / radius_km**3) - swept_rad
    density, weighted_chi2 = 0.0, 0.0
    for sigma, share in SHAPES:
        along2 = (3 * math.pi) ** 2 * (((sigma + J2) * radius_km) ** 2 + 0.2 * blur2)
        radial2 = (sigma * angle_rad * radius_km) ** 2 + 0.7 * blur2
        chi2 = (late_rad * radius_km) ** 2 / along2 + (other[RADIUS] - one[RADIUS]) ** 2 / radial2
        part = share * math.exp(-0.5 * chi2) / (TWO_PI * math.sqrt(along2 * radial2))
        density, weighted_chi2 = density + part, weighted_chi2 + part * chi2
    in_space = density * other[DETECTED] / (TWO_PI * radius_km * math.sin(angle_rad))
    return math.log(in_space) + one[LOG_REAL] - other[LOG_AROUND], weighted_chi2 / density


@kernel
def _radial_reach_km(one: FloatArray) -> float:
    """How far off in radius a detection like this one can be, and still pair with it on time.

    The more false alarms there are, the nearer it must be. That keeps the search from growing as
    their square.
    """
    other, reach_km = one.copy(), 0.0
    period_s = TWO_PI * math.sqrt(one[RADIUS] ** 3 / MU_KM3_S2)
    other[TIME], step_km = one[TIME] + period_s, 0.5 * one[BLUR]
    for angle_rad in (NARROWEST_ANGLE_RAD, 0.1, 0.3, WIDEST_ANGLE_RAD):
        while reach_km < WIDEST_RADIUS_SHARE * one[RADIUS]:
            other[RADIUS] = one[RADIUS] + reach_km
            swept_rad = TWO_PI * (one[RADIUS] / (one[RADIUS] + 0.5 * reach_km)) ** 1.5
            if not _log_ratio(one, other, angle_rad, swept_rad)[0] > LEAST_LOG_RATIO:
                break
            reach_km += step_km + 0.3 * reach_km
    return reach_km


@lean_kernel
def _offer(
    one: FloatArray, other: FloatArray, mate: int, offers: _Offers, first: int, reached: BoolArray
) -> None:
    """Keep the pair, with either sign, if it is among the likeliest from row `first` on."""
    cos = dot(vector(one, PLACE), vector(other, PLACE)) / (one[RADIUS] * other[RADIUS])
    if cos < math.cos(WIDEST_ANGLE_RAD):
        return
    angle_rad = max(math.acos(min(cos, 1.0)), NARROWEST_ANGLE_RAD)
    for sign in (-1, 1):
        ratio, chi2 = _log_ratio(one, other, angle_rad, TWO_PI + sign * angle_rad)
        if not ratio > LEAST_LOG_RATIO:
            continue
        worst = first
        for row in range(first, first + MOST_PAIRS):
            worst = row if offers.log_ratio[row] < offers.log_ratio[worst] else worst
        if offers.pairs.partner[worst] >= 0:
            reached[PAIRS_KEPT] = True
        if ratio > offers.log_ratio[worst]:
            offers.pairs.partner[worst], offers.pairs.chi2[worst] = mate, chi2
            offers.sign[worst], offers.log_ratio[worst] = sign, ratio


def _indexed(positions: FloatArray, rows: IntArray) -> _Mates:
    keys = positions[rows, TIME] // SLOT_S * SLOT_KM + positions[rows, RADIUS].clip(max=SLOT_KM / 2)
    order = np.argsort(keys)
    return _Mates(rows[order], keys[order], positions[rows[order]])


@kernel
def _gate_all(
    positions: FloatArray,
    rows: IntArray,
    mates: _Mates,
    waiting: BoolArray,
    alike: bool,
    offers: _Offers,
    reached: BoolArray,
) -> None:
    """Offer each of `rows` the mates a revolution away. If `alike`, both are single detections."""
    for place, k in enumerate(rows):
        one = positions[k]
        reach_km = _radial_reach_km(one) if alike else WIDEST_RADIUS_SHARE * one[RADIUS]
        if not reach_km > 0:
            continue
        period_s = TWO_PI * math.sqrt(one[RADIUS] ** 3 / MU_KM3_S2)
        slack_s = (WIDEST_ANGLE_RAD / TWO_PI + 0.1) * period_s
        for centre_s in (one[TIME] - period_s, one[TIME] + period_s):
            for slot in range(
                int((centre_s - slack_s) // SLOT_S), int((centre_s + slack_s) // SLOT_S) + 1
            ):
                key = slot * SLOT_KM + one[RADIUS]
                low = np.searchsorted(mates.keys, key - reach_km)
                for at in range(low, np.searchsorted(mates.keys, key + reach_km)):
                    mate, other = mates.rows[at], mates.positions[at]
                    if abs(other[TIME] - centre_s) < slack_s and not (mate > k and waiting[mate]):
                        _offer(one, other, mate, offers, place * MOST_PAIRS, reached[k])


def _truncated_states(positions: FloatArray, pairs: CandidatePairs, sign: IntArray) -> FloatArray:
    """The circular state at each end of each pair, with the node's drift between them."""
    one, other = positions[pairs.tracklet], positions[pairs.partner]
    elapsed_s, places = other[:, TIME] - one[:, TIME], np.stack([one, other])[..., PLACE:RADIUS]
    sense, turned = (sign * np.sign(elapsed_s))[:, None], places[1].copy()
    for _ in range(3):
        normal = np.cross(places[0], turned)
        pole = sense * normal / np.linalg.norm(normal, axis=1, keepdims=True)
        drift_rad = -3 * math.pi * J2 * (EARTH_RADIUS_KM / one[:, RADIUS]) ** 2 * pole[:, 2]
        level = (places[1, :, 0] + 1j * places[1, :, 1]) * np.exp(
            -1j * drift_rad * np.sign(elapsed_s)
        )
        turned[:, 0], turned[:, 1] = level.real, level.imag
    rate = np.sqrt(MU_KM3_S2 / np.linalg.norm(places, axis=2, keepdims=True) ** 3)
    return np.concatenate([places, rate * np.cross(pole, places)], axis=2)


def _log_agreement(
    tracklets: Tracklets, rows: IntArray, states: FloatArray, means: FloatArray,
    sensors: Mapping[int, Sensor],
) -> FloatArray:  # fmt: skip
    """What a pair's orbit says of one end: an arc must lie in its plane, and a single detection
    must not have stayed in the fence for further scans."""
    iod, result = tracklets.iod, np.zeros(len(rows))
    variance = iod.covariance[rows, IX, IX] + iod.covariance[rows, IY, IY]
    off = ((iod.elements[rows] - means)[:, IX : IY + 1] ** 2).sum(axis=1)
    arc = iod.kind[rows] != POSITION
    result[arc & (off > PLANE_SIGMAS**2 * 2 * variance)] = -np.inf
    for key, sensor in sensors.items():
        own = ~arc & (tracklets.sensors[rows] == key)
        if sensor.fence and own.any():
            scans = scans_in_fence(sensor, tracklets.points.epoch_s[rows[own]], states[own])
            missed = np.minimum(scans, 4.0).clip(min=1.0) - 1
            result[own] = np.log(
                np.maximum(2 / (1 + missed) - 1, (1 - sensor.detection_probability) ** missed)
            )
    return result


def fence_pairs(
    tracklets: Tracklets, rows: IntArray, waiting: BoolArray, sensors: Mapping[int, Sensor],
    reached: BoolArray | None = None,
) -> CandidatePairs:  # fmt: skip
    """The pairs that hold a single radar detection. See `gates.candidate_pairs`."""
    single, arc = tracklets.iod.kind == POSITION, tracklets.iod.kind == TRUNCATED
    if not single.any():
        return CandidatePairs.room(rows[:0], MOST_PAIRS)
    positions, found = _positions(tracklets, sensors), []
    reached = none_reached(len(waiting)) if reached is None else reached
    hopeful = single & (positions[:, LOG_REAL] > LEAST_LOG_RATIO)
    for own, partners in ((hopeful, hopeful), (hopeful, arc), (arc, single)):
        room = CandidatePairs.room(rows[own[rows]], MOST_PAIRS)
        places = len(room.partner)
        offers = _Offers(room, np.zeros(places, dtype=np.int64), np.full(places, LEAST_LOG_RATIO))
        mates = _indexed(positions, np.flatnonzero(partners))
        _gate_all(positions, rows[own[rows]], mates, waiting, own is partners, offers, reached)
        filled = np.flatnonzero(room.partner >= 0)
        found.append(_Offers(room.take(filled), offers.sign[filled], offers.log_ratio[filled]))
    pairs = CandidatePairs.joined(offers.pairs for offers in found)
    sign = np.concatenate([offers.sign for offers in found])
    ratio = np.concatenate([offers.log_ratio for offers in found])
    states = _truncated_states(positions, pairs, sign)
    means = to_means(states.reshape(-1, 6)).reshape(2, -1, ELEMENTS)
    for end, own in enumerate((pairs.tracklet, pairs.partner)):
        ratio += _log_agreement(tracklets, own, states[end], means[end], sensors)

    elapsed_s = positions[pairs.partner, TIME] - positions[pairs.tracklet, TIME]
    means[..., EX : EY + 1] = 0.0
    gained = means[1, :, MEAN_LONGITUDE] - means[0, :, MEAN_LONGITUDE]
    turns = np.round((elapsed_s * means[0, :, MOTION] - gained) / TWO_PI)
    means[0, :, MOTION] = (gained + TWO_PI * turns) / elapsed_s
    early_s = tracklets.points.observations[pairs.tracklet, 1, OFFSET]
    means[0, :, MEAN_LONGITUDE] -= early_s * means[0, :, MOTION]
    start = starting_orbits(means[0])
    whole_turns = (sign > 0) * np.sign(elapsed_s).astype(np.int64)
    pairs = pairs._replace(revolutions=whole_turns, start=start)
    return pairs.take(np.flatnonzero((ratio > LEAST_LOG_RATIO) & np.isfinite(start).all(axis=1)))
