"""Linking with no database. As in a catalogue, time passes in windows, and each orbit that is
confirmed takes its later tracklets before any search for new ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import HOUR_S
from catalog.astro.parameters import PARAMETERS
from catalog.estimation.differential_correction import ARC_TRACKLETS, Arcs, correct_orbits
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.sensors import Sensor
from catalog.policy import DEFAULT_POLICY, Policy
from catalog.tracking.assignment import match_probabilities
from catalog.tracking.association import FITTED_REACH_S, Searches, find_matches
from catalog.tracking.batch import distinct, hypotheses_of, take_tracklets
from catalog.tracking.claims import SURE, pass_numbers
from catalog.tracking.confirmation import Members, Verdicts, judge
from catalog.tracking.growth import MOST_MEMBERS, Hypotheses
from catalog.tracking.selection import settle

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

    def __init__(self, tracklets: Tracklets, weather: SpaceWeather, policy: Policy) -> None:
        self._policy, self._checked = policy, np.zeros(len(tracklets.ids), dtype=bool)
        self._tracklets, self._weather, self._epoch_s = tracklets, weather, tracklets.points.epoch_s
        self._owner, self._sureness = np.full(len(tracklets.ids), FREE), np.ones(len(tracklets.ids))
        self._orbits = Orbits.of(np.empty(0), np.empty((0, PARAMETERS)))
        self._open = Hypotheses(
            np.empty((0, MOST_MEMBERS), int), self._orbits.parameters, np.empty(0)
        )
        self._ended: set[int] = set()  # the orbits that their own tracklets no longer give
        self._tried: set[tuple[int, int]] = set()  # so that no outlier comes back

    def _pool(self, end: int) -> IntArray:
        return np.flatnonzero(self._owner[:end] == FREE)

    def _fit(
        self, arcs: list[IntArray], start: Orbits, *, candidates: bool
    ) -> tuple[Orbits, Verdicts, list[IntArray]]:
        """The numerical orbit of each arc, the verdicts, and each arc less its outliers."""
        starts, rows, no = (
            np.cumsum([0, *map(len, arcs)]),
            np.concatenate(arcs),
            np.zeros(len(arcs), bool),
        )
        fit = correct_orbits(
            self._tracklets, Arcs(starts, rows, np.zeros(len(rows), bool), no), start, self._weather
        )
        owners = np.repeat(np.arange(len(arcs)), np.diff(starts))
        members = Members(
            owners, self._epoch_s[rows] - self._tracklets.half_span_s[rows], self._checked[rows]
        )
        verdicts = judge(fit, members, no | candidates, no | candidates, no, self._policy)
        held = np.split(~verdicts.outliers, starts[1:-1])
        return fit.last, verdicts, [arc[own] for arc, own in zip(arcs, held, strict=True)]

    def _claim(self, objects: IntArray, end: int) -> IntArray:
        """Give these objects the tracklets that are surely theirs. Returns those that gained."""
        objects = objects[~np.isin(objects, list(self._ended))]
        pool, orbits = self._pool(end), self._orbits.take(objects)
        if not (len(pool) and len(objects)):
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
            fitted, verdicts, held = self._fit(arcs, self._orbits.take(objects), candidates=False)
            self._owner[np.setdiff1d(np.concatenate(arcs), np.concatenate(held))] = FREE
            self._checked[np.concatenate(held)] = True
            self._owner[np.isin(self._owner, objects[verdicts.failing])] = FREE
            self._ended.update(objects[verdicts.failing].tolist())
            for column, new in zip(self._orbits, fitted, strict=True):
                column[objects[verdicts.sound]] = new[verdicts.sound]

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
        for row, members, probability, reliable in settle(
            self._open.members, self._open.score, self._epoch_s, self._policy
        ):
            orbit, epoch_s = self._open.orbit[row], self._epoch_s[self._open.members[row, 0]]
            found.append((row, Link(np.sort(members), probability, reliable, epoch_s, orbit)))
        return [(row, link) for row, link in found if len(link.ids)]

    def confirm(self) -> bool:
        """Give an orbit to each reliable candidate whose fit holds. Whether any was settled."""
        if not (reliable := [(row, link) for row, link in self._candidates() if link.reliable]):
            return False
        rows, links = zip(*reliable, strict=True)
        start = Orbits.of(*(np.array(column) for column in list(zip(*links, strict=True))[-2:]))
        fitted, verdicts, held = self._fit([link.ids for link in links], start, candidates=True)
        good = np.flatnonzero(verdicts.confirmed)
        for owner, k in enumerate(good, len(self._orbits.epoch_s)):
            self._owner[held[k]], self._sureness[held[k]] = owner, links[k].probability
            self._checked[held[k]] = True
        self._orbits = Orbits.joined(self._orbits, fitted.take(good))
        settled = np.array(rows)[verdicts.confirmed | verdicts.refuted]
        self._open = Hypotheses._make(np.delete(column, settled, axis=0) for column in self._open)
        return len(settled) > 0

    def links(self) -> list[Link]:
        found = [link._replace(reliable=False) for _, link in self._candidates()]
        for k, (epoch_s, orbit) in enumerate(
            zip(self._orbits.epoch_s, self._orbits.parameters, strict=True)
        ):
            if len(own := np.flatnonzero(self._owner == k)):
                found.append(Link(own, float(self._sureness[own].min()), True, epoch_s, orbit))
        return [link._replace(ids=np.sort(self._tracklets.ids[link.ids])) for link in found]


def link_tracklets(
    tracklets: Tracklets,
    weather: SpaceWeather,
    sensors: Sequence[Sensor],
    policy: Policy = DEFAULT_POLICY,
) -> list[Link]:
    """The objects that the tracklets show. No tracklet is in two of them."""
    linker, epoch_s, end = _Linker(tracklets, weather, policy), tracklets.points.epoch_s, 0
    while (first := end) < len(epoch_s):
        end = int(np.searchsorted(epoch_s, epoch_s[first] + policy.window_hours * HOUR_S))
        linker.associate(end)
        linker.propose(first, end, sensors)
        while linker.confirm():
            linker.associate(end)
    return linker.links()
