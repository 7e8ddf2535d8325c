"""The tracker's `Catalogue` in arrays. A tracklet's id is its row, and no object has a name."""

import numpy as np
from scipy.special import logit

from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.tracking.batch import take_tracklets
from catalog.tracking.claims import LAG_S, NEWS_LOG_ODDS, REFUTED, Claims
from catalog.tracking.stretches import History
from catalog.tracking.tracker import Objects, Outcome

FREE = -1


class MemoryCatalogue:
    """The owner of each tracklet, each object's orbits, and the claims that are open."""

    def __init__(self, tracklets: Tracklets) -> None:
        rows, none = np.arange(len(tracklets.ids)), np.arange(0)
        self._tracklets, self._versions = tracklets._replace(ids=rows), list[Orbits]()
        self._start_s = tracklets.points.epoch_s - tracklets.half_span_s
        self.owner, self.log_odds = np.full(len(rows), FREE), np.zeros(len(rows))
        self.probability = np.ones(len(rows))  # that each tracklet is its owner's
        self.current: dict[int, int] = {}  # the latest version of each object that has not ended
        self._history, self._open = History(none, none, np.empty(0), none), self._held(none)
        self._best_log_odds: dict[tuple[int, int], float] = {}  # of each claim that was ever made

    def _held(self, rows: IntArray) -> Claims:
        start_s, zero = self._start_s[rows], np.zeros(len(rows))
        end_s, sensors = start_s + 2 * self._tracklets.half_span_s[rows], self._tracklets.sensors
        return Claims(
            self.owner[rows], rows, sensors[rows], start_s, end_s, zero, self.log_odds[rows], zero,
            zero == 0, zero + 1,
        )  # fmt: skip

    def add_orbits(self, ids: IntArray, orbits: Orbits, tracklets: IntArray) -> None:
        """Give objects, old or new, an orbit that rests on so many tracklets."""
        added = History(len(self._versions) + np.arange(len(ids)), ids, orbits.epoch_s, tracklets)
        self._history = History._make(map(np.append, self._history, added))
        self._versions += map(orbits.take, np.arange(len(ids))[:, None])
        self.current.update(zip(ids.tolist(), added.id.tolist(), strict=True))

    def add_claims(
        self, owners: IntArray, rows: IntArray, log_odds: FloatArray, late_s: FloatArray
    ) -> None:
        """Record claims to be weighed. One that was made before is so again only on better odds."""
        pairs = list(zip(owners.tolist(), rows.tolist(), strict=True))
        before = np.array([self._best_log_odds.get(pair, -np.inf) for pair in pairs])
        news = (log_odds > before + NEWS_LOG_ODDS) & (self.owner[rows] != owners)
        self._best_log_odds.update((pairs[k], log_odds[k]) for k in np.flatnonzero(news))
        made = self._held(rows)._replace(
            object=owners, late_s=late_s, log_odds=log_odds, held=np.zeros(len(rows), bool),
            probability=np.full(len(rows), np.nan),
        )  # fmt: skip
        self._open = Claims.joined(made.take(news), self._open)

    def open_claims(self) -> Claims:
        """The claims that are open, with the holds that they may run up against."""
        claims = self._open.take(np.isin(self._open.object, list(self.current)))
        holds = self.holds(claims.object, claims.start_s)
        contested = self._held(claims.tracklet[self.owner[claims.tracklet] != FREE])
        return Claims.joined(contested, holds, claims)

    def refuse(self, rows: IntArray) -> None:
        """Free tracklets that a fit rejects, and bar them from the objects that had them."""
        pairs = zip(self.owner[rows].tolist(), rows.tolist(), strict=True)
        self._best_log_odds.update(dict.fromkeys(pairs, np.inf))
        self.owner[rows] = FREE

    def end(self, object_id: int) -> None:
        """End an object, and free its tracklets."""
        self.owner[self.owner == object_id] = FREE
        del self.current[object_id]

    def write(self, outcome: Outcome, now_s: float) -> IntArray:
        """Do as the tracker has decided. Returns the objects whose tracklets have changed."""
        claims, probability, granted, released, ended = outcome
        for row in np.flatnonzero(released):  # no later run may start from an orbit that used it
            past = self._history
            spoilt = (past.object == claims.object[row]) & (past.epoch_s >= claims.start_s[row])
            spoilt &= past.id != self.current[claims.object[row]]
            self._history = History._make(column[~spoilt] for column in past)
        self.owner[claims.tracklet[released]] = FREE
        given = claims.take(granted)
        self.owner[given.tracklet], self.log_odds[given.tracklet] = given.object, given.log_odds
        own = np.isfinite(probability) & (self.owner[claims.tracklet] == claims.object)
        self.probability[claims.tracklet[own]] = probability[own]
        for object_id in ended:
            self.end(object_id)

        claims = claims._replace(
            log_odds=np.where(released, logit(probability.clip(min=REFUTED)), claims.log_odds),
            held=self.owner[claims.tracklet] == claims.object,
            probability=np.where(np.isnan(probability), claims.probability, probability),
        )
        is_live = (self.owner[claims.tracklet] == FREE) | (claims.start_s > now_s - LAG_S)
        self._open = claims.take(is_live & ~claims.held & (claims.probability > REFUTED))
        return np.intersect1d(claims.object[granted | released], list(self.current)).astype(int)

    def objects(self, ids: IntArray) -> Objects:
        counts = np.bincount(self.owner[self.owner != FREE], minlength=ids.max(initial=0) + 1)
        return Objects(ids, counts[ids], np.zeros(len(ids), bool), np.zeros(len(ids), bool))

    def holds(self, ids: IntArray, since_s: FloatArray) -> Claims:
        # The last place is that of the free tracklets.
        from_s = np.full(max(self.current, default=0) + 2, np.inf)
        np.minimum.at(from_s, ids, since_s - LAG_S)
        return self._held(np.flatnonzero(self._start_s > from_s[self.owner]))

    def history(self, ids: IntArray, since_s: FloatArray) -> History:
        newest_first = np.flatnonzero(np.isin(self._history.object, ids))[::-1]
        return History._make(column[newest_first] for column in self._history)

    def orbits(self, version_ids: IntArray) -> Orbits:
        return Orbits.joined(*(self._versions[k] for k in version_ids))

    def tracklets(self, ids: IntArray) -> Tracklets:
        return take_tracklets(self._tracklets, ids)

    def overruled(self, claims: Claims) -> BoolArray:
        return np.zeros(len(claims.object), dtype=bool)
