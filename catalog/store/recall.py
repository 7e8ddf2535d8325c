"""Reading archives back. Whatever needs old detections calls one of these first.

A day comes back whole, in the caller's transaction. Its file stays, for the backups that name it.
"""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from catalog.jit.arrays import FloatArray
from catalog.store.archive_files import find_archive, load_archive
from catalog.store.bulk import among
from catalog.store.tables.archives import archived_detections, archives
from catalog.store.tables.tracklets import tracklets

# More than any silence across which a detection continues a stored tracklet.
NEARBY_S = 6 * 3600.0


def recall(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> int:
    """Read back the archives that meet the conditions, and count them."""
    taken = archives.delete().where(*conditions).returning(*archives.c["day", "path", "sha256"])
    found = sorted(connection.execute(taken))
    for _, path, sha256 in found:
        load_archive(connection, path, sha256)
    return len(found)


def _holding(*conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return archives.c.day.in_(sa.select(archived_detections.c.day).where(*conditions))


def recall_around(connection: sa.Connection, time_s: FloatArray) -> None:
    """What new detections at these times might repeat or continue."""
    if len(time_s):
        first_s, last_s = float(time_s.min()) - NEARBY_S, float(time_s.max()) + NEARBY_S
        recall(connection, archives.c.start_s <= last_s, archives.c.end_s >= first_s)


def recall_tracklets(connection: sa.Connection, ids: Iterable[int]) -> None:
    recall(connection, _holding(among(archived_detections.c.tracklet_id, ids)))


def recall_sensors(connection: sa.Connection, sensor_ids: Collection[str]) -> None:
    if sensor_ids:
        own = sa.select(tracklets.c.id).where(tracklets.c.sensor_id.in_(sorted(sensor_ids)))
        recall(connection, _holding(archived_detections.c.tracklet_id.in_(own)))


def recall_file(connection: sa.Connection, file_id: int) -> None:
    """A file's detections, and the orbit versions that may rest on them."""
    if not connection.scalar(sa.select(sa.exists(archives))):
        return
    own = archived_detections.c.file_id == file_id
    added_to = tracklets.c.id.in_(sa.select(archived_detections.c.tracklet_id).where(own))
    span = sa.select(sa.func.min(tracklets.c.start_s), sa.func.max(tracklets.c.end_s))
    start_s, end_s = connection.execute(
        span.where(added_to | (tracklets.c.file_id == file_id))
    ).one()
    if start_s is not None:
        recall(connection, archives.c.start_s <= end_s, archives.c.end_s >= start_s)


def archive_remarks(connection: sa.Connection) -> list[str]:
    """What to tell the reader of an export of detections, if some are archived."""
    days = connection.scalar(sa.select(sa.func.count()).where(archives.c.detections > 0))
    advice = "See `orbcat archive list` and `orbcat archive restore`."
    return (
        [f"Archived detections are left out; days that have some: {days}. {advice}"] if days else []
    )


def lost_archives(connection: sa.Connection) -> list[str]:
    """The files that cannot be read back."""
    named = connection.execute(sa.select(*archives.c["path", "sha256"]).order_by(archives.c.day))
    return [path for path, sha256 in named if find_archive(path, sha256) is None]
