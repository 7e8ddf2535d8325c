"""Weigh the matches of tracklets that are older than an object's orbit.

A prediction cannot tell neighbours apart that fly a few hundred metres from each other. An orbit
that is held on both sides of the tracklet often can.
"""

from bisect import bisect

import numpy as np
from sqlalchemy import Connection

from catalog.estimation.arc_fit import LOG_EVIDENCE
from catalog.estimation.differential_correction import Arcs, leave_one_out_about
from catalog.estimation.manoeuvres import are_working
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.arcs import COMPANIONS, Member, burn_times, recent_members
from catalog.store.bulk import among
from catalog.store.orbits import Versions
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather
from catalog.tracking.association import LEAST_LOG_ODDS, Matches
from catalog.tracking.bunches import log_bunching


def _arc_about(own: list[Member], tried_id: int, time_s: float) -> list[int]:
    """The ids of a tracklet and of its neighbours in time, or none if too few come after it."""
    place, ids = bisect([member.start_s for member in own], time_s), [member.id for member in own]
    if len(own) - place < COMPANIONS:
        return []
    first = max(0, place - COMPANIONS)
    return [*ids[first:place], tried_id, *ids[place : first + 2 * COMPANIONS]]


def _leave_one_out_odds(
    connection: Connection, versions: Versions, own: IntArray, pool: Tracklets, rows: IntArray
) -> FloatArray:
    """The leave-one-out log odds of each of the `own` versions with its row of the pool.

    NaN if none can be had. The objects must coast.
    """
    odds, object_ids = np.full(len(rows), np.nan), versions.object_ids[own]
    ids = np.unique(object_ids).tolist()
    held, burns = recent_members(connection, ids), burn_times(connection, ids)
    tried = zip(
        object_ids.tolist(), pool.ids[rows].tolist(), pool.points.epoch_s[rows], strict=True
    )
    every = [[] if burns[k] else _arc_about(held.get(k, []), *rest) for k, *rest in tried]
    sizes = np.array([len(arc) for arc in every])
    if len(pairs := np.flatnonzero(sizes)):
        member_ids = np.array([k for arc in every for k in arc])
        reduced = load_tracklets(connection, among(tracklets.c.id, np.unique(member_ids)))
        arcs = Arcs(
            np.append(0, np.cumsum(sizes[pairs])), rows_of(reduced.ids, member_ids),
            np.ones(len(member_ids), dtype=bool), np.zeros(len(pairs), dtype=bool),
        )  # fmt: skip
        fit = leave_one_out_about(
            reduced, arcs, versions.last, own[pairs], load_weather(connection)
        )
        pairs = np.repeat(pairs, sizes[pairs])
        wanted = fit.kept & (member_ids == pool.ids[rows[pairs]])
        odds[pairs[wanted]] = fit.leave_one_out[wanted, LOG_EVIDENCE]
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
        sharper = _leave_one_out_odds(connection, versions, own[again], pool, rows[again])
        odds[again] = np.where(np.isnan(sharper), odds[again], sharper)
    odds[old] -= log_bunching(pool, rows[old])
    return found._replace(log_odds=odds)
