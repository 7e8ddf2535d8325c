"""Find the tracklets that fit catalogue orbits: by the analytic model first, then the numerical."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION
from catalog.estimation.abreast import behind_rad
from catalog.estimation.kalman import new_linearised
from catalog.estimation.manoeuvres import are_working, unseen_s
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates, predict, predict_each
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.process_noise import ANALYTIC, NUMERICAL, noise_on
from catalog.estimation.set_tails import COMPONENTS, are_sets, components
from catalog.estimation.state_estimate import StateEstimate, longitude_variance
from catalog.estimation.tracklets import ANGLES, Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.sensors import DETECTION_PROBABILITY
from catalog.tracking.claims import LAG_S
from catalog.tracking.gating import is_near, match
from catalog.tracking.manoeuvre_gate import (
    GATE_WIDTHS,
    VAGUEST_GATE_RAD,
    VAGUEST_MODE_RAD,
    Prediction,
    in_a_cloud,
    mixture_log_odds,
    widened,
)
from catalog.tracking.pass_index import PassIndex, index_passes, seen_in_view

LEAST_LOG_ODDS = 0.0
COASTING_LOG_ODDS = 10.0  # a tracklet on its orbit's plain prediction has more
LEAST_ANALYTIC_LOG_ODDS = -4.0  # the numerical model may sharpen them
LEAST_WORKING_LOG_ODDS = -10.0  # later tracklets may bear out a manoeuvre that one does not
# A working satellite is large. If a tracklet beside its place is not its own, it has been missed.
DUE_LOG_ODDS = -math.log(1 - DETECTION_PROBABILITY)
PLAIN_CHI2 = 10.0  # a tracklet that fits a coasting orbit this well gains little from other modes
# After longer, a burn could have taken an unnamed satellite in the ring to any neighbour's place.
# A new orbit must then be linked, and identified. Named neighbours contest a tracklet themselves,
# and to bar one of them would leave the other unopposed.
LONGEST_RING_GAP_S = 4 * DAY_S
WAITING_LOG_ODDS = -20.0  # of a tracklet in a crowded gate, which waits until the others are placed
LONGEST_PASS_S = 3600.0
FITTED_REACH_S = 30 * DAY_S
# An imported orbit only grows vaguer with age. This limit is for the cost of integrating it.
IMPORTED_REACH_S = 180 * DAY_S


class Searches(NamedTuple):
    """Orbits, each with the stretch of time in which it is to look for tracklets."""

    orbits: Orbits
    from_s: FloatArray
    to_s: FloatArray


class Matches(NamedTuple):
    """Rows of the searches and of the tracklets that fit each other."""

    search: IntArray
    tracklet: IntArray
    log_odds: FloatArray
    late_s: FloatArray  # how long after the prediction the tracklet passed


def both_ways(first: Orbits, last: Orbits, reach_s: FloatArray | float) -> Searches:
    """Two searches for each arc: all those forward from its middle, then all those back.

    Beyond the lag, the burns of a low satellite could have put it in any neighbour's place.
    """
    low = last.parameters[:, MOTION] > SLOWEST_LOW_RAD_S
    restless = low & are_working(last.parameters, last.habits)
    back_s = np.where(restless, LAG_S, reach_s)
    middle_s = 0.5 * (first.epoch_s + last.epoch_s)
    return Searches(
        Orbits.joined(last, first),
        np.concatenate([middle_s, first.epoch_s - back_s]),
        np.concatenate([last.epoch_s + reach_s, middle_s]),
    )


@kernel
def analytic_estimate(orbits: Orbits, row: int, rates: FloatArray) -> StateEstimate:
    """A catalogue orbit for the analytic model, which takes the epoch's ripples to last."""
    orbit, covariance = orbits.parameters[row], orbits.covariance[row].copy()
    noise = noise_on(orbit, rates, ANALYTIC)
    for k in range(ELEMENTS):
        covariance[k, k] += noise.periodic[k]
    return StateEstimate(orbits.epoch_s[row], orbit, covariance, rates, noise)


