"""Which of an object's orbits to predict from at each time: ours, an imported one, or its plan.

Within one source, the orbit nearest in time counts. Between sources, the smallest predicted
covariance wins. But a covariance says nothing of a burn that its orbit does not know of, so an
orbit is outdated from the first burn that an ephemeris plans after it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.manoeuvres import HIDDEN_DAYS
from catalog.estimation.orbits import Orbits, predict_with_habits, states_gcrf, trajectory_gcrf
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.maintenance.disagreement import position_and_sigma_km
from catalog.maintenance.ephemeris import TOLERANCE_KM

SOURCES = ("fitted", "imported", "ephemeris")
FITTED, IMPORTED, EPHEMERIS = range(3)
CHOICE_S = 3 * HOUR_S  # covariances are compared once in each such span, counted from J2000


class Offers(NamedTuple):
    """Orbit versions: of each object at most one fit, and any sets and pieces of ephemeris."""

    object_ids: IntArray
    version_ids: IntArray
    source: IntArray  # of `SOURCES`
    prevails: BoolArray  # it disagrees with the earlier orbits of other sources, and is believed
    unstated: BoolArray  # a piece of an ephemeris that states no covariance
    first: Orbits
    last: Orbits


class Timeline(NamedTuple):
    """Stretches of time, by object and then by time, each with the orbit to predict it from."""

    object_ids: IntArray
    from_s: FloatArray
    to_s: FloatArray
    version_ids: IntArray
    from_first: BoolArray  # the orbit is the first end of that version
    source: IntArray
    orbits: Orbits

    def take(self, rows: IntArray) -> "Timeline":
        """Some of the stretches."""
        return Timeline._make([*(column[rows] for column in self[:-1]), self.orbits.take(rows)])

    def followed_by(self, other: "Timeline") -> "Timeline":
        """These stretches, and then those of objects with higher ids."""
        columns = map(np.concatenate, zip(self[:-1], other[:-1], strict=True))
        return Timeline._make([*columns, Orbits.joined(self.orbits, other.orbits)])

    def rows_at(self, object_ids: IntArray, time_s: FloatArray) -> IntArray:
        """The stretch of each of these objects at its time; -1 if it has none."""
        if not len(self.object_ids):
            return np.full(len(object_ids), -1)
        starts = _keys(self.object_ids, self.from_s)
        rows = np.searchsorted(starts, _keys(object_ids, time_s), side="right") - 1
        return np.where((self.object_ids[rows] == object_ids) & (rows >= 0), rows, -1)


def _keys(object_ids: IntArray, time_s: FloatArray) -> NDArray[np.complex128]:
    """Pairs that sort by object and then by time, as NumPy sorts complex numbers."""
    return np.column_stack([object_ids, time_s]).astype(float).view(np.complex128)[:, 0]


def _ends(offers: Offers, middle_s: float) -> tuple[Timeline, IntArray]:
    """Each end of each offer, for as long as it is its source's nearest; and its offer's row.

    A fit serves from one end throughout. Where two ephemerides overlap, the later one counts.
    """
    order = np.lexsort((offers.version_ids, offers.first.epoch_s, offers.source, offers.object_ids))
    ids, source = offers.object_ids[order], offers.source[order]
    first_s, last_s = offers.first.epoch_s[order], offers.last.epoch_s[order]
    from_s, to_s = np.full(len(ids), -np.inf), np.full(len(ids), np.inf)
    rows = np.flatnonzero((ids[1:] == ids[:-1]) & (source[1:] == source[:-1]))
    border_s = np.minimum(0.5 * (last_s[rows] + first_s[rows + 1]), first_s[rows + 1])
    to_s[rows] = from_s[rows + 1] = border_s
    split_s = 0.5 * (first_s + last_s)
    one_end_s = np.where((source == FITTED) & (middle_s < split_s), np.inf, -np.inf)
    split_s = np.where(source == EPHEMERIS, split_s, one_end_s).clip(from_s, to_s)
    from_s, to_s = np.append(from_s, split_s), np.append(split_s, to_s)
    offer, from_first = np.tile(order, 2), np.arange(2 * len(ids)) < len(ids)
    orbits = Orbits.joined(offers.first.take(order), offers.last.take(order))
    ids, versions, source = (column[offer] for column in offers[:3])
    ends = Timeline(ids, from_s, to_s, versions, from_first, source, orbits)
    kept = np.flatnonzero(from_s < to_s)
    kept = kept[np.lexsort((from_s[kept], ids[kept]))]
    return ends.take(kept), offer[kept]


def predicted_sigma_km(orbits: Orbits, time_s: FloatArray, weather: SpaceWeather) -> FloatArray:
    """The error of each orbit's position at its own time."""
    predicted = predict_with_habits(orbits, np.arange(len(time_s)), time_s, weather)
    return position_and_sigma_km(predicted)[1]


