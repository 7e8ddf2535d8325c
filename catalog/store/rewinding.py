"""Forgetting what the catalogue concluded from tracklets that are gone."""

import sqlalchemy as sa

from catalog.astro.time import to_datetime
from catalog.store.bulk import among
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import history
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.health import calibrations, sensor_days
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.transitions import Transition

_MEASURED = tracklets.c.detections > 0


def rewind_clock(connection: sa.Connection) -> None:
    """Set the clock back to the latest data that is left.

    A file with a wrong date moves it far ahead, and objects are then lost or decay for nothing.
    """
    worked = sa.select(sa.func.max(tracklets.c.end_s)).where(tracklets.c.window_id.is_not(None))
    latest_s, before_s = connection.scalar(worked.where(_MEASURED)), clock_s(connection)
    if before_s is None or (latest_s is not None and latest_s >= before_s):
        return
    if latest_s is None:
        latest_s = -float("inf")
        connection.execute(sa.update(tracklets).where(~_MEASURED).values(window_id=None))
        connection.execute(sa.delete(windows))
        connection.execute(sa.update(objects).where(objects.c.to_watch).values(to_watch=False))
    times = windows.c["start_s", "end_s", "clock_s"]
    held_back = {column: sa.func.least(column, latest_s) for column in times}
    connection.execute(sa.update(windows).where(windows.c.clock_s > latest_s).values(held_back))
    connection.execute(sa.delete(history).where(history.c.time_s > latest_s))

    unfounded = sa.delete(events).where(
        events.c.time_s > latest_s,
        events.c.kind.in_(("lost", "re-entered")),
        ~events.c.evidence.has_key("operator"),
    )
    ids = set(connection.scalars(unfounded.returning(events.c.object_id)))
    retired = among(objects.c.id, ids), objects.c.status.in_(("lost", "re-entered"))
    connection.execute(Transition.REVIVE.of(*retired))
    latest_kind = sa.select(events.c.kind).where(events.c.object_id == objects.c.id)
    was_lost = latest_kind.order_by(events.c.id.desc()).limit(1).scalar_subquery() == "lost"
    connection.execute(Transition.LOSE.of(among(objects.c.id, ids), was_lost))
    # Which of the misses fell in that time is not known, so the count starts again.
    counting = objects.c.status == "confirmed", objects.c.missed_passes > 0
    connection.execute(sa.update(objects).where(*counting).values(missed_passes=0))


def recount_days(connection: sa.Connection, tracklet_ids: list[int]) -> None:
    """Have sensors' health and the catalogue's totals worked out again, without these tracklets."""
    span = sa.func.min(tracklets.c.start_s), sa.func.max(tracklets.c.end_s)
    query = sa.select(tracklets.c.sensor_id, *span).where(among(tracklets.c.id, tracklet_ids))
    spans = connection.execute(query.group_by(tracklets.c.sensor_id)).all()
    for sensor_id, first_s, last_s in spans:
        days = sensor_days.c.day.between(to_datetime(first_s).date(), to_datetime(last_s).date())
        connection.execute(sa.delete(sensor_days).where(sensor_days.c.sensor_id == sensor_id, days))
    has_data = sa.exists().where(tracklets.c.sensor_id == calibrations.c.sensor_id, _MEASURED)
    connection.execute(sa.delete(calibrations).where(~has_data))
    if spans and (now_s := clock_s(connection)) is not None:
        # It counts as late, so that no miss counts twice.
        end_s = min(max(row[2] for row in spans), now_s)
        start_s = min(end_s, *(row[1] for row in spans))
        late = {
            "start_s": start_s,
            "end_s": end_s,
            "clock_s": now_s,
            "stage": "calibrate",
            "late": True,
        }
        connection.execute(sa.insert(windows), late)
