"""Moving a day's detections and superseded orbit versions to a file.

Tracklets, their reductions and their links stay, so fits and searches read what they did before.
"""

import math
from datetime import date, timedelta
from pathlib import Path

import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.store.archive_files import write_archive
from catalog.store.tables.archives import archives
from catalog.store.tables.tracklets import tracklets

FIRST_DAY = date(2000, 1, 1)
J2000_INTO_DAY_S = DAY_S / 2
SPACING_DAYS = 7  # each object keeps an orbit version this often, for questions about the past

# An object's latest tracklet stays, since its range tells how far a radar can see the object. So
# does a single detection that is still of use: it has no reduction, and fits read it as it is.
_CHOOSE_TRACKLETS = sa.text("""
    CREATE TEMPORARY TABLE old_tracklets ON COMMIT DROP AS
    SELECT tracklets.id, start_s, end_s FROM tracklets LEFT JOIN objects ON objects.id = object_id
    WHERE start_s >= :start_s AND start_s < :end_s AND state <> 'new'
      AND (object_id IS NULL OR end_s < last_seen_s)
      AND (state = 'aged' AND object_id IS NULL
           OR EXISTS (SELECT FROM attributables WHERE tracklet_id = tracklets.id))""")
# Not an imported or a current version, nor one that a screening or the undoing of a decision needs.
_CHOOSE_ORBITS = sa.text("""
    CREATE TEMPORARY TABLE old_orbits ON COMMIT DROP AS
    SELECT old.id, old.first_epoch_s AS start_s, old.epoch_s AS end_s
    FROM objects JOIN orbits AS old ON old.object_id = objects.id
    WHERE old.epoch_s >= :start_s AND old.epoch_s < :end_s AND old.source <> 'imported'
      AND NOT EXISTS (SELECT FROM objects WHERE orbit_id = old.id)
      AND NOT EXISTS (SELECT FROM screened_objects WHERE orbit_id = old.id)
      AND old.id::text NOT IN (
        SELECT (regexp_matches(before, '"orbit_id": ?([0-9]+)', 'g'))[1] FROM decisions)
      AND EXISTS (
        SELECT FROM orbits AS later
        WHERE later.object_id = old.object_id AND later.epoch_s < :kept_before_s
          AND (later.epoch_s, later.id) > (old.epoch_s, old.id)
          AND (later.source = 'fitted' OR old.source <> 'fitted'))""")
_SPAN = sa.text("""
    SELECT least(min(start_s), :start_s), greatest(max(end_s), :end_s)
    FROM (TABLE old_tracklets UNION ALL TABLE old_orbits) AS old""")
# Each table or view, with its order and its rows.
_OF_OLD_TRACKLETS = "tracklet_id IN (SELECT id FROM old_tracklets)"
_OLD_ORBITS = "id IN (SELECT id FROM old_orbits)"
_MOVED = {
    "measurements": ("tracklet_id, time_s", _OF_OLD_TRACKLETS),
    "measurement_details": ("tracklet_id, time_s", _OF_OLD_TRACKLETS),
    "orbits": ("id", _OLD_ORBITS),
}
_COUNT_DETECTIONS = sa.text(f"""
    INSERT INTO archived_detections (tracklet_id, file_id, day, detections)
    SELECT tracklet_id, file_id, :day, sum(array_length(detections, 1))
    FROM measurement_blocks WHERE {_OF_OLD_TRACKLETS}
    GROUP BY tracklet_id, file_id RETURNING detections""")


def day_of(time_s: float) -> int:
    return math.floor((time_s + J2000_INTO_DAY_S) / DAY_S)


def date_of(day: int) -> date:
    return FIRST_DAY + timedelta(days=day)


def _start_of(day: int) -> float:
    return day * DAY_S - J2000_INTO_DAY_S


def next_day_to_archive(connection: sa.Connection, before_s: float) -> int | None:
    """The earliest day with tracklets that has ended by then, and has no archive."""
    done = set(connection.scalars(sa.select(archives.c.day)))
    first = sa.select(sa.func.min(tracklets.c.start_s))
    start_s = connection.scalar(first)
    while start_s is not None and (day := day_of(start_s)) < day_of(before_s):
        if day not in done:
            return day
        while day in done:
            day += 1
        start_s = connection.scalar(first.where(tracklets.c.start_s >= _start_of(day)))
    return None


def archive_day(connection: sa.Connection, day: int, folder: Path) -> None:
    """The rows go in the caller's transaction, and only after their file is on disk."""
    if connection.scalar(sa.select(archives.c.day).where(archives.c.day == day)) is not None:
        return
    span = {"start_s": _start_of(day), "end_s": _start_of(day + 1)}
    kept_before_s = _start_of((day // SPACING_DAYS + 1) * SPACING_DAYS)
    connection.execute(_CHOOSE_TRACKLETS, span)
    connection.execute(_CHOOSE_ORBITS, span | {"kept_before_s": kept_before_s})
    connection.exec_driver_sql("ANALYZE old_tracklets, old_orbits")
    queries = {
        table: f"SELECT * FROM {table} WHERE {rows} ORDER BY {order}"
        for table, (order, rows) in _MOVED.items()
    }
    path, sha256 = write_archive(connection, folder, f"orbcat-{date_of(day)}", queries)

    start_s, end_s = connection.execute(_SPAN, span).one()
    row = {"day": day, "start_s": start_s, "end_s": end_s, "path": str(path), "sha256": sha256}
    connection.execute(archives.insert().values(**row, detections=0, orbits=0))
    detections = sum(connection.scalars(_COUNT_DETECTIONS, {"day": day}))
    connection.exec_driver_sql(f"DELETE FROM measurement_blocks WHERE {_OF_OLD_TRACKLETS}")
    gone = connection.exec_driver_sql(f"DELETE FROM orbits WHERE {_OLD_ORBITS}")
    counts = {"detections": detections, "orbits": gone.rowcount}
    connection.execute(archives.update().where(archives.c.day == day).values(counts))
    connection.exec_driver_sql("DROP TABLE old_tracklets, old_orbits")
