"""Where the catalogue's objects are at a given time."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection

from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.ephemerides import with_plans
from catalog.store.orbits import load_around, load_current
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather


class States(NamedTuple):
    """In GCRF; NaN for an object that is not in orbit then."""

    object_ids: IntArray
    states: FloatArray
    covariance: FloatArray


def nearest_orbits(
    connection: Connection, time_s: float, *conditions: ColumnElement[bool]
) -> tuple[IntArray, Orbits]:
    """The orbits from which to predict a time: of the versions that were fitted nearest to it."""
    versions = load_current(connection, *conditions)
    ids, start = versions.object_ids, versions.last
    earlier = load_around(connection, ids[start.epoch_s > time_s].tolist(), time_s)
    rows = rows_of(ids, earlier.object_ids)
    from_first = time_s < 0.5 * (earlier.first.epoch_s + earlier.last.epoch_s)
    for column, first, last in zip(start, earlier.first, earlier.last, strict=True):
        column[rows] = last
        column[rows[from_first]] = first[from_first]
    return ids, start


def orbits_at(
    connection: Connection, time_s: float, *conditions: ColumnElement[bool]
) -> tuple[IntArray, Orbits]:
    """The objects' orbits at a time."""
    ids, start = nearest_orbits(connection, time_s, *conditions)
    times_s = np.full(len(ids), time_s)
    start, which = with_plans(connection, ids.tolist(), start, np.arange(len(ids)), times_s)
    return ids, predict_numerically(start, which, times_s, load_weather(connection))


def states_at(connection: Connection, time_s: float, *conditions: ColumnElement[bool]) -> States:
    """The states of the objects that meet the conditions."""
    ids, orbits = orbits_at(connection, time_s, *conditions)
    return States(ids, *to_gcrf(orbits))
