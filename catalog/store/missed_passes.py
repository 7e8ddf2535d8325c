"""The record of missed passes, and what it is worked out from."""

import math
from collections.abc import Iterable

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.custody import REACH_SAMPLE, REACH_TRACKLETS, Passes
from catalog.store.bulk import among, fetch_arrays
from catalog.store.imported_orbits import LAST_REPORTED_S
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import missed_passes
from catalog.store.tables.measurements import measurements
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import rows_of
from catalog.store.updates import staged

_EPOCH_S = sa.select(orbits.c.epoch_s).where(orbits.c.id == objects.c.orbit_id).correlate(objects)
# A pass counts against an object if it is later than its last tracklet, and than its orbits.
LAST_KNOWN_S = sa.func.greatest(objects.c.last_seen_s, _EPOCH_S.scalar_subquery(), LAST_REPORTED_S)
COUNTS = (missed_passes.c.object_id == objects.c.id) & (missed_passes.c.start_s > LAST_KNOWN_S)
COUNTED = sa.select(sa.func.count()).select_from(missed_passes).where(COUNTS).scalar_subquery()


def report_times_s(
    connection: Connection, sensor_id: str, from_s: float, to_s: float
) -> FloatArray:
    """When the sensor's tracklets end, as far as they have been given a window."""
    query = sa.select(tracklets.c.end_s).where(
        tracklets.c.sensor_id == sensor_id,
        tracklets.c.end_s.between(from_s, to_s),
        tracklets.c.window_id.is_not(None),
        tracklets.c.detections > 0,
    )
    return fetch_arrays(connection, query)["end_s"]


def reach_km(connection: Connection, sensor_id: str, ids: IntArray, until_s: float) -> FloatArray:
    """How far off the sensor is known to see each object; for one never seen, the median range."""
    own = sa.select(tracklets.c.id).where(tracklets.c.sensor_id == sensor_id)
    ranged = measurements.c.range_km != math.nan
    latest = (
        own.where(tracklets.c.object_id == objects.c.id)
        .order_by(tracklets.c.start_s.desc())
        .limit(REACH_TRACKLETS)
        .lateral()
    )
    farthest = (
        sa.select(objects.c.id, sa.func.max(measurements.c.range_km).label("range_km"))
        .join_from(objects, latest, sa.true())
        .join(measurements, measurements.c.tracklet_id == latest.c.id)
        .where(among(objects.c.id, ids), ranged)
        .group_by(objects.c.id)
    )
    recent = own.where(tracklets.c.end_s <= until_s).order_by(tracklets.c.end_s.desc())
    sample = recent.limit(REACH_SAMPLE).subquery()
    median = sa.select(sa.func.percentile_cont(0.5).within_group(measurements.c.range_km))
    median = median.join_from(measurements, sample, sample.c.id == measurements.c.tracklet_id)
    found = fetch_arrays(connection, farthest)
    reach = np.append(found["range_km"], connection.scalar(median.where(ranged)) or 0.0)
    return reach[rows_of(found["id"], ids)]


def replace_passes(
    connection: Connection,
    sensor_id: str,
    ids: IntArray,
    span_s: tuple[float, float],
    passes: Passes,
) -> None:
    """Make these the passes that touch a span. Their `orbit` is a row of `ids`."""
    own = missed_passes.c.sensor_id == sensor_id, among(missed_passes.c.object_id, ids)
    connection.execute(sa.delete(missed_passes).where(*own, *touching(*span_s)))
    columns = {"object_id": ids[passes.orbit], "start_s": passes.start_s, "end_s": passes.end_s}
    rows = sa.select(staged(missed_passes, columns), sa.literal(sensor_id))
    added = insert(missed_passes).from_select([*columns, "sensor_id"], rows)
    if len(passes.orbit):
        connection.execute(added.on_conflict_do_nothing())


def touching(from_s: float, to_s: float) -> tuple[sa.ColumnElement[bool], ...]:
    """The conditions for a stored pass to overlap a span."""
    return missed_passes.c.end_s >= from_s, missed_passes.c.start_s <= to_s


def recount_misses(connection: Connection, ids: Iterable[int]) -> None:
    """Bring `objects.missed_passes` up to date. That of a lost object never falls."""
    kept = sa.case((objects.c.status == "lost", objects.c.missed_passes), else_=0)
    count = sa.func.greatest(COUNTED, kept)
    stale = among(objects.c.id, ids), objects.c.missed_passes != count
    connection.execute(sa.update(objects).where(*stale).values(missed_passes=count))
