"""Linking with no database. As in a catalogue, time passes in windows, and each orbit that is
confirmed takes its later tracklets before any search for new ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.elements import MOTION, PARAMETERS
from catalog.estimate.orbits import Orbits
from catalog.estimate.refine import Arcs, refine
from catalog.estimate.tracklets import Tracklets
from catalog.link.arrays import distinct, hypotheses_of, take_tracklets
from catalog.link.assignment import SURE, match_probabilities, pass_numbers
from catalog.link.associate import FITTED_REACH_S, Searches, find_matches
from catalog.link.conflicts import settle
from catalog.link.grow import MOST_MEMBERS, Hypotheses
from catalog.link.scoring import RELIABLE_TRACKLETS, SHORTEST_ARC_RAD
from catalog.link.spans import ARC_TRACKLETS, WINDOW_S
from catalog.observe.sensors import Sensor

FREE = -1


class Link(NamedTuple):
    """Tracklets that are very probably one object."""

    ids: IntArray
    probability: float  # that the least sure of them belongs
    reliable: bool  # enough to confirm an object
    epoch_s: float
    orbit: FloatArray  # the parameters of catalog.astro.elements


class _Linker:
    """The orbits, the owner of each tracklet, and the hypotheses about those that have none."""

    def __init__(self, tracklets: Tracklets, weather: SpaceWeather) -> None:
        self._tracklets, self._weather, self._epoch_s = tracklets, weather, tracklets.points.epoch_s
        self._owner, self._sureness = np.full(len(tracklets.ids), FREE), np.ones(len(tracklets.ids))
        self._orbits = _unfitted(np.empty(0), np.empty((0, PARAMETERS)))
        self._open = Hypotheses(np.empty((0, MOST_MEMBERS), int), *self._orbits[1::-1])
        self._tried: set[tuple[int, int]] = set()  # so that no alien comes back

    def _pool(self, end: int) -> IntArray:
        return np.flatnonzero(self._owner[:end] == FREE)

    def _fit(self, arcs: list[IntArray], start: Orbits) -> tuple[Orbits, list[IntArray]]:
        """The numerical orbit of each arc, and the tracklets that it holds."""
        starts, members = np.cumsum([0, *map(len, arcs)]), np.concatenate(arcs)
        laid_out = Arcs(starts, members, np.zeros(len(members), bool), np.zeros(len(arcs), bool))
        fit = refine(self._tracklets, laid_out, start, self._weather)
        kept = np.split(fit.kept, starts[1:-1])
        return fit.last, [arc[own] for arc, own in zip(arcs, kept, strict=True)]

    def _claim(self, objects: IntArray, end: int) -> IntArray:
        """Give these objects the tracklets that are surely theirs. Returns those that gained."""
        pool, orbits = self._pool(end), self._orbits.take(objects)
        if not len(pool):
            return objects[:0]
        reach = orbits.epoch_s - FITTED_REACH_S, orbits.epoch_s + FITTED_REACH_S
        found = find_matches(
            Searches(orbits, *reach), take_tracklets(self._tracklets, pool), self._weather
        )
        owners, rows = objects[found.search], pool[found.tracklet]
        epoch_s, half_s = self._epoch_s[rows], self._tracklets.half_span_s[rows]
        passes = pass_numbers(
            owners, self._tracklets.sensors[rows], epoch_s - half_s, epoch_s + half_s
        )
        probability = match_probabilities(passes, rows, found.log_odds)
        links = list(zip(owners.tolist(), rows.tolist(), strict=True))
        sure = (probability > SURE) & np.array([it not in self._tried for it in links], dtype=bool)
        self._tried.update(links[k] for k in np.flatnonzero(sure))
        self._owner[rows[sure]], self._sureness[rows[sure]] = owners[sure], probability[sure]
        return np.unique(owners[sure])

    def associate(self, end: int) -> None:
        """Let the orbits take tracklets and be fitted again, until none takes more."""
        objects = np.arange(len(self._orbits.epoch_s))
        while len(objects) and len(objects := self._claim(objects, end)):
            arcs = [np.flatnonzero(self._owner == k)[-ARC_TRACKLETS:] for k in objects]
            fitted, held = self._fit(arcs, self._orbits.take(objects))
            for row, k in enumerate(objects):
                if len(held[row]) >= RELIABLE_TRACKLETS:
                    self._owner[np.setdiff1d(arcs[row], held[row])] = FREE
                    for column, new in zip(self._orbits, fitted, strict=True):
                        column[k] = new[row]

    def propose(self, first: int, end: int, sensors: Sequence[Sensor]) -> None:
        """Add the hypotheses of a window's tracklets that no orbit has taken."""
        pool = self._pool(end)
        if (fresh := int(np.searchsorted(pool, first))) < len(pool):
            some = take_tracklets(self._tracklets, pool)
            grown = hypotheses_of(some, self._weather, sensors, fresh)
            members = np.where(grown.members >= 0, pool[grown.members], -1)
            self._open = distinct([self._open, grown._replace(members=members)])

    def _candidates(self) -> list[tuple[int, Link]]:
        """The chosen hypotheses, and what is very probable of each, by rows in place of ids."""
        free = ((self._owner[self._open.members] == FREE) | (self._open.members < 0)).all(axis=1)
        self._open, found = Hypotheses._make(column[free] for column in self._open), []
        for row, members, probability, reliable in settle(self._open.members, self._open.score):
            orbit, epoch_s = self._open.orbit[row], self._epoch_s[self._open.members[row, 0]]
            reliable &= bool(np.ptp(self._epoch_s[members]) * orbit[MOTION] > SHORTEST_ARC_RAD)
            found.append((row, Link(np.sort(members), probability, reliable, epoch_s, orbit)))
        return found

    def confirm(self) -> bool:
        """Give an orbit to each reliable candidate whose fit holds. Whether there was any."""
        if not (reliable := [(row, link) for row, link in self._candidates() if link.reliable]):
            return False
        rows, links = zip(*reliable, strict=True)
        start = _unfitted(*(np.array(column) for column in list(zip(*links, strict=True))[-2:]))
        fitted, held = self._fit([link.ids for link in links], start)
        good = np.flatnonzero([len(own) >= RELIABLE_TRACKLETS for own in held])
        for owner, k in enumerate(good, len(self._orbits.epoch_s)):
            self._owner[held[k]], self._sureness[held[k]] = owner, links[k].probability
        self._orbits = Orbits(
            *map(np.concatenate, zip(self._orbits, fitted.take(good), strict=True))
        )
        self._open = Hypotheses._make(np.delete(column, rows, axis=0) for column in self._open)
        return True

    def links(self) -> list[Link]:
        found = [link._replace(reliable=False) for _, link in self._candidates()]
        for k, (epoch_s, orbit, _) in enumerate(zip(*self._orbits, strict=True)):
            own = np.flatnonzero(self._owner == k)
            found.append(Link(own, float(self._sureness[own].min()), True, epoch_s, orbit))
        return [link._replace(ids=np.sort(self._tracklets.ids[link.ids])) for link in found]


def _unfitted(epoch_s: FloatArray, parameters: FloatArray) -> Orbits:
    return Orbits(epoch_s, parameters, np.zeros((len(epoch_s), PARAMETERS, PARAMETERS)))


def link_tracklets(
    tracklets: Tracklets, weather: SpaceWeather, sensors: Sequence[Sensor]
) -> list[Link]:
    """The objects that the tracklets show. No tracklet is in two of them."""
    linker, epoch_s, end = _Linker(tracklets, weather), tracklets.points.epoch_s, 0
    while (first := end) < len(epoch_s):
        end = int(np.searchsorted(epoch_s, epoch_s[first] + WINDOW_S))
        linker.associate(end)
        linker.propose(first, end, sensors)
        while linker.confirm():
            linker.associate(end)
    return linker.links()