def _first_burn_s(orbit: Orbits, first: Orbits, last: Orbits, weather: SpaceWeather) -> float:
    """When the pieces with these ends leave their own coasting path by more than an orbit's error.

    That is the start of the first piece to do so, of those that the orbit cannot know of.
    """
    known_s = orbit.epoch_s[0] - orbit.habits[0, HIDDEN_DAYS] * DAY_S
    if not len(later := np.flatnonzero(last.epoch_s > known_s)):
        return np.inf
    time_s, only = last.epoch_s[later], np.zeros(len(later), dtype=np.int64)
    coasted = trajectory_gcrf(first.take(later[:1]), only, time_s, weather)
    apart_km = np.linalg.norm((coasted - states_gcrf(last.take(later)))[:, :3], axis=1)
    coasting = orbit._replace(habits=np.zeros_like(orbit.habits)).take(only)
    left = ~(apart_km < 2 * TOLERANCE_KM + predicted_sigma_km(coasting, time_s, weather))
    return float(first.epoch_s[later[left]].min(initial=np.inf))


def _outdated_s(offers: Offers, ends: Timeline, weather: SpaceWeather) -> FloatArray:
    """From when each end is passed over, whatever its covariance."""
    found, epoch_s = np.full(len(ends.from_s), np.inf), ends.orbits.epoch_s
    is_piece = offers.source == EPHEMERIS
    for object_id in np.unique(offers.object_ids[is_piece | offers.prevails]).tolist():
        offered = np.flatnonzero(offers.object_ids == object_id)
        offered = offered[np.argsort(offers.first.epoch_s[offered])]
        pieces, winners = offered[is_piece[offered]], offered[offers.prevails[offered]]
        first, last = offers.first.take(pieces), offers.last.take(pieces)
        own = np.flatnonzero(ends.object_ids == object_id)
        others = own[ends.source[own] != EPHEMERIS]
        for row in others.tolist():
            since_s = offers.first.epoch_s[winners[offers.source[winners] != ends.source[row]]]
            burn_s = _first_burn_s(ends.orbits.take(np.array([row])), first, last, weather)
            found[row] = since_s[since_s > epoch_s[row]].min(initial=burn_s)
        # Beyond its end, an ephemeris knows less than any later orbit.
        later_s = epoch_s[others][epoch_s[others] > last.epoch_s.max(initial=-np.inf)]
        found[np.setdiff1d(own, others)] = later_s.min(initial=np.inf)
    return found


def _stretches(
    ends: Timeline, outdated_s: FloatArray, time_s: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Each object's time, cut wherever its best orbit may change: the object, start and stop."""
    cells = np.unique(time_s // CHOICE_S)
    edges_s, ids = CHOICE_S * np.union1d(cells, cells + 1), np.unique(ends.object_ids)
    own_s = np.append(ends.from_s, outdated_s).clip(edges_s[0], edges_s[-1])
    cuts = np.union1d(
        _keys(np.tile(ends.object_ids, 2), own_s),
        _keys(ids.repeat(len(edges_s)), np.tile(edges_s, len(ids))),
    )
    rows = np.flatnonzero(cuts.real[1:] == cuts.real[:-1])
    return cuts.real[rows].astype(np.int64), cuts.imag[rows], cuts.imag[rows + 1]


def choose_orbits(offers: Offers, time_s: FloatArray, weather: SpaceWeather) -> Timeline:
    """The best of each object's offers at these times.

    An object's first and last stretches are open-ended.
    """
    ends, offer = _ends(offers, 0.5 * (time_s.min() + time_s.max()))
    if not len(offer):
        return ends
    outdated_s = _outdated_s(offers, ends, weather)
    ids, from_s, to_s = _stretches(ends, outdated_s, time_s)
    middle_s, rivals = 0.5 * (from_s + to_s), np.empty((len(ids), len(SOURCES)), dtype=np.int64)
    for kind in range(len(SOURCES)):
        own = np.flatnonzero(ends.source == kind)
        rivals[:, kind] = np.append(own, -1)[ends.take(own).rows_at(ids, middle_s)]
    valid = (rivals >= 0) & (middle_s[:, None] < outdated_s[rivals])
    # An operator knows its own satellite better than an element set does, unless it says otherwise.
    piece = offer[rivals[:, EPHEMERIS]]
    within = (offers.first.epoch_s[piece] <= middle_s) & (middle_s <= offers.last.epoch_s[piece])
    valid[:, IMPORTED] &= ~(valid[:, EPHEMERIS] & within & offers.unstated[piece])

    sigma_km = np.where(valid, 0.0, np.inf)
    stretch, source = np.nonzero(valid & (valid.sum(axis=1) > 1)[:, None])
    if len(stretch):
        orbits, fit = ends.orbits.take(rivals[stretch, source]), rivals[stretch, FITTED]
        # The manoeuvres that our tracking has shown are as likely after an element set.
        shown = (source == IMPORTED) & (fit >= 0)
        orbits.habits[shown] = ends.orbits.habits[fit[shown]]
        sigma_km[stretch, source] = predicted_sigma_km(orbits, middle_s[stretch], weather)
    age_s = np.where(rivals >= 0, np.abs(middle_s[:, None] - ends.orbits.epoch_s[rivals]), np.inf)
    best = rivals[np.arange(len(ids)), np.lexsort((age_s, sigma_km))[:, 0]]

    starts = np.flatnonzero(np.diff(best, prepend=-1))
    opens = np.diff(ids[starts], prepend=ids[0] - 1) != 0
    from_s = np.where(opens, -np.inf, from_s[starts])
    to_s = np.where(np.roll(opens, -1), np.inf, np.roll(from_s, -1))
    return ends.take(best[starts])._replace(from_s=from_s, to_s=to_s)
