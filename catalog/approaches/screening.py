"""Screening one span of time: from ephemerides to close approaches and their probabilities."""

from typing import NamedTuple

import numpy as np

from catalog.approaches.closest import Minima, closest_approaches
from catalog.approaches.docked import FASTEST_KM_S, are_docked
from catalog.approaches.encounters import Encounters
from catalog.approaches.ephemeris import LEG_S, LEGS, SPAN_S, Ephemerides, make_ephemerides
from catalog.approaches.probability import Assessments, assess
from catalog.approaches.risk_reach import KEPT_SHARE, WIDEST_KM, may_collide, spreads_of
from catalog.approaches.sieve import Candidates, Sizes, sieve
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import ELEMENTS
from catalog.astro.short_period import to_states
from catalog.estimation.orbits import Orbits, means_of, predict_with_habits
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.best_orbit import Timeline

# The fixed reach, within which every pass is listed, is wider for a protected satellite. So it is
# for a high orbit, which is seen seldom and known to kilometres.
WIDER, LOW_ORBIT_KM = 5.0, 2000.0
SPREAD_NODES = np.array([0, LEGS])  # at which a span's covariances are looked at
# An orbit that is this old no longer says where on its path the object is, and is not screened.
STALE_LOW_S, STALE_HIGH_S = 30 * DAY_S, 180 * DAY_S
# Two orbits of one object give slightly different times to an approach. Each is searched this far
# beyond its own stretch, so that none is missed where the one takes over from the other.
OVERLAP_S = 60.0


class Screened(NamedTuple):
    """The objects in one span, by rising id. Each has a row for each orbit that it goes by."""

    orbits: Orbits
    nodes: FloatArray  # these two are of its `Ephemerides`
    error_km: FloatArray
    reach_km: FloatArray
    radius_km: FloatArray
    changed: BoolArray  # a pair of two unchanged objects is not looked at again
    object_ids: IntArray
    body_ids: IntArray  # the same for all the craft of a docked stack
    from_s: FloatArray  # the row is its object's orbit between these times
    to_s: FloatArray


class Approaches(NamedTuple):
    """Close approaches, by the rows of their two objects."""

    pair: IntArray  # (n, 2), the lower first
    tca_s: FloatArray
    encounters: Encounters  # in GCRF
    risks: Assessments


def _is_high(axis_km: FloatArray, eccentricity: FloatArray) -> BoolArray:
    return axis_km * (1 - eccentricity) > EARTH_RADIUS_KM + LOW_ORBIT_KM


def reaches_km(
    axis_km: FloatArray, eccentricity: FloatArray, protected: BoolArray, approach_km: float
) -> FloatArray:
    """How near another object must come to each of these to be listed, however safe the pass."""
    wide = protected | _is_high(axis_km, eccentricity)
    return np.where(wide, min(WIDER * approach_km, WIDEST_KM), approach_km)


def is_usable(axis_km: FloatArray, eccentricity: FloatArray, age_s: FloatArray) -> BoolArray:
    """Whether each orbit is recent enough to screen."""
    return np.abs(age_s) < np.where(_is_high(axis_km, eccentricity), STALE_HIGH_S, STALE_LOW_S)


def times_of(spans: range) -> FloatArray:
    """An instant in each span, for which to ask for the best orbits."""
    return SPAN_S * (np.array(spans) + 0.5)


def ephemerides_of(best: Timeline, spans: range, weather: SpaceWeather) -> Ephemerides:
    """The orbit of each stretch, in those of the spans that the stretch touches."""
    first = np.floor((best.from_s - OVERLAP_S) / SPAN_S).clip(spans.start, spans.stop)
    end = np.ceil((best.to_s + OVERLAP_S) / SPAN_S).clip(spans.start, spans.stop)
    none = np.empty(0, dtype=np.int64)
    parts = [Ephemerides(none, none, np.empty((0, LEGS + 1, ELEMENTS)), np.empty(0))]
    for own in np.unique(np.column_stack([first, end])[first < end], axis=0).astype(int).tolist():
        rows = np.flatnonzero((first == own[0]) & (end == own[1]))
        made = make_ephemerides(best.orbits.take(rows), own[0], own[1], weather)
        parts.append(made._replace(orbit=rows[made.orbit]))
    made = Ephemerides._make(map(np.concatenate, zip(*parts, strict=True)))
    return Ephemerides._make(column[np.lexsort((made.orbit, made.span))] for column in made)


def _sizes(objects: Screened, span: int, weather: SpaceWeather) -> Sizes:
    count, means = len(objects.nodes), objects.nodes[:, SPREAD_NODES]
    which = np.arange(count).repeat(len(SPREAD_NODES))
    time_s = np.tile(span * SPAN_S + LEG_S * SPREAD_NODES, count)
    states, covariance = _on_own_axes(
        objects.orbits, which, time_s, means.reshape(-1, ELEMENTS), weather
    )
    shape = means.shape[:2]
    spreads = spreads_of(means, states.reshape(*shape, 6), covariance.reshape(*shape, 6, 6))
    return Sizes(objects.reach_km, objects.radius_km, spreads)


