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
    RECORD_S,
    Passes,
    can_miss,
    has_lost_phase,
    may_have_been_seen,
    misses_needed,
    stretches,
    sure_passes,
    were_seen,
)
from catalog.measurements.sensors import Sensor
from catalog.settings import current_policy
from catalog.store.bulk import among, fetch_arrays
from catalog.store.missed_passes import (
    COUNTS,
    LAST_KNOWN_S,
    reach_km,
    replace_passes,
    report_times_s,
)
from catalog.store.orbits import Versions, load_around, load_current
from catalog.store.ownership import clock_s, lose
from catalog.store.reentries import is_due
from catalog.store.rewinding import forget_endings
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.custody import missed_passes
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather
from catalog.tracking.claims import YOUNG_TRACKLETS
from catalog.tracking.missed_detections import AWAKE_S

_FIRST_WAITING = sa.select(sa.func.min(tracklets.c.start_s)).where(
    tracklets.c.state == "new", tracklets.c.window_id.is_(None)
)
_HAS_TRACKED = sa.exists().where(
    tracklets.c.object_id == missed_passes.c.object_id,
    tracklets.c.sensor_id == missed_passes.c.sensor_id,
)


def _passes(
    connection: Connection, sensor: Sensor, versions: Versions, span_s: tuple[float, float]
) -> Passes:
    """The passes of some orbits that touch a stretch, within the radar's reach."""
    weather, middle_s = load_weather(connection), sum(span_s) / 2
    orbits = predict_far(versions.last, middle_s, environment_at(middle_s, weather), 1.0)
    # The lost phase of an imported orbit is no fault of its object.
    expected = (versions.tracklets > 0) | ~has_lost_phase(orbits)
    up = np.flatnonzero(np.isfinite(orbits.parameters[:, MOTION]) & expected)
    orbits, around_s = orbits.take(up), (span_s[0] - 2 * AWAKE_S, span_s[1] + 2 * AWAKE_S)
    reports_s = report_times_s(connection, sensor.id, *around_s)
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)
    passes = sure_passes(sensor, orbits, rates, reports_s, span_s)
    passes = passes._replace(orbit=up[passes.orbit])
    if not len(passes.orbit):
        return passes
    reach = reach_km(connection, sensor.id, versions.object_ids[passes.orbit], span_s[1])
    return passes.take(passes.range_km < reach)


def _record_stretch(
    connection: Connection, sensor: Sensor, versions: Versions, span_s: tuple[float, float]
) -> None:
    versions = versions.take(np.flatnonzero(versions.last.epoch_s < span_s[1]))
    if not len(versions.object_ids):
        return
    passes = _passes(connection, sensor, versions, span_s)
    # The tracklet of a pass at the window's very end may belong to the next window.
    worked_s = connection.scalar(_FIRST_WAITING) or np.inf
    due = (passes.start_s > versions.last.epoch_s[passes.orbit]) & (passes.end_s < worked_s)
    replace_passes(connection, sensor.id, versions.object_ids, span_s, passes.take(due))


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
        span_s = time_s[own].min() - 2 * AWAKE_S, time_s[own].max() + 2 * AWAKE_S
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


def _records(connection: Connection, ids: list[int]) -> tuple[IntArray, IntArray]:
    """In how many passes each object was seen, and missed, in its last days before it vanished.

    The passes are worked out here, since those of short gaps are not stored. The ids must rise.
    """
    query = sa.select(*tracklets.c["object_id", "sensor_id", "start_s", "end_s"])
    query = query.join(objects, objects.c.id == tracklets.c.object_id)
    lately = among(objects.c.id, ids), tracklets.c.end_s > objects.c.last_seen_s - RECORD_S
    owners, sensor_ids, start_s, end_s = fetch_arrays(connection, query.where(*lately)).values()
    rows, counts = np.searchsorted(ids, owners), np.zeros((2, len(ids)), np.int64)
    first_s, last_s = np.full(len(ids), np.inf), np.full(len(ids), -np.inf)
    np.minimum.at(first_s, rows, start_s)
    np.maximum.at(last_s, rows, end_s)
    for sensor in filter(can_miss, load_sensors(connection).values()):
        if not (own := sensor_ids == sensor.id).any():
            continue
        tracked = np.unique(rows[own])
        whole_s = first_s[tracked].min(), last_s[tracked].max()
        for span_s in stretches(report_times_s(connection, sensor.id, *whole_s), *whole_s):
            versions = load_around(connection, np.take(ids, tracked).tolist(), sum(span_s) / 2)
            passes = _passes(connection, sensor, versions, span_s)
            row = np.searchsorted(ids, versions.object_ids)[passes.orbit]
            during = (passes.end_s > first_s[row]) & (passes.start_s < last_s[row])
            seen = were_seen(passes._replace(orbit=row), rows[own], start_s[own])
            np.add.at(counts, ((~seen[during]).astype(np.int64), row[during]), 1)
    return counts[0], counts[1]


def lose_replaced(connection: Connection, ids: list[int]) -> None:
    """Lose the objects that went unseen while a new one, which each may be, became established."""
    new = objects.alias()
    query = sa.select(objects.c.id, sa.func.min(new.c.id)).group_by(objects.c.id)
    query = query.join_from(objects, identifications, identifications.c.known_id == objects.c.id)
    query = query.join(new, new.c.id == identifications.c.object_id).where(
        among(objects.c.id, ids),
        objects.c.status == "confirmed",
        objects.c.tracklets > 0,
        ~identifications.c.rejected,
        new.c.first_seen_s > LAST_KNOWN_S,
        new.c.tracklets > YOUNG_TRACKLETS,
    )
    for object_id, new_id in connection.execute(query).all():
        reason = f"unseen since object {new_id}, which it may be, took its place"
        lose(connection, object_id, reason, replaced_by=new_id)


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
    counts = Counter(_beyond_doubt(connection, ids).tolist() if ids else [])
    if not (ids := sorted(k for k, count in counts.items() if count >= limit)):
        return
    needs = misses_needed(*_records(connection, ids), limit).tolist()
    for object_id, needed in zip(ids, needs, strict=True):
        if (count := counts[object_id]) >= needed:
            reason = f"unseen in {count} passes through a working radar's field"
            lose(connection, object_id, reason, missed_passes=count, misses_needed=needed)
