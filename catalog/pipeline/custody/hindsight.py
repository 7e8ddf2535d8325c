"""Weigh the matches of tracklets that are older than an object's orbit.

A prediction cannot tell neighbours apart that fly a few hundred metres from each other. An orbit
that is held on both sides of the tracklet often can.
"""

from bisect import bisect

import numpy as np
from sqlalchemy import Connection

from catalog.estimation.arc_fit import LOG_EVIDENCE
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import COMPANIONS, Member, burn_times, recent_members
from catalog.store.orbits import Versions, load_around_each
from catalog.tracking.association import LEAST_LOG_ODDS, Matches
from catalog.tracking.bunches import log_bunching


def _arc_about(own: list[Member], tried: Member) -> list[Member]:
    """The tracklet with its neighbours in time, or none if too few come after it."""
    place = bisect([member.start_s for member in own], tried.start_s)
    if len(own) - place < COMPANIONS:
        return []
    first = max(0, place - COMPANIONS)
    arc = [*own[first:place], tried, *own[place : first + 2 * COMPANIONS]]
    return [member._replace(trusted=True) for member in arc]


def _nearer_ends(versions: Versions, time_s: FloatArray) -> Versions:
    """With `last` the end of each arc that is nearer to its time, and so cheaper to start from."""
    late = 2 * time_s > versions.first.epoch_s + versions.last.epoch_s
    ends = Orbits.joined(versions.first, versions.last)
    return versions._replace(last=ends.take(np.arange(len(late)) + late * len(late)))


def _leave_one_out_odds(
    connection: Connection, object_ids: IntArray, pool: Tracklets, rows: IntArray
) -> FloatArray:
    """The leave-one-out log odds of each object with its row of the pool; NaN if none can be had.

    The objects must coast.
    """
    odds, time_s = np.full(len(rows), np.nan), pool.points.epoch_s[rows]
    ids = np.unique(object_ids).tolist()
    held, burns = recent_members(connection, ids), burn_times(connection, ids)
    arcs = {
        pair: arc
        for pair, (k, tracklet_id) in enumerate(zip(object_ids, pool.ids[rows], strict=True))
        if not burns[k]
        and (arc := _arc_about(held.get(k, []), Member(tracklet_id, time_s[pair], False, True)))
    }
    if arcs:
        start = load_around_each(connection, object_ids, time_s)
        start = start.take(np.flatnonzero(np.isin(start.object_ids, list(arcs))))
        fitted = fit_arcs(connection, arcs, _nearer_ends(start, time_s[start.object_ids]))
        pairs = fitted.object_ids[fitted.members.owners]
        tried = fitted.result.kept & (fitted.tracklet_ids == pool.ids[rows[pairs]])
        odds[pairs[tried]] = fitted.result.leave_one_out[tried, LOG_EVIDENCE]
    return odds


def looking_back(
    connection: Connection,
    versions: Versions,
    pool: Tracklets,
    found: Matches,
    contested: list[int],
) -> Matches:
    """The matches of `versions`' searches, with the odds of the old tracklets weighed again.

    A `contested` tracklet is fitted between its neighbours in time, if its object coasts.
    """
    last, own = versions.last, found.search % len(versions.object_ids)
    odds, rows = found.log_odds.copy(), found.tracklet
    old = (pool.points.epoch_s[rows] < last.epoch_s[own]) & (odds > LEAST_LOG_ODDS)
    coasting = ~are_working(last.parameters, last.habits)[own]
    if (again := old & coasting & np.isin(pool.ids[rows], contested)).any():
        sharper = _leave_one_out_odds(
            connection, versions.object_ids[own[again]], pool, rows[again]
        )
        odds[again] = np.where(np.isnan(sharper), odds[again], sharper)
    odds[old] -= log_bunching(pool, rows[old])
    return found._replace(log_odds=odds)