@kernel
def _analytic_matches(
    searches: Searches, rates: FloatArray, tracklets: Tracklets, index: PassIndex,
    vaguest_rad: float,
) -> tuple[IntArray, FloatArray]:  # fmt: skip
    """Pairs of a search and a tracklet that its orbit coasts to, and each search's best odds."""
    found, room = [0][:0], np.empty(len(index.rows), dtype=np.int64)
    best = np.full(len(searches.from_s), -math.inf)
    for row in range(len(best)):
        own = analytic_estimate(searches.orbits, row, rates[row])
        from_s, to_s = searches.from_s[row], searches.to_s[row]
        for k in seen_in_view(own, index, from_s, to_s, 2 * vaguest_rad, room):
            if is_near(own, tracklets, k):
                elapsed_s = tracklets.points.epoch_s[k] - own.epoch_s
                orbit, spread = predict(own.orbit, own.covariance, own.rates, own.noise, elapsed_s)
                odds = match(tracklets, k, orbit, spread, own.rates, own.noise)[0]
                if odds > -math.inf:
                    found.append(row * len(tracklets.ids) + k)
                    best[row] = max(best[row], odds)
    return np.array(found, dtype=np.int64), best


@kernel
def _widely_gated(
    searches: Searches, rows: IntArray, rates: FloatArray, tracklets: Tracklets, index: PassIndex
) -> IntArray:
    """Pairs of a search and a tracklet that lies where a manoeuvre could have taken its orbit."""
    found, room = [0][:0], np.empty(len(index.rows), dtype=np.int64)
    time_s = tracklets.points.epoch_s
    for row in rows:
        coasting = analytic_estimate(searches.orbits, row, rates[row])
        from_s, to_s = searches.from_s[row], searches.to_s[row]
        ends_s = max(from_s, time_s[0]) - coasting.epoch_s, min(to_s, time_s[-1]) - coasting.epoch_s
        hidden_s = unseen_s(searches.orbits.habits[row], 0.0)
        for impulse_m_s, thrust_m_s_day in GATE_WIDTHS:
            wide = widened(coasting, impulse_m_s, thrust_m_s_day, hidden_s)
            for k in seen_in_view(wide, index, from_s, to_s, VAGUEST_GATE_RAD, room):
                if is_near(wide, tracklets, k):
                    found.append(row * len(tracklets.ids) + k)
            vaguest2 = max(longitude_variance(wide, ends_s[0]), longitude_variance(wide, ends_s[1]))
            if vaguest2 < VAGUEST_GATE_RAD**2:
                break
    return np.array(found, dtype=np.int64)


@kernel
def _analytic_mixture_odds(
    orbits: Orbits, rates: FloatArray, tracklets: Tracklets, which: IntArray, rows: IntArray
) -> FloatArray:
    odds, line = np.empty(len(rows)), new_linearised()
    for place, row in enumerate(which):
        own = analytic_estimate(orbits, row, rates[row])
        elapsed_s = tracklets.points.epoch_s[rows[place]] - own.epoch_s
        orbit, covariance = predict(own.orbit, own.covariance, own.rates, own.noise, elapsed_s)
        prediction = Prediction(
            orbit, covariance, orbits.habits[row], own.rates, own.noise, elapsed_s, False
        )
        odds[place] = mixture_log_odds(tracklets, rows[place], prediction, -math.inf, line)
    return odds


@kernel
def _coasting_odds(
    predicted: Orbits, rates: FloatArray, tracklets: Tracklets, rows: IntArray, vaguest_rad: float
) -> tuple[FloatArray, FloatArray]:
    """The log odds and χ² of each tracklet on its own prediction."""
    odds, chi2 = np.full(len(rows), -math.inf), np.full(len(rows), math.inf)
    for place, k in enumerate(rows):
        orbit, covariance = predicted.parameters[place], predicted.covariance[place]
        if covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] < vaguest_rad**2:
            noise = noise_on(orbit, rates[place], NUMERICAL)
            odds[place], chi2[place] = match(tracklets, k, orbit, covariance, rates[place], noise)
    return odds, chi2