def _minima(
    objects: Screened, sizes: Sizes, probability: float, span: int, leg: int, weather: SpaceWeather
) -> Minima:
    nodes, start_s = objects.nodes[:, leg : leg + 2], span * SPAN_S + leg * LEG_S
    in_leg = (objects.from_s - OVERLAP_S < start_s + LEG_S) & (objects.to_s + OVERLAP_S > start_s)
    rows = np.flatnonzero(in_leg)
    near = sieve(
        nodes[rows], objects.error_km[rows], sizes.take(rows), objects.changed[rows], probability
    )
    two = np.not_equal(*objects.body_ids[rows[near.pair]].T)
    candidates = Candidates(rows[near.pair[two]], near.step[two])
    parameters = objects.orbits.parameters.copy()
    parameters[:, :ELEMENTS] = nodes[:, 0]
    restarted = objects.orbits._replace(epoch_s=np.full(len(nodes), start_s), parameters=parameters)
    return closest_approaches(restarted, start_s, candidates, weather)


def _on_best_orbits(objects: Screened, minima: Minima) -> Minima:
    """Each approach once, as the orbits that count at its time give it."""
    tca_s = minima.tca_s[:, None]
    outside_s = np.maximum(objects.from_s[minima.pair] - tca_s, tca_s - objects.to_s[minima.pair])
    outside_s, ids = outside_s.max(axis=1), objects.object_ids[minima.pair]
    rows = np.lexsort((minima.tca_s, *ids.T))
    rows = rows[outside_s[rows] < OVERLAP_S]
    another = np.diff(ids[rows], axis=0, prepend=-1).any(axis=1)
    approach = np.cumsum(another | (np.diff(minima.tca_s[rows], prepend=-np.inf) > 2 * OVERLAP_S))
    rows = rows[np.lexsort((outside_s[rows], approach))][np.unique(approach, return_index=True)[1]]
    return Minima._make(column[np.sort(rows)] for column in minima)


def _undocked(orbits: Orbits, minima: Minima, weather: SpaceWeather) -> Minima:
    speed_km_s = np.linalg.norm(np.diff(minima.states_gcrf[..., 3:], axis=1)[:, 0], axis=1)
    slow = np.flatnonzero(speed_km_s < FASTEST_KM_S)
    docked = slow[are_docked(orbits, minima.pair[slow], weather)]
    return Minima._make(np.delete(column, docked, axis=0) for column in minima)


def _on_own_axes(
    orbits: Orbits, rows: IntArray, time_s: FloatArray, means: FloatArray, weather: SpaceWeather
) -> tuple[FloatArray, FloatArray]:
    """The states of these mean elements, and their covariances in RTN with likely manoeuvres."""
    used, which = np.unique(rows, return_inverse=True)
    of_elements = predict_with_habits(orbits.take(used), which, time_s, weather).covariance
    states, partials = to_states(np.ascontiguousarray(means))
    turned = orbit_axes(states).mT[:, None] @ partials.reshape(-1, 2, 3, ELEMENTS)
    partials = turned.reshape(-1, 6, ELEMENTS)
    return states, partials @ of_elements[:, :ELEMENTS, :ELEMENTS] @ partials.mT


def screen_span(
    objects: Screened, span: int, from_s: float, threshold: float, weather: SpaceWeather
) -> Approaches:
    """Every close approach of a changed object in a span, from a time on; docked pairs aside.

    That is a pass within a fixed reach, or one whose probability comes near the alert `threshold`.
    """
    sizes, probability = _sizes(objects, span, weather), KEPT_SHARE * threshold
    legs = (_minima(objects, sizes, probability, span, leg, weather) for leg in range(LEGS))
    minima = Minima._make(map(np.concatenate, zip(*legs, strict=True)))
    minima = _on_best_orbits(objects, minima)
    minima = Minima._make(column[minima.tca_s >= from_s] for column in minima)
    minima = _undocked(objects.orbits, minima, weather)
    time_s = minima.tca_s.repeat(2)
    means = means_of(time_s, minima.states_gcrf.reshape(-1, 6))
    _, covariance = _on_own_axes(objects.orbits, minima.pair.ravel(), time_s, means, weather)
    encounters = Encounters(
        minima.states_gcrf,
        covariance.reshape(-1, 2, 6, 6),
        objects.radius_km[minima.pair].sum(axis=1),
    )
    miss_km = np.linalg.norm(encounters.relative[:, :3], axis=1)
    near = miss_km < objects.reach_km[minima.pair].max(axis=1)
    tried = np.flatnonzero(near | may_collide(encounters))
    risks = assess(encounters.take(tried))
    listed = near[tried] | (risks.probability >= probability)
    kept, risks = tried[listed], Assessments._make(column[listed] for column in risks)
    return Approaches(minima.pair[kept], minima.tca_s[kept], encounters.take(kept), risks)
