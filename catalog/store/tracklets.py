"""Tracklets between their rows and the arrays that the numerics use."""

import math
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, and_, func, select

from catalog.astro.arrays import FloatArray, IntArray
from catalog.estimate.tracklets import LoneOrbits, Tracklets
from catalog.observe.measurements import Measurements
from catalog.observe.normal_points import NormalPoints
from catalog.store.bulk import among, fetch_arrays
from catalog.store.tables.inputs import measurements
from catalog.store.tables.tracklets import attributables, tracklets

# The stored layout of `attributables.reduction`: these blocks of little-endian doubles, in order.
_BLOCKS = ((3, 20), (4, 3, 3), (5,), (6,), (6, 6), (), (), ())
_SIZES = [math.prod(shape) for shape in _BLOCKS]

# Tracklets that no confirmed object has: UCTs, and those that candidates hold for now.
IN_POOL = and_(tracklets.c.linked_s.is_(None), tracklets.c.state == "admitted")


def pack_reductions(points: NormalPoints, lone: LoneOrbits) -> list[bytes]:
    """The stored form of each tracklet's normal points and lone orbit."""
    blocks = (points.sightings, points.weights, points.shared_sigmas, *lone)
    table = np.column_stack([block.reshape(len(block), -1) for block in blocks]).astype("<f8")
    return [row.tobytes() for row in table]


def load_tracklets(connection: Connection, *conditions: ColumnElement[bool]) -> Tracklets:
    """The reduced tracklets that meet the conditions, in time order."""
    query = (
        select(
            tracklets.c.id,
            func.hashtext(tracklets.c.sensor_id),
            (tracklets.c.end_s - tracklets.c.start_s) / 2,
            func.coalesce(tracklets.c.log_crowding, 0.0),
            attributables.c.epoch_s,
            attributables.c.reduction,
        )
        .join_from(tracklets, attributables)
        .where(*conditions)
    )
    compiled = query.compile(connection)
    driver: Any = connection.connection.driver_connection
    connection.execute(select(1))  # begins the transaction, if this is its first statement
    with driver.cursor(binary=True) as cursor:
        rows = cursor.execute(compiled.string, compiled.params).fetchall()
    rows.sort(key=lambda row: (row[4], row[0]))
    ids, sensors, half_span_s, crowding, epoch_s, packed = (
        zip(*rows, strict=True) if rows else [()] * 6
    )
    table = np.frombuffer(b"".join(packed), "<f8").reshape(len(rows), sum(_SIZES))
    parts = np.split(table, np.cumsum(_SIZES)[:-1], axis=1)
    blocks = [
        part.astype(float).reshape(-1, *shape) for part, shape in zip(parts, _BLOCKS, strict=True)
    ]
    return Tracklets(
        np.array(ids, dtype=np.int64),
        np.array(sensors, dtype=np.int64),
        np.array(half_span_s, dtype=float),
        NormalPoints(np.array(epoch_s, dtype=float), *blocks[:3]),
        LoneOrbits(blocks[3], blocks[4], blocks[5], blocks[6].astype(np.int64), blocks[7]),
        np.array(crowding, dtype=float),
    )


def load_pool_near(connection: Connection, ids: list[int], reach_s: float) -> Tracklets:
    """The pool, as far as some time either side of the given tracklets."""
    span = select(func.min(tracklets.c.start_s), func.max(tracklets.c.start_s))
    first_s, last_s = connection.execute(span.where(among(tracklets.c.id, ids))).one()
    return load_tracklets(
        connection, IN_POOL, tracklets.c.start_s.between(first_s - reach_s, last_s + reach_s)
    )


def rows_of(known: IntArray, ids: Any) -> IntArray:
    """Where each of `ids`, of any shape, stands in `known`; -1 if it does not."""
    wanted = np.asarray(ids, dtype=np.int64)
    if not len(known):
        return np.full(wanted.shape, -1)
    order = np.argsort(known)
    rows = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[rows] == wanted, rows, -1)


def load_measurements(connection: Connection, ids: list[int]) -> tuple[IntArray, Measurements]:
    """The ids of those tracklets that have measurements, and the measurements."""
    names = ("range_km", "range_rate_km_s", "longitude_rad", "latitude_rad")
    query = select(*measurements.c["tracklet_id", "time_s", *names])
    found = fetch_arrays(connection, query.where(among(measurements.c.tracklet_id, ids)))
    order = np.lexsort((found["time_s"], found["tracklet_id"]))
    present, starts = np.unique(found["tracklet_id"][order], return_index=True)
    values: FloatArray = np.column_stack([found[name][order] for name in names])
    return present, Measurements(np.append(starts, len(order)), found["time_s"][order], values)
