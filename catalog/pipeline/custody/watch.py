"""Count the passes in which objects should have been seen and were not, and lose or retire them."""

import math

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.custody import REACH_SAMPLE, REACH_TRACKLETS, can_miss, count_sure_passes
from catalog.measurements.sensors import Sensor
from catalog.pipeline.custody.decay import retire_decayed
from catalog.pipeline.identity.duplicates import merge_duplicate
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store.bulk import among, fetch_arrays
from catalog.store.locks import lock_ownership
from catalog.store.orbits import load_current
from catalog.store.ownership import TRACKED, lose
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import measurements
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.tracklets import rows_of
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather
from catalog.tracking.missed_detections import AWAKE_S


def _reach_km(connection: Connection, sensor: Sensor, ids: IntArray, since_s: float) -> FloatArray:
    """How far off the sensor is known to see each object; for one never seen, the median range."""
    own = sa.select(tracklets.c.id, tracklets.c.start_s).where(tracklets.c.sensor_id == sensor.id)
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
    sample = own.where(tracklets.c.end_s > since_s).limit(REACH_SAMPLE).subquery()
    median = sa.select(sa.func.percentile_cont(0.5).within_group(measurements.c.range_km))
    usual_km = connection.scalar(
        median.join_from(measurements, sample, sample.c.id == measurements.c.tracklet_id).where(
            ranged
        )
    )
    found, reach_km = fetch_arrays(connection, farthest), np.full(len(ids), usual_km or 0.0)
    reach_km[rows_of(ids, found["id"])] = found["range_km"]
    return reach_km


def _missed(
    connection: Connection,
    sensor: Sensor,
    ids: IntArray,
    orbits: Orbits,
    window: Row[tuple[float, float]],
) -> IntArray:
    """How many good passes each orbit made while the sensor was at work."""
    during = (
        tracklets.c.sensor_id == sensor.id,
        tracklets.c.end_s.between(window.start_s - AWAKE_S, window.end_s),
    )
    reports_s = fetch_arrays(connection, sa.select(tracklets.c.end_s).where(*during))["end_s"]
    if not len(reports_s):
        return np.zeros(len(ids), dtype=np.int64)
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, load_weather(connection))
    reach_km = _reach_km(connection, sensor, ids, window.start_s)
    span_s = window.start_s, window.end_s
    return count_sure_passes(sensor, orbits, rates, reach_km, reports_s, span_s)


def watch(connection: Connection, ids: list[int]) -> None:
    """Look at objects that the latest window did not see."""
    window = connection.execute(
        sa.select(*windows.c["start_s", "end_s"]).order_by(windows.c.id.desc()).limit(1)
    ).one()
    versions = load_current(connection, among(objects.c.id, ids), objects.c.to_watch, TRACKED)
    environment, known = environment_at(window.end_s, load_weather(connection)), versions.object_ids
    orbits = predict_far(versions.last, window.start_s, environment, 1.0)
    up = np.flatnonzero(
        np.isfinite(orbits.parameters[:, 0]) & (versions.last.epoch_s < window.start_s)
    )
    missed = np.zeros(len(up), dtype=np.int64)
    for sensor in load_sensors(connection).values():
        if len(up) and can_miss(sensor):
            missed += _missed(connection, sensor, known[up], orbits.take(up), window)

    retire_decayed(connection, versions, window.end_s)
    lock_ownership(connection)
    counts = fetch_arrays(
        connection,
        sa.select(objects.c.id, objects.c.missed_passes).where(
            among(objects.c.id, known[up][missed > 0])
        ),
    )
    counts["missed_passes"] += missed[rows_of(known[up], counts["id"])]
    update_rows(connection, objects, counts)
    overdue = (
        among(objects.c.id, ids),
        objects.c.status == "confirmed",
        objects.c.missed_passes >= current_policy().misses_to_lose,
    )
    for object_id, count in connection.execute(
        sa.select(objects.c.id, objects.c.missed_passes).where(*overdue)
    ).all():
        if not merge_duplicate(connection, object_id):
            reason = f"unseen in {count} passes through a working radar's field"
            lose(connection, object_id, reason, missed_passes=count)
    connection.execute(sa.update(objects).where(among(objects.c.id, ids)).values(to_watch=False))


WATCH = Step("watch", rows_where(objects, objects.c.to_watch), watch, 5000, 200)
