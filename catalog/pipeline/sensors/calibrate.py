"""At the close of a window: each sensor's health, and a new calibration where one is due."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.parameters import IY
from catalog.estimation.calibration import Estimate
from catalog.estimation.calibration_schedule import (
    VAIN_WINDOWS,
    Schedule,
    few_on_each_path,
    is_suspect,
    outdated,
)
from catalog.estimation.sensor_faults import faults_of
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.noise import Calibration
from catalog.measurements.sensors import Sensor
from catalog.pipeline.custody.watch import call_watch
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.sensors.daily_health import list_tracklets, load_residuals, record_days
from catalog.pipeline.sensors.examine import examine
from catalog.pipeline.step import Step
from catalog.store import calibrations as stored
from catalog.store.bulk import among, fetch_arrays
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import matches, refusals, tracklets, windows
from catalog.store.tracklets import rows_of


def _independent(connection: Connection, object_ids: IntArray, time_s: FloatArray) -> BoolArray:
    """Which tracklets of these objects count towards a bias. On a crowded path, the latest few."""
    query = sa.select(objects.c.id, orbits.c.parameters[1 : IY + 1].label("elements"))
    query = query.join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
    known = fetch_arrays(connection, query.where(among(objects.c.id, np.unique(object_ids))))
    rows, kept = rows_of(known["id"], object_ids), np.zeros(len(object_ids), dtype=bool)
    order = np.argsort(-time_s)
    if len(order := order[rows[order] >= 0]):
        kept[order] = few_on_each_path(known["elements"][rows[order]])
    return kept


def _suspicion(
    connection: Connection, sensor: Sensor, old: Calibration, window: Any
) -> bool | None:
    """Record the sensor's days, and tell whether it is suspect; None if it gave nothing."""
    listed = list_tracklets(connection, sensor.id, window.start_s, window.end_s)
    found = load_residuals(connection, listed, window.start_s, window.end_s)
    if not len(found["start_s"]):
        return None
    record_days(connection, sensor.id, listed, found, window.start_s, window.end_s)
    latest = (found["start_s"] >= window.start_s) & (found["start_s"] <= window.end_s)
    if not latest.any():
        return None
    rows = np.flatnonzero(latest & (found["object_id"] > 0))
    crowded = rows[~_independent(connection, found["object_id"][rows], found["start_s"][rows])]
    found["residuals"][crowded] = np.nan
    residuals = found["residuals"], found["residual_sigmas"], found["expected"]
    return is_suspect(sensor, old, *residuals, latest)


def _apply(
    connection: Connection,
    sensor: Sensor,
    old: Calibration,
    new: Estimate,
    span_s: tuple[float, float],
) -> bool:
    """Store a calibration, and send the tracklets that it changes to be reduced again, if any."""
    faults = faults_of(sensor, new.calibration)
    stored.store_calibration(connection, sensor.id, new, faults)
    stored.store_faults(connection, sensor, faults, span_s[1])
    query = sa.select(
        tracklets.c.id, ((tracklets.c.start_s + tracklets.c.end_s) * 0.5).label("time_s")
    ).where(
        tracklets.c.sensor_id == sensor.id,
        tracklets.c.end_s >= span_s[0],
        tracklets.c.state == "admitted",
    )
    found = fetch_arrays(connection, query)
    redone = found["id"][outdated(sensor, old, new.calibration, found["time_s"])]
    if len(redone):
        connection.execute(
            sa.update(tracklets).where(among(tracklets.c.id, redone)).values(state="new")
        )
        # A fit that the fault had bent may have rejected any sensor's tracklet.
        connection.execute(sa.delete(refusals).where(~refusals.c.by_operator))
        # And the fault may have given a tracklet to its owner's neighbour.
        rivals = sa.update(matches).where(among(matches.c.tracklet_id, redone))
        connection.execute(rivals.values(probability=None))
    return bool(len(redone))


def calibrate(connection: Connection, ids: list[int]) -> None:
    """Bring each sensor's health up to date, and have the unseen objects looked at."""
    window = connection.execute(sa.select(windows).where(among(windows.c.id, ids))).one()
    sensors, now_s = load_sensors(connection), window.clock_s
    old = {name: stored.load_calibration(connection, name) for name in sensors}
    suspected = {name: _suspicion(connection, sensors[name], old[name], window) for name in sensors}
    schedules, counts = stored.load_schedules(connection), stored.load_counts(connection)
    due = [
        name
        for name, suspect in suspected.items()
        if suspect is not None and schedules[name].is_due(now_s, *counts[name], suspected=suspect)
    ]
    found, since_s = examine(connection, window, due, sensors, old) if due else ({}, now_s)
    for name, new in found.items():
        changed = _apply(connection, sensors[name], old[name], new, (since_s, now_s))
        vain = schedules[name].vain_suspicions + VAIN_WINDOWS * bool(suspected[name])
        if changed or name in due:
            # What was learnt from tracklets that were far off is checked at the next window.
            schedule = Schedule() if changed else Schedule(now_s, *counts[name], vain)
            stored.store_schedule(connection, name, schedule)
    stored.ease_suspicions(connection, [name for name in sensors if suspected[name] is False])
    call_watch(connection)
    pass_windows(connection, ids, "calibrate")


CALIBRATE = Step("calibrate", windows_at("calibrate"), calibrate)