@kernel
def _add_manoeuvres(
    predicted: Orbits, rates: FloatArray, elapsed_s: FloatArray, may_burn: BoolArray,
    may_share_slot: BoolArray, tracklets: Tracklets, found: Matches,
) -> None:  # fmt: skip
    """Turn the odds of coasting into those of any mode, and say how late each tracklet is."""
    line = new_linearised()
    for place, k in enumerate(found.tracklet):
        orbit, odds = predicted.parameters[place], found.log_odds[place]
        if may_burn[place]:
            prediction = Prediction(
                orbit, predicted.covariance[place], predicted.habits[place], rates[place],
                noise_on(orbit, rates[place], NUMERICAL), elapsed_s[place], may_share_slot[place],
            )  # fmt: skip
            found.log_odds[place] = mixture_log_odds(tracklets, k, prediction, odds, line)
        if found.log_odds[place] > -math.inf:
            found.late_s[place] = -behind_rad(tracklets, k, orbit) / orbit[MOTION]


def _after_manoeuvres(
    searches: Searches, rows: IntArray, rates: FloatArray, tracklets: Tracklets, coasting: IntArray,
    unnamed_high: BoolArray,
) -> tuple[IntArray, IntArray]:  # fmt: skip
    """The keys of the pairs that a manoeuvre may explain, and of those that wait in a crowd."""
    orbits, count = searches.orbits, len(tracklets.ids)
    index = index_passes(tracklets, np.flatnonzero(tracklets.iod.kind <= ANGLES))
    keys = np.unique(_widely_gated(searches, rows, rates, tracklets, index))
    which, seen = np.divmod(keys, count)
    working = are_working(orbits.parameters, orbits.habits)[which]
    crowded = in_a_cloud(
        which, tracklets.points.epoch_s[seen], orbits.parameters[which, MOTION], working
    )
    worth = np.isin(keys, coasting)
    odds = _analytic_mixture_odds(orbits, rates, tracklets, which[~worth], seen[~worth])
    worth[~worth] = (
        odds > np.where(working, LEAST_WORKING_LOG_ODDS, LEAST_ANALYTIC_LOG_ODDS)[~worth]
    )
    unseen = np.abs(tracklets.points.epoch_s[seen] - orbits.epoch_s[which]) > LONGEST_RING_GAP_S
    worth &= ~(unseen & unnamed_high[which])
    return keys[worth & ~crowded], keys[worth & crowded]


class _Search(NamedTuple):
    """What is fixed while some orbits search. A pair of a search and a tracklet is one key."""

    searches: Searches
    rates: FloatArray
    unnamed_high: BoolArray
    tracklets: Tracklets
    weather: SpaceWeather
    vaguest_rad: float


