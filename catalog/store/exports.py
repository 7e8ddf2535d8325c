"""The rows of the two fixed exports."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, case, select

from catalog.astro.time import to_utc
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets

LINK_COLUMNS = ("sensor", "track", "object", "status", "catalogue_number")
STATE_COLUMNS = (
    "object",
    "time",
    *(f"{axis}_km" for axis in "xyz"),
    *(f"v{axis}_km_s" for axis in "xyz"),
    *(f"cov_{pair}_km2" for pair in ("xx", "xy", "xz", "yy", "yz", "zz")),
    "orbit_source",
)


def link_rows(connection: Connection) -> Iterator[Sequence[Any]]:
    """Every tracklet in time order. An object that has re-entered counts as lost.

    Two objects that were imported under one official number both show it.
    """
    from catalog.store.numbers import namesakes  # the numerics are slow to import

    number = objects.c.catalogue_number
    shared = namesakes(connection)
    status = case((objects.c.status == "re-entered", "lost"), else_=objects.c.status)
    query = (
        select(
            tracklets.c.sensor_id,
            tracklets.c.label,
            objects.c.id,
            status,
            case(shared, value=objects.c.id, else_=number) if shared else number,
        )
        .outerjoin_from(tracklets, objects, objects.c.id == tracklets.c.object_id)
        .where(tracklets.c.detections > 0)
        .order_by(tracklets.c.start_s, tracklets.c.id)
    )
    yield from connection.execute(query.execution_options(yield_per=10000))


def state_rows(connection: Connection, time_s: float) -> tuple[list[list[Any]], list[int]]:
    """The states of the objects that were confirmed at a time, and the ids of those with none."""
    from catalog.store.states import states_at, was_confirmed  # the numerics are slow to import

    ids, states, covariance, sources = states_at(connection, time_s, was_confirmed(time_s))
    table = np.column_stack([states, covariance[:, *np.triu_indices(3)]])
    up, time = np.isfinite(table).all(axis=1), to_utc(time_s)
    rows = [[int(ids[k]), time, *table[k].tolist(), sources[k]] for k in np.flatnonzero(up)]
    return rows, ids[~up].tolist()
