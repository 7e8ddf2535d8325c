"""Catalogue orbits: the numerical fit of many arcs at once, with aliens released."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import DAY_S, MU_KM3_S2, SOLAR_PRESSURE_N_M2, TWO_PI
from catalog.astro.elements import wrapped
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    RADIATION,
    THRUST,
)
from catalog.astro.secular import BY_DRAG, BY_RADIATION, drift, motion_rate_by_thrust
from catalog.astro.short_period import states_of
from catalog.estimation.arc_fit import (
    CHI2,
    LEAVE_ONE_OUT_WIDTH,
    LOG_EVIDENCE,
    Arc,
    Fit,
    fit_arc,
    prior_from,
)
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates, predict
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.process_noise import NUMERICAL, noise_on
from catalog.estimation.tracklets import Tracklets, chi2_limit, log_null_hypothesis, prior_for
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, assign_block

ARC_TRACKLETS = 16  # an orbit rests on its latest ones, so its cost does not grow with its history
# Older tracklets say nothing more of an orbit, and would only have to be propagated to.
LONGEST_ARC_REVOLUTIONS, LONGEST_ARC_S = 200, 45 * DAY_S
OUTLIER_SIGMAS = 5.2  # a tracklet of the object lies this far off once in ten million
MOST_PROPAGATIONS = 5
SHORT_PERIOD_POINTS = 6
# The analytic partials are good to about a tenth. A correction is final when a tenth of it is lost
# in the noise, which these limits express.
LINEAR_LONGITUDE_RAD = 5e-3
LINEAR_SURFACE_RAD = 2e-5
LINEAR_DRAG_SHARE = 0.2


class Arcs(NamedTuple):
    """Arc k has the tracklets `members[starts[k]:starts[k + 1]]`, in time order."""

    starts: IntArray
    members: IntArray
    trusted: BoolArray  # for each member: never to be released
    with_prior: BoolArray  # for each arc: whether the starting orbit is independent knowledge


class Corrected(NamedTuple):
    """The fit of each arc. χ² is infinite where there is none."""

    last: Orbits  # at the last tracklet kept
    first: Orbits  # at the first
    chi2: FloatArray
    kept: BoolArray  # for each member, as is the next
    leave_one_out: (
        FloatArray  # as a `Fit`'s, less the tracklet's own χ² and its background evidence
    )
    settled: BoolArray  # for each arc


@kernel
def _fit_about(
    tracklets: Tracklets, members: IntArray, reference: FloatArray, anchor: int,
    origin: FloatArray, rates: FloatArray, known: Orbits, row: int, thorough: bool,
) -> Fit:  # fmt: skip
    """Fit at the epoch of member `anchor`, about a reference trajectory; `row` < 0 has no prior."""
    epoch_s = tracklets.points.epoch_s[members[anchor]]
    start, offsets = origin.copy(), np.empty((len(members), ELEMENTS))
    assign(start, reference[anchor])
    for member in range(len(members)):
        drift(start, rates, tracklets.points.epoch_s[members[member]] - epoch_s, offsets[member])
        for k in range(ELEMENTS):
            offsets[member, k] = reference[member, k] - offsets[member, k]
        offsets[member, MEAN_LONGITUDE] = wrapped(offsets[member, MEAN_LONGITUDE])
    noise = noise_on(start, rates, NUMERICAL)
    prior = prior_for(tracklets, members, start)
    # The drag has a long tail: light debris, and satellites that descend by thrust, show it.
    prior.root[DRAG, DRAG] = 1 / max(1 / prior.root[DRAG, DRAG], start[DRAG])
    if row >= 0:
        elapsed_s = epoch_s - known.epoch_s[row]
        _, spread = predict(known.parameters[row], known.covariance[row], rates, noise, elapsed_s)
        prior = prior_from(start, spread)
    return fit_arc(
        tracklets.points,
        Arc(epoch_s, members, offsets, rates, noise),
        prior,
        start,
        math.inf,
        thorough,
    )


@lean_kernel
def _worst_outlier(tracklets: Tracklets, members: IntArray, fit: Fit, trusted: BoolArray) -> int:
    """The member that least belongs, or -1 if all do. With no fit at all, the newest is suspect."""
    worst, worst_excess = -1, 1.0
    for member in range(len(members)):
        k = members[member]
        limit = chi2_limit(tracklets.iod.dimensions[k], OUTLIER_SIGMAS)
        excess = (fit.leave_one_out[member, CHI2] - tracklets.iod.chi2[k]) / limit
        if not trusted[member] and (math.isinf(fit.chi2) or excess > worst_excess):
            worst, worst_excess = member, excess
    return worst


@lean_kernel
def _is_linear(
    fit: Fit, origin: FloatArray, reference: FloatArray, rates: FloatArray, span_s: float
) -> bool:
    """Whether the fit stayed so near its reference that propagating again changes nothing."""
    last = len(reference) - 1
    moved = abs(wrapped(fit.orbit[MEAN_LONGITUDE] - reference[last, MEAN_LONGITUDE]))
    moved += span_s * abs(fit.orbit[MOTION] - reference[last, MOTION]) * 0.2
    moved += 5 * math.hypot(
        fit.orbit[EX] - reference[last, EX], fit.orbit[EY] - reference[last, EY]
    )
    drag, radiation = (
        abs(fit.orbit[DRAG] - origin[DRAG]),
        abs(fit.orbit[RADIATION] - origin[RADIATION]),
    )
    moved += (
        0.5 * abs((fit.orbit[THRUST] - origin[THRUST]) * motion_rate_by_thrust(origin)) * span_s**2
    )
    braked = 0.5 * drag * rates[BY_DRAG, MOTION] * span_s**2
    pushed = radiation * math.hypot(rates[BY_RADIATION, EX], rates[BY_RADIATION, EY]) * span_s
    return (
        moved < LINEAR_LONGITUDE_RAD
        and pushed < LINEAR_SURFACE_RAD
        and (braked < 5 * LINEAR_SURFACE_RAD or drag < LINEAR_DRAG_SHARE * abs(fit.orbit[DRAG]))
    )


@lean_kernel
def _record(orbits: Orbits, row: int, epoch_s: float, fit: Fit) -> None:
    orbits.epoch_s[row] = epoch_s
    assign(orbits.parameters[row], fit.orbit)
    orbits.parameters[row, MEAN_LONGITUDE] = wrapped(fit.orbit[MEAN_LONGITUDE])
    assign_block(orbits.covariance[row], fit.covariance)


@kernel
def _correct_arc(
    tracklets: Tracklets, arcs: Arcs, row: int, reference: FloatArray, rates: FloatArray,
    known: Orbits, result: Corrected,
) -> None:  # fmt: skip
    first, end = arcs.starts[row], arcs.starts[row + 1]
    origin, prior_row = result.last.parameters[row].copy(), row if arcs.with_prior[row] else -1
    places = np.arange(first, end)
    result.kept[first:end].fill(False)
    result.chi2[row], result.settled[row] = math.inf, True
    while len(places) >= (1 if prior_row >= 0 else 2):
        members, path = arcs.members[places], reference[places]
        # Numba would compile the fit anew for each constant argument, so these are worked out.
        last, start, thorough = len(places) - 1, len(places) * 0, len(places) > 0
        fit = _fit_about(tracklets, members, path, last, origin, rates, known, prior_row, thorough)
        for member, place in enumerate(places):
            k = members[member]
            assign(result.leave_one_out[place], fit.leave_one_out[member])
            result.leave_one_out[place, CHI2] -= tracklets.iod.chi2[k]
            result.leave_one_out[place, LOG_EVIDENCE] -= log_null_hypothesis(tracklets, k)
        outlier = _worst_outlier(tracklets, members, fit, arcs.trusted[places])
        if outlier >= 0:
            places = np.delete(places, outlier)
            continue
        if math.isinf(fit.chi2):
            return
        epochs_s = tracklets.points.epoch_s[members]
        result.chi2[row] = fit.chi2
        for place in places:
            result.kept[place] = True
            result.chi2[row] -= tracklets.iod.chi2[arcs.members[place]]
        result.settled[row] = prior_row >= 0 or _is_linear(
            fit, origin, path, rates, epochs_s[-1] - epochs_s[0]
        )
        _record(result.last, row, epochs_s[-1], fit)
        early = _fit_about(
            tracklets, members, path, start, origin, rates, known, prior_row, not thorough
        )
        _record(
            result.first,
            row,
            epochs_s[-1 if math.isinf(early.chi2) else 0],
            fit if math.isinf(early.chi2) else early,
        )
        return


@kernel
def _correct_arcs(
    tracklets: Tracklets, arcs: Arcs, rows: IntArray, reference: FloatArray, rates: FloatArray,
    known: Orbits, result: Corrected,
) -> None:  # fmt: skip
    for k, row in enumerate(rows):
        _correct_arc(tracklets, arcs, row, reference, rates[k], known, result)


def _add_sunlight_short_period(orbits: Orbits, rows: IntArray, gained_m2_kg: FloatArray) -> None:
    """Keep the mean period of high orbits as it was fitted, now that sunlight pushes them harder.

    The integration starts from the energy at the epoch, which holds the work that sunlight has done
    on the way from the orbit's middle. The analytic partials know only the average.
    """
    high = orbits.parameters[rows, MOTION] < SLOWEST_LOW_RAD_S
    if high.any():
        rows, mean = rows[high], orbits.parameters[rows[high], :ELEMENTS]
        around = np.repeat(mean, SHORT_PERIOD_POINTS, axis=0)
        around[:, MEAN_LONGITUDE] += (
            np.tile(np.arange(SHORT_PERIOD_POINTS), len(rows)) * TWO_PI / SHORT_PERIOD_POINTS
        )
        places = states_of(around)[:, :3].reshape(-1, SHORT_PERIOD_POINTS, 3)
        sun = sun_gcrf_km(orbits.epoch_s[rows])
        sunward_km = ((places[:, 0] - places.mean(axis=1)) * sun).sum(axis=1) / np.linalg.norm(
            sun, axis=1
        )
        work = -1e-3 * SOLAR_PRESSURE_N_M2 * gained_m2_kg[high] * sunward_km
        orbits.parameters[rows, MOTION] -= 3 * work * np.cbrt(mean[:, MOTION] / MU_KM3_S2**2)


def _unfitted(arcs: Arcs, start: Orbits) -> Corrected:
    count, size = len(start.epoch_s), len(arcs.members)
    rows = np.arange(count)
    return Corrected(
        start.take(rows), start.take(rows), np.full(count, np.inf), np.zeros(size, dtype=bool),
        np.zeros((size, LEAVE_ONE_OUT_WIDTH)), np.zeros(count, dtype=bool),
    )  # fmt: skip


def correct_orbits(
    tracklets: Tracklets, arcs: Arcs, start: Orbits, weather: SpaceWeather
) -> Corrected:
    """Fit each arc from its starting orbit, propagating again until the corrections are small."""
    result, rows, size = _unfitted(arcs, start), np.arange(len(start.epoch_s)), len(arcs.members)
    owner = np.repeat(rows, np.diff(arcs.starts))
    time_s, reference = tracklets.points.epoch_s[arcs.members], np.empty((size, ELEMENTS))
    span_s = time_s[np.column_stack([arcs.starts[:-1], arcs.starts[1:] - 1]) % max(size, 1)]
    span_s[:, 0] = np.where(arcs.with_prior, start.epoch_s, span_s[:, 0])
    for _ in range(MOST_PROPAGATIONS):
        places = np.flatnonzero(~result.settled[owner])
        reference[places] = numerical_means(result.last, owner[places], time_s[places], weather)
        now = result.last.take(rows)
        rates = orbit_rates(now.epoch_s, now.parameters, weather, span_s[rows])
        before = result.last.parameters[rows, RADIATION]
        _correct_arcs(tracklets, arcs, rows, reference, rates, start, result)
        for end in (result.last, result.first):
            _add_sunlight_short_period(end, rows, result.last.parameters[rows, RADIATION] - before)
        rows = np.flatnonzero(~result.settled)
        if not len(rows):
            break
    return result