def _gated_by_tails(search: _Search, rows: IntArray, index: PassIndex) -> IntArray:
    """The keys of the pairs that the tails of some element sets reach."""
    orbits, count = search.searches.orbits.take(rows), len(search.tracklets.ids)
    covariances, keys = components(orbits)[1], []
    for tail in range(1, COMPONENTS):
        wider = orbits._replace(covariance=covariances[:, tail].copy())
        own = Searches(wider, search.searches.from_s[rows], search.searches.to_s[rows])
        found = _analytic_matches(
            own, search.rates[rows], search.tracklets, index, search.vaguest_rad
        )[0]
        keys.append(rows[found // count] * count + found % count)
    return np.concatenate(keys)


def _add_tails(search: _Search, predicted: Orbits, places: IntArray, found: Matches) -> None:
    """Sum the odds of coasting over the components of each element set, for some of the matches."""
    which, rows = found.search[places], found.tracklet[places]
    orbits, rates = search.searches.orbits.take(which), search.rates[which]
    log_weights, covariances = components(orbits)
    total = log_weights[:, 0] + found.log_odds[places]
    for tail in range(1, COMPONENTS):
        wider = orbits._replace(covariance=covariances[:, tail].copy())
        wider = predict_each(wider, rates, predicted.epoch_s[places])
        wider.parameters[:] = predicted.parameters[places]
        odds = _coasting_odds(wider, rates, search.tracklets, rows, search.vaguest_rad)[0]
        total = np.logaddexp(total, log_weights[:, tail] + odds)
    found.log_odds[places] = total


def _weigh(search: _Search, coasting: IntArray, free: IntArray) -> Matches:
    """The matches of the `coasting` keys, and those that the `free` rows reach by a manoeuvre."""
    searches, rates, unnamed_high, tracklets, weather, vaguest_rad = search
    orbits, time_s, count = searches.orbits, tracklets.points.epoch_s, max(len(tracklets.ids), 1)
    burning, waiting = (
        _after_manoeuvres(searches, free, rates, tracklets, coasting, unnamed_high)
        if len(free)
        else (free, free)
    )
    keys = np.union1d(coasting, burning)
    which, rows = np.divmod(keys, count)
    predicted = predict_each(orbits.take(which), rates[which], time_s[rows])
    predicted.parameters[:, :ELEMENTS] = numerical_means(orbits, which, time_s[rows], weather)
    odds, chi2 = _coasting_odds(predicted, rates[which], tracklets, rows, vaguest_rad)
    found, strained = Matches(which, rows, odds, np.zeros(len(rows))), ~(chi2 < PLAIN_CHI2)
    if len(places := np.flatnonzero(strained & are_sets(orbits)[which] & np.isin(keys, coasting))):
        _add_tails(search, predicted, places, found)
    elapsed_s, may_burn = time_s[rows] - orbits.epoch_s[which], np.isin(keys, burning)
    working = are_working(orbits.parameters, orbits.habits)[which]
    _add_manoeuvres(
        predicted, rates[which], elapsed_s, may_burn & strained, unnamed_high[which] & working,
        tracklets, found,
    )  # fmt: skip
    found.log_odds[may_burn & working] += DUE_LOG_ODDS
    may_gain = may_burn & working & ~unnamed_high[which]
    kept = found.log_odds > np.where(may_gain, LEAST_WORKING_LOG_ODDS, LEAST_LOG_ODDS)
    which, rows = np.divmod(np.setdiff1d(waiting, keys[kept]), count)
    later = Matches(which, rows, np.full(len(rows), WAITING_LOG_ODDS), np.zeros(len(rows)))
    return _joined(found, kept, later)


def _joined(first: Matches, kept: BoolArray, second: Matches) -> Matches:
    return Matches._make(
        np.append(one[kept], other) for one, other in zip(first, second, strict=True)
    )


def find_matches(
    searches: Searches,
    tracklets: Tracklets,
    weather: SpaceWeather,
    vaguest_rad: float = VAGUEST_MODE_RAD,
    may_manoeuvre: BoolArray | bool = False,
    unnamed: BoolArray | bool = False,
) -> Matches:
    """Every tracklet that is likelier to be of a searching orbit than of an unknown object.

    A search that `may_manoeuvre` also gives the tracklets that it waits to claim, at low odds.
    No outside catalogue gave an `unnamed` one's object, so none gave its slot-mates either.
    """
    time_s, count = tracklets.points.epoch_s, len(tracklets.ids)
    due = np.flatnonzero(
        np.searchsorted(time_s, searches.from_s - LONGEST_PASS_S)
        < np.searchsorted(time_s, searches.to_s + LONGEST_PASS_S)
    )
    free = np.broadcast_to(may_manoeuvre, len(searches.from_s))[due]
    high = searches.orbits.parameters[:, MOTION] < SLOWEST_LOW_RAD_S
    orbits = searches.orbits.take(due)
    searches = Searches(orbits, searches.from_s[due], searches.to_s[due])
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    search = _Search(searches, rates, (unnamed & high)[due], tracklets, weather, vaguest_rad)
    index = index_passes(tracklets, np.arange(count))
    coasting, best = _analytic_matches(searches, rates, tracklets, index, vaguest_rad)
    if len(unseen := np.flatnonzero(are_sets(orbits) & ~(best > COASTING_LOG_ODDS))):
        coasting = np.union1d(coasting, _gated_by_tails(search, unseen, index))
    # An inert object that is plainly seen is spared the wide gate: once fitted, it searches again
    # among what is left. The analytic model tells which, and the numerical one must agree.
    spared = free & ~are_working(orbits.parameters, orbits.habits) & (best > COASTING_LOG_ODDS)
    found = _weigh(search, coasting, np.flatnonzero(free & ~spared))
    spared[found.search[found.log_odds > COASTING_LOG_ODDS]] = False
    if spared.any():
        again = _weigh(search, coasting[spared[coasting // count]], np.flatnonzero(spared))
        found = _joined(found, ~spared[found.search], again)
    return found._replace(search=due[found.search])
