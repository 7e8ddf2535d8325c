"""Linking with no database. As in a catalogue, time passes in windows, and the tracker shares out
the tracklets among the confirmed orbits before any search for new ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import HOUR_S
from catalog.astro.parameters import PARAMETERS
from catalog.estimation.arc_fit import LOG_EVIDENCE
from catalog.estimation.differential_correction import ARC_TRACKLETS, Arcs, correct_orbits
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.sensors import Sensor
from catalog.policy import DEFAULT_POLICY, Policy
from catalog.tracking.association import FITTED_REACH_S, Searches, find_matches
from catalog.tracking.batch import distinct, hypotheses_of, take_tracklets
from catalog.tracking.claims import LAG_S, YOUNG_TRACKLETS
from catalog.tracking.confirmation import Members, Verdicts, judge
from catalog.tracking.growth import MOST_MEMBERS, Hypotheses
from catalog.tracking.memory import FREE, MemoryCatalogue
from catalog.tracking.selection import settle
from catalog.tracking.tracker import track


class Link(NamedTuple):
    """Tracklets that are very probably one object."""

    ids: IntArray
    probability: float  # that the least sure of them belongs
    reliable: bool  # enough to confirm an object
    epoch_s: float
    orbit: FloatArray  # the parameters of catalog.astro.elements


class _Linker:
    """A catalogue, and the hypotheses about the tracklets that none of its objects has."""

    def __init__(self, tracklets: Tracklets, weather: SpaceWeather, policy: Policy) -> None:
        self._policy, self._checked = policy, np.zeros(len(tracklets.ids), dtype=bool)
        self._tracklets, self._weather, self._epoch_s = tracklets, weather, tracklets.points.epoch_s
        self._known, self._born = MemoryCatalogue(tracklets), 0
        self._owner = self._known.owner
        self._open = Hypotheses(
            np.empty((0, MOST_MEMBERS), int), np.empty((0, PARAMETERS)), np.empty(0)
        )

    def _pool(self, end: int) -> IntArray:
        return np.flatnonzero(self._owner[:end] == FREE)

    def _orbits(self, objects: IntArray) -> Orbits:
        return self._known.orbits(np.array([self._known.current[k] for k in objects]))

    def _fit(
        self, objects: IntArray, arcs: list[IntArray], start: Orbits, *, candidates: bool
    ) -> Verdicts:
        """Fit each arc, and keep the orbit and the tracklets of those that hold."""
        sizes, rows, no = list(map(len, arcs)), np.concatenate(arcs), np.zeros(len(arcs), bool)
        laid_out = Arcs(np.cumsum([0, *sizes]), rows, np.zeros(len(rows), bool), no)
        fit = correct_orbits(self._tracklets, laid_out, start, self._weather)
        which = np.repeat(np.arange(len(arcs)), sizes)
        start_s = self._epoch_s[rows] - self._tracklets.half_span_s[rows]
        members = Members(which, start_s, self._checked[rows])
        verdicts = judge(fit, members, no | candidates, no | candidates, no, self._policy)
        good: BoolArray = verdicts.confirmed if candidates else verdicts.sound
        own, counts = good[which] & fit.kept, np.bincount(which[fit.kept], minlength=len(arcs))
        self._known.add_orbits(objects[good], fit.last.take(np.flatnonzero(good)), counts[good])
        self._known.refuse(rows[verdicts.outliers])
        self._owner[rows[own]], self._checked[rows[own]] = objects[which[own]], True
        self._known.log_odds[rows[own]] = fit.leave_one_out[own, LOG_EVIDENCE]
        return verdicts

    def _claim(self, objects: IntArray, rows: IntArray, reach_s: float) -> None:
        if len(objects) and len(rows):
            orbits = self._orbits(objects)
            searches = Searches(orbits, orbits.epoch_s - reach_s, orbits.epoch_s + reach_s)
            which, at, *odds = find_matches(searches, self._known.tracklets(rows), self._weather)
            self._known.add_claims(objects[which], rows[at], *odds)

    def associate(self, end: int) -> None:
        """Gate, track and fit again, until no tracklet changes hands."""
        known, now_s = self._known, self._epoch_s[end - 1]
        objects = np.array(list(known.current), dtype=np.int64)
        while len(objects):
            self._claim(objects, self._pool(end), FITTED_REACH_S)
            # A young object was not there to claim the tracklets that others took.
            young = objects[known.objects(objects).tracklets <= YOUNG_TRACKLETS]
            held = (self._owner != FREE) & (self._epoch_s > now_s - LAG_S)
            self._claim(young, np.flatnonzero(held), LAG_S)
            outcome = track(known.open_claims(), known, self._weather, self._policy)
            self._checked[outcome.claims.tracklet[outcome.granted]] = False
            if len(objects := known.write(outcome, now_s)):
                arcs = [np.flatnonzero(self._owner == k)[-ARC_TRACKLETS:] for k in objects]
                failing = self._fit(objects, arcs, self._orbits(objects), candidates=False).failing
                for object_id in objects[failing]:
                    known.end(object_id)
                objects = objects[~failing]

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
        objects, self._born = self._born + np.arange(len(links)), self._born + len(links)
        verdicts = self._fit(objects, [link.ids for link in links], start, candidates=True)
        for link in links:
            self._known.probability[link.ids] = link.probability
        settled = np.array(rows)[verdicts.confirmed | verdicts.refuted]
        self._open = Hypotheses._make(np.delete(column, settled, axis=0) for column in self._open)
        return len(settled) > 0

    def links(self) -> list[Link]:
        found = [link._replace(reliable=False) for _, link in self._candidates()]
        for k in self._known.current:
            own, orbit = np.flatnonzero(self._owner == k), self._orbits(np.array([k]))
            least = float(self._known.probability[own].min())
            found.append(Link(own, least, True, orbit.epoch_s[0], orbit.parameters[0]))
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
