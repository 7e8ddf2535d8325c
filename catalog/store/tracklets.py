"""Tracklets between their rows and the arrays that the numerics use."""

import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, and_, func, select

from catalog.estimation.tracklets import Tracklets, in_time_order
from catalog.initiation.single_detections import as_tracklets
from catalog.jit.arrays import IntArray
from catalog.measurements.sensors import Sensor
from catalog.store.bulk import among
from catalog.store.calibrations import load_calibration
from catalog.store.database import BINARY_ROWS
from catalog.store.measurement_blocks import load_measurements
from catalog.store.reduction_layout import unpack_reductions
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import attributables, matches, tracklets
from catalog.tracking.claims import LAG_S, SURE, WORTH_SHOWING

# Tracklets that no confirmed object has: UCTs, and those that candidates hold for now.
IN_POOL = and_(tracklets.c.linked_s.is_(None), tracklets.c.state == "admitted")
# A tracklet that is surely of some catalogue object, though of which is in doubt, founds no other.
# Objects that stay in doubt for days get no surer, so their tracklets are then linked afresh.
_CLAIMED = tracklets.alias()
_HELD = (
    select(matches.c.tracklet_id)
    .join(objects, objects.c.id == matches.c.object_id)
    .join(_CLAIMED, _CLAIMED.c.id == matches.c.tracklet_id)
    .join(orbits, orbits.c.id == objects.c.orbit_id)
    .where(orbits.c.epoch_s > _CLAIMED.c.start_s - LAG_S)
    .where(matches.c.probability > WORTH_SHOWING, objects.c.status.in_(("confirmed", "lost")))
    .group_by(matches.c.tracklet_id)
)
LINKABLE = IN_POOL & tracklets.c.id.not_in(_HELD.having(func.sum(matches.c.probability) > SURE))
# Most single detections by a sensor that has false alarms are noise, so their normal points are
# not stored. This condition, in `load_tracklets`, leaves them out.
REDUCED = attributables.c.tracklet_id.is_not(None)
_REDUCTIONS = (
    select(
        tracklets.c.id,
        tracklets.c.sensor_id,
        (tracklets.c.end_s - tracklets.c.start_s) * 0.5,
        tracklets.c.log_crowding,
        attributables.c.epoch_s,
        attributables.c.reduction,
    )
    .outerjoin_from(tracklets, attributables)
    .where(REDUCED | (tracklets.c.detections == 1))
)


@cache
def sensor_key(sensor_id: str) -> int:
    """The number that stands for a sensor in `Tracklets.sensors`."""
    return zlib.crc32(sensor_id.encode())


def keyed_sensors(connection: Connection) -> dict[int, Sensor]:
    """Every sensor, by its `sensor_key`."""
    return {sensor_key(name): sensor for name, sensor in load_sensors(connection).items()}


def _unpacked(rows: list[Any]) -> Tracklets:
    ids, sensors, half_span_s, new_density, epoch_s, packed = (
        zip(*rows, strict=True) if rows else [()] * 6
    )
    return Tracklets(
        np.array(ids, dtype=np.int64),
        np.array([sensor_key(sensor_id) for sensor_id in sensors], dtype=np.int64),
        np.array(half_span_s, dtype=float),
        *unpack_reductions(np.array(epoch_s, dtype=float), packed),
        np.nan_to_num(np.array(new_density, dtype=float)),
    )


def _single_detections(connection: Connection, rows: list[Any]) -> Iterator[Tracklets]:
    """The single detections among these rows, from their measurements."""
    for sensor in load_sensors(connection).values():
        new_density = {row[0]: row[3] for row in rows if row[1] == sensor.id}
        ids, found = load_measurements(connection, list(new_density))
        if len(ids):
            calibration = load_calibration(connection, sensor.id)
            densities = np.array([new_density[k] for k in ids.tolist()], dtype=float)
            yield as_tracklets(sensor, sensor_key(sensor.id), calibration, ids, found, densities)


def load_tracklets(connection: Connection, *conditions: ColumnElement[bool]) -> Tracklets:
    """The admitted tracklets that meet the conditions, in time order."""
    rows = connection.execute(_REDUCTIONS.where(*conditions), execution_options=BINARY_ROWS).all()
    parts = [_unpacked([row for row in rows if row[-1] is not None])]
    if len(parts[0].ids) < len(rows):
        parts += _single_detections(connection, [row for row in rows if row[-1] is None])
    return in_time_order(parts)


def load_pool_near(
    connection: Connection,
    ids: list[int],
    reach_s: float,
    single_reach_s: float | None,
    *,
    with_held: bool = False,
) -> Tracklets:
    """The `LINKABLE` pool, as far as some time either side of the given tracklets.

    Single detections have their own reach, and None leaves them out.
    """
    span = select(func.min(tracklets.c.start_s), func.max(tracklets.c.start_s))
    first_s, last_s = connection.execute(span.where(among(tracklets.c.id, ids))).one()

    def within(margin_s: float) -> ColumnElement[bool]:
        return tracklets.c.start_s.between(first_s - margin_s, last_s + margin_s)

    wanted = REDUCED if single_reach_s is None else REDUCED | within(single_reach_s)
    return load_tracklets(connection, IN_POOL if with_held else LINKABLE, within(reach_s), wanted)


def rows_of(known: IntArray, ids: Any) -> IntArray:
    """Where each of `ids`, of any shape, stands in `known`; -1 if it does not."""
    wanted = np.asarray(ids, dtype=np.int64)
    if not len(known):
        return np.full(wanted.shape, -1)
    order = np.argsort(known)
    rows = order[np.searchsorted(known, wanted, sorter=order).clip(max=len(known) - 1)]
    return np.where(known[rows] == wanted, rows, -1)
