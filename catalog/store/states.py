"""Where the catalogue's objects are at a given time."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from catalog.estimation.orbits import predict_numerically, to_gcrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.best_orbit import SOURCES
from catalog.store.best_orbits import best_orbits
from catalog.store.breakups import STANDING
from catalog.store.bulk import fetch_arrays
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, objects
from catalog.store.weather import load_weather


class States(NamedTuple):
    """In GCRF; NaN for an object that is not in orbit then."""

    object_ids: IntArray
    states: FloatArray
    covariance: FloatArray
    sources: list[str]


def was_confirmed(time_s: float) -> sa.ColumnElement[bool]:
    """The confirmed objects, and those that were lost, broke up or came down only after a time."""
    broke_up = sa.select(breakups.c.parent_id).where(STANDING, breakups.c.time_s > time_s)
    came_down = sa.select(events.c.object_id).where(
        events.c.kind == "re-entered", events.c.time_s > time_s
    )
    ended_later = (objects.c.last_seen_s >= time_s) | objects.c.id.in_(broke_up.union(came_down))
    has_ended = objects.c.status.in_(("lost", "re-entered"))
    return (objects.c.status == "confirmed") | (has_ended & ended_later)


def states_at(
    connection: sa.Connection, time_s: float, *conditions: sa.ColumnElement[bool]
) -> States:
    """The states of the objects that meet the conditions and have an orbit, by rising id."""
    query = sa.select(objects.c.id).where(objects.c.orbit_id.is_not(None), *conditions)
    ids = np.sort(fetch_arrays(connection, query)["id"])
    best, times_s = best_orbits(connection, ids, np.array([time_s])), np.full(len(ids), time_s)
    states, covariance = np.full((len(ids), 6), np.nan), np.full((len(ids), 6, 6), np.nan)
    known = (rows := best.rows_at(ids, times_s)) >= 0
    states[known], covariance[known] = to_gcrf(
        predict_numerically(best.orbits, rows[known], times_s[known], load_weather(connection))
    )
    sources = [SOURCES[best.source[row]] if row >= 0 else "" for row in rows]
    return States(ids, states, covariance, sources)
