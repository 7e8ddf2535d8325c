"""An index of tracklets by time and place, which an orbit searches along its own path.

A sensor's tracklets of a few minutes are one bin, which a cone about the Earth's centre bounds. An
orbit passes over most bins by its plane and its phase, and tests only the tracklets of the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.astro.elements import (
    is_ellipse,
    longitude_of,
    plane_axes,
    plane_scales,
    poles,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.secular import drift
from catalog.astro.short_arc import Vector, cross, dot, plus, vector
from catalog.estimation.state_estimate import (
    StateEstimate,
    longitude_variance,
    prediction_variances,
)
from catalog.estimation.tracklets import WHOLE, Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES
from catalog.tracking.gating import (
    CLOCK_MARGIN_KM_S,
    COARSE_MARGIN_KM,
    COARSE_MARGIN_RAD,
    COARSE_SIGMAS,
)

BIN_S = 300.0
STRETCH_S = 1800.0  # one set of mean elements serves for this long
STRETCH_SLACK_RAD = 3e-3  # for how far J2 turns them meanwhile
HORIZON_MARGIN_RAD = 0.03  # refraction, the Earth's flattening and the analytic model's error
ROUND_ENOUGH = 0.1  # beyond this eccentricity, a place without a range says little of the phase
# A pass's own plane is within this of its orbit's, and so many of its sigmas, even if it is biased.
PLANE_MARGIN_RAD, PLANE_SIGMAS = 0.05, 8.0


class Looks(NamedTuple):
    """The middle detection of each tracklet, in CIRS. What was not measured is NaN."""

    time_s: FloatArray
    site_km: FloatArray
    sight: FloatArray
    place_km: FloatArray
    blur_rad: FloatArray  # the margin for the errors of its angles
    clock_km: FloatArray  # and for those of its clock
    pole: FloatArray  # of a radar pass's own plane
    pole_margin: FloatArray


class Bins(NamedTuple):
    """Bin k has the looks `starts[k]` to `starts[k + 1]`. They are in time order."""

    starts: IntArray
    time_s: FloatArray  # of the middle
    axis: FloatArray  # of the cone that holds its places; without ranges, its sites
    width_rad: FloatArray


class PassIndex(NamedTuple):
    """Some rows of the tracklets, in the order of their bins."""

    rows: IntArray
    looks: Looks
    bins: Bins


class _Stretch(NamedTuple):
    """An orbit about one time, with the margins for its errors."""

    time_s: float
    mean: FloatArray
    pole: Vector
    lowest_km: float
    highest_km: float
    horizon_rad: float  # how far from a site it can be seen
    along_rad: float
    across_rad: float
    eccentricity: float


def _looks(tracklets: Tracklets, rows: IntArray) -> Looks:
    points, iod = tracklets.points, tracklets.iod
    middle, weights = points.observations[rows, 1], points.weights[rows, :, 0, 0]
    weights, shared = np.where(weights > 0, weights, np.nan), points.shared_sigmas[rows]
    site_km, off_axis = middle[:, SITE : SITE + 3], middle[:, VALUES + FIRST_ANGLE :]
    blur_rad = COARSE_SIGMAS * (1 / weights[:, FIRST_ANGLE] + shared[:, FIRST_ANGLE])
    sight = np.where(np.isnan(blur_rad)[:, None], np.nan, middle[:, LINE_OF_SIGHT:][:, :3])
    range_km = np.where(np.isnan(weights[:, RANGE]), np.nan, middle[:, VALUES + RANGE])
    elements = np.where(iod.kind[rows, None] == WHOLE, iod.elements[rows], np.nan)
    stretch = 1 / plane_scales(elements)
    tilt_rad = stretch * np.sqrt(iod.covariance[rows, IX, IX] + iod.covariance[rows, IY, IY])
    return Looks(
        points.epoch_s[rows] + middle[:, OFFSET],
        site_km,
        sight,
        site_km + range_km[:, None] * sight,
        blur_rad + np.linalg.norm(off_axis, axis=1),
        CLOCK_MARGIN_KM_S * shared[:, -1],
        poles(elements),
        PLANE_MARGIN_RAD + PLANE_SIGMAS * tilt_rad,
    )


def _bins(looks: Looks, starts: IntArray) -> Bins:
    ranged = np.isfinite(looks.place_km[:, :1])
    anchors_km = np.where(ranged, looks.place_km, looks.site_km)
    directions = anchors_km / np.linalg.norm(anchors_km, axis=1, keepdims=True)
    ends = np.append(starts, len(directions))
    axis = np.add.reduceat(directions, starts)
    axis /= np.linalg.norm(axis, axis=1, keepdims=True)
    cosines = (directions * np.repeat(axis, np.diff(ends), axis=0)).sum(axis=1)
    off_rad = np.arccos(cosines.clip(max=1.0)) + np.nan_to_num(looks.blur_rad)
    off_rad += looks.clock_km / EARTH_RADIUS_KM
    middle_s = BIN_S * (looks.time_s[starts] // BIN_S + 0.5)
    return Bins(ends, middle_s, axis, np.maximum.reduceat(off_rad, starts))


def index_passes(tracklets: Tracklets, rows: IntArray) -> PassIndex:
    """Bin some of the tracklets by time, by sensor, and by whether they have a place."""
    looks = _looks(tracklets, rows)
    keys = np.stack(
        [np.isnan(looks.place_km[:, 0]), tracklets.sensors[rows], looks.time_s // BIN_S]
    )
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1.0).any(axis=0))
    looks = Looks._make(np.ascontiguousarray(column[order]) for column in looks)
    return PassIndex(rows[order], looks, _bins(looks, starts))


@kernel
def _stretch_at(estimate: StateEstimate, time_s: float, mean: FloatArray) -> _Stretch:
    """The margins are those of `gating.is_near`, at whichever end of the stretch is vaguer."""
    elapsed_s, half_s = time_s - estimate.epoch_s, 0.5 * (STRETCH_S + BIN_S)
    drift(estimate.orbit, estimate.rates, elapsed_s, mean)
    farthest_s = elapsed_s + math.copysign(half_s, elapsed_s)
    shape2, along2, across2 = prediction_variances(estimate, farthest_s)
    axis_km, eccentricity = semi_major_axis_km(mean[MOTION]), math.hypot(mean[EX], mean[EY])
    swell = 1 / (1 - eccentricity)
    margin_rad = swell * (COARSE_MARGIN_KM / axis_km + COARSE_MARGIN_RAD + STRETCH_SLACK_RAD)
    motion2 = estimate.covariance[MOTION, MOTION] + along2 / max(farthest_s**2, 1e7)
    height = margin_rad + COARSE_SIGMAS * math.sqrt(shape2 + motion2 / mean[MOTION] ** 2)
    highest_km = axis_km * (1 + eccentricity + height)
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    return _Stretch(
        time_s,
        mean,
        cross((fx, fy, fz), (gx, gy, gz)),
        max(axis_km * (1 - eccentricity - height), EARTH_RADIUS_KM),
        highest_km,
        math.acos(min(1.0, EARTH_RADIUS_KM / highest_km)) + HORIZON_MARGIN_RAD,
        margin_rad + swell * COARSE_SIGMAS * math.sqrt(along2),
        swell * (margin_rad + swell * COARSE_SIGMAS * math.sqrt(across2)),
        eccentricity,
    )


@lean_kernel
def _ahead_rad(stretch: _Stretch, place: Vector, time_s: float) -> float:
    """How far in λ a place is from the orbit at a time, either way."""
    due = stretch.mean[MEAN_LONGITUDE] + stretch.mean[MOTION] * (time_s - stretch.time_s)
    return abs(wrapped(longitude_of(place, stretch.mean)[0] - due))


@lean_kernel
def _meets_bin(stretch: _Stretch, index: PassIndex, row: int) -> bool:
    bins, axis = index.bins, vector(index.bins.axis[row], 0)
    ranged = not math.isnan(index.looks.place_km[bins.starts[row], 0])
    width_rad = bins.width_rad[row] + (0.0 if ranged else stretch.horizon_rad)
    if abs(dot(axis, stretch.pole)) > width_rad + stretch.across_rad:
        return False
    if stretch.eccentricity > ROUND_ENOUGH or width_rad > 1.0:
        return True
    reach_rad = (1 + 3 * stretch.eccentricity) * (width_rad + stretch.across_rad)
    reach_rad += stretch.along_rad + 0.5 * BIN_S * stretch.mean[MOTION]
    return _ahead_rad(stretch, axis, bins.time_s[row]) < reach_rad


@lean_kernel
def _meets_place(stretch: _Stretch, looks: Looks, at: int) -> bool:
    place, line = vector(looks.place_km[at], 0), vector(looks.site_km[at], 0)
    line, radius_km = plus(place, -1.0, line), math.sqrt(dot(place, place))
    blur_km = looks.blur_rad[at] * math.sqrt(dot(line, line)) + looks.clock_km[at]
    if abs(dot(place, stretch.pole)) > stretch.across_rad * radius_km + blur_km:
        return False
    if not stretch.lowest_km - blur_km < radius_km < stretch.highest_km + blur_km:
        return False
    tilt = plus(vector(looks.pole[at], 0), -1.0, stretch.pole)
    if dot(tilt, tilt) > (looks.pole_margin[at] + stretch.across_rad) ** 2:
        return False
    blur_rad = blur_km / radius_km * (1 + stretch.eccentricity) / (1 - stretch.eccentricity)
    return _ahead_rad(stretch, place, looks.time_s[at]) < stretch.along_rad + blur_rad


@lean_kernel
def _meets_sight(stretch: _Stretch, looks: Looks, at: int) -> bool:
    """Whether a line of sight does, between the least and the greatest height of the orbit."""
    site, sight = vector(looks.site_km[at], 0), vector(looks.sight[at], 0)
    rise_km = dot(site, sight)
    beside2 = dot(site, site) - rise_km**2
    near_km = max(math.sqrt(max(stretch.lowest_km**2 - beside2, 0.0)) - rise_km, 0.0)
    far_km = math.sqrt(max(stretch.highest_km**2 - beside2, 0.0)) - rise_km
    place = plus(site, 0.5 * (near_km + far_km), sight)
    blur_km, half_km = looks.blur_rad[at] * far_km + looks.clock_km[at], 0.5 * (far_km - near_km)
    off_km = abs(dot(place, stretch.pole)) - half_km * abs(dot(sight, stretch.pole))
    if off_km > stretch.across_rad * stretch.highest_km + blur_km:
        return False
    if stretch.eccentricity > ROUND_ENOUGH:
        return True
    blur_rad = (1 + 3 * stretch.eccentricity) * (blur_km + half_km) / stretch.lowest_km
    return _ahead_rad(stretch, place, looks.time_s[at]) < stretch.along_rad + blur_rad


@kernel
def seen_in_view(
    estimate: StateEstimate, index: PassIndex, from_s: float, to_s: float, vaguest_rad: float,
    found: IntArray,
) -> IntArray:  # fmt: skip
    """The tracklets between two times that may be of the orbit, as the front of `found`.

    Times at which its λ is no surer than `vaguest_rad` are passed over.
    """
    bins, looks, count, mean = index.bins, index.looks, 0, np.empty(ELEMENTS)
    row, end = np.searchsorted(bins.time_s, from_s - BIN_S), len(bins.time_s)
    while row < end and bins.time_s[row] < to_s + BIN_S:
        first, begin_s = row, bins.time_s[row]
        while row < end and bins.time_s[row] <= begin_s + STRETCH_S:
            row += 1
        ends_s = begin_s - estimate.epoch_s, bins.time_s[row - 1] - estimate.epoch_s
        nearest_s = min(max(0.0, ends_s[0]), ends_s[1])
        if not longitude_variance(estimate, nearest_s) < vaguest_rad**2:
            continue
        stretch = _stretch_at(estimate, 0.5 * (begin_s + bins.time_s[row - 1]), mean)
        for own in range(first, row if is_ellipse(mean) else first):
            if not _meets_bin(stretch, index, own):
                continue
            for at in range(bins.starts[own], bins.starts[own + 1]):
                if not math.isnan(looks.place_km[at, 0]):
                    meets = _meets_place(stretch, looks, at)
                else:
                    meets = math.isnan(looks.sight[at, 0]) or _meets_sight(stretch, looks, at)
                if meets and from_s <= looks.time_s[at] < to_s:
                    found[count], count = index.rows[at], count + 1
    return found[:count]
