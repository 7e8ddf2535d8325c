"""Record the passes in which objects were missed, and lose those that were missed too often."""

from collections import Counter

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.environment import environment_at
from catalog.astro.parameters import MOTION
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import orbit_rates, predict_each
from catalog.jit.arrays import IntArray
from catalog.maintenance.custody import (
    EARLY_OR_LATE_S,
    can_miss,
    may_have_been_seen,
    stretches,
    sure_passes,
)
from catalog.measurements.sensors import Sensor
from catalog.settings import current_policy
from catalog.store.bulk import among, fetch_arrays
from catalog.store.missed_passes import COUNTS, reach_km, replace_passes, report_times_s
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import clock_s, lose
from catalog.store.reentries import is_due
from catalog.store.rewinding import forget_endings
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.custody import missed_passes
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather
from catalog.tracking.missed_detections import AWAKE_S

_FIRST_WAITING = sa.select(sa.func.min(tracklets.c.start_s)).where(
    tracklets.c.state == "new", tracklets.c.window_id.is_(None)
)
_HAS_TRACKED = sa.exists().where(
    tracklets.c.object_id == missed_passes.c.object_id,
    tracklets.c.sensor_id == missed_passes.c.sensor_id,
)


def _record_stretch(
    connection: Connection, sensor: Sensor, versions: Versions, span_s: tuple[float, float]
) -> None:
    weather, middle_s = load_weather(connection), sum(span_s) / 2
    versions = versions.take(np.flatnonzero(versions.last.epoch_s < span_s[1]))
    orbits = predict_far(versions.last, middle_s, environment_at(middle_s, weather), 1.0)
    up = np.flatnonzero(np.isfinite(orbits.parameters[:, MOTION]))
    if not len(up):
        return
    ids, orbits, known_s = versions.object_ids[up], orbits.take(up), versions.last.epoch_s[up]
    around_s = span_s[0] - 2 * AWAKE_S, span_s[1] + 2 * AWAKE_S
    reports_s = report_times_s(connection, sensor.id, *around_s)
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    passes = sure_passes(sensor, orbits, rates, reports_s, span_s)
    # The tracklet of a pass at the window's very end may belong to the next window.
    worked_s = connection.scalar(_FIRST_WAITING) or np.inf
    passes = passes.take((passes.start_s > known_s[passes.orbit]) & (passes.end_s < worked_s))
    if len(passes.orbit):
        reach = reach_km(connection, sensor.id, ids[passes.orbit], span_s[1])
        passes = passes.take(passes.range_km < reach)
    replace_passes(connection, sensor.id, ids, span_s, passes)


def record_misses(connection: Connection, versions: Versions, from_s: float, to_s: float) -> None:
    """Work out afresh the passes that these unseen objects made between two times.

    So a pass is stored once, however often its time is worked, and whichever radar delivers first.
    """
    # A report shows that its radar was working somewhat before it, and somewhat after.
    from_s, to_s = from_s - AWAKE_S, to_s + AWAKE_S
    for sensor in filter(can_miss, load_sensors(connection).values()):
        reports_s = report_times_s(connection, sensor.id, from_s - AWAKE_S, to_s + AWAKE_S)
        for span_s in stretches(reports_s, from_s, to_s):
            _record_stretch(connection, sensor, versions, span_s)


def _beyond_doubt(connection: Connection, ids: list[int]) -> IntArray:
    """The object of each counted pass in which the radar saw nothing that may be that object.

    That is a tracklet of the pool, or of a new object that awaits review as one of these. A radar
    that has never tracked the object may be too weak to see it, so its passes are left out.
    """
    middle_s = (0.5 * (missed_passes.c.start_s + missed_passes.c.end_s)).label("time_s")
    query = sa.select(*missed_passes.c["object_id", "sensor_id"], middle_s)
    missed = fetch_arrays(connection, query.where(COUNTS, _HAS_TRACKED, among(objects.c.id, ids)))
    if not len(missed["object_id"]):
        return missed["object_id"]
    versions = load_current(connection, among(objects.c.id, ids))
    rows, time_s = rows_of(versions.object_ids, missed["object_id"]), missed["time_s"]
    rates = orbit_rates(versions.last.epoch_s, versions.last.parameters, load_weather(connection))
    predicted = predict_each(versions.last.take(rows), rates[rows], time_s)
    unseen_s = time_s - versions.last.epoch_s[rows]
    in_review = sa.select(identifications.c.object_id).where(
        among(identifications.c.known_id, ids), ~identifications.c.rejected
    )
    reviewed = among(tracklets.c.object_id, connection.scalars(in_review).all())
    positions = sa.select(*attributables.c["epoch_s", "position_cirs_km"]).join(tracklets)
    excused = np.zeros(len(rows), dtype=bool)
    for sensor_id in set(missed["sensor_id"]):
        own = np.flatnonzero(missed["sensor_id"] == sensor_id)
        span_s = time_s[own].min() - 2 * EARLY_OR_LATE_S, time_s[own].max() + EARLY_OR_LATE_S
        unassigned = positions.where(
            tracklets.c.sensor_id == sensor_id,
            tracklets.c.start_s.between(*span_s),
            tracklets.c.linked_s.is_(None) | reviewed,
        )
        seen = fetch_arrays(connection, unassigned)
        places_km = seen["position_cirs_km"].reshape(-1, 3)
        excused[own] = may_have_been_seen(
            predicted.take(own), unseen_s[own], seen["epoch_s"], places_km
        )
    owners: IntArray = missed["object_id"][~excused]
    return owners


def lose_overdue(connection: Connection, ids: list[int]) -> None:
    """Lose those of the objects that were missed too often. The caller holds the ownership lock."""
    limit = current_policy().misses_to_lose
    # An object has no tracklet left if the files that held them were withdrawn.
    untracked = sa.select(objects.c.id).where(
        among(objects.c.id, ids), objects.c.status == "lost", objects.c.tracklets == 0
    )
    forget_endings(
        connection, events.c.object_id.in_(untracked), events.c.evidence.has_key("missed_passes")
    )
    overdue = sa.select(objects.c.id).where(
        among(objects.c.id, ids), objects.c.status == "confirmed", objects.c.missed_passes >= limit
    )
    overdue = overdue.where(objects.c.tracklets > 0, ~is_due(clock_s(connection) or 0.0))
    ids = list(connection.scalars(overdue))
    for object_id, count in Counter(_beyond_doubt(connection, ids).tolist() if ids else []).items():
        if count >= limit:
            reason = f"unseen in {count} passes through a working radar's field"
            lose(connection, object_id, reason, missed_passes=count)
