"""Forgetting what the catalogue concluded from tracklets that are gone."""

import math
from collections.abc import Iterable

import sqlalchemy as sa

from catalog.astro.time import to_datetime
from catalog.store.bulk import among
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import breakups, history
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.custody import missed_passes
from catalog.store.tables.health import calibrations, sensor_days
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.tracklets import IN_POOL
from catalog.store.transitions import WINDOW_STAGES, Transition
from catalog.store.weather import forget_correction
from catalog.tracking.growth import LONGEST_REACH_S

_MEASURED = tracklets.c.detections > 0
OUR_OWN = ~events.c.evidence.has_key("operator")  # an event that no operator's decision made
ENDINGS = events.c.kind.in_(("lost", "re-entered"))


def forget_endings(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> None:
    """Take back losses and re-entries, with the recoveries that followed the losses."""
    unfounded = sa.delete(events).where(ENDINGS, OUR_OWN, *conditions)
    gone = connection.execute(unfounded.returning(*events.c["id", "object_id", "kind"])).all()
    for event_id, object_id, kind in sorted(gone):
        later = sa.select(*events.c["id", "kind"]).where(
            events.c.object_id == object_id,
            events.c.id > event_id,
            events.c.kind.in_(("lost", "recovered")),
        )
        following = connection.execute(later.order_by(events.c.id).limit(1)).first()
        if kind == "lost" and following and following.kind == "recovered":
            connection.execute(sa.delete(events).where(events.c.id == following.id, OUR_OWN))
    ids = {row.object_id for row in gone}
    retired = among(objects.c.id, ids), objects.c.status.in_(("lost", "re-entered"))
    down = sa.exists().where(events.c.object_id == objects.c.id, events.c.kind == "re-entered")
    connection.execute(Transition.REVIVE.of(*retired, ~down, missed_passes=0, to_search="pool"))
    restore_losses(connection, ids)


def restore_losses(connection: sa.Connection, ids: Iterable[int]) -> None:
    """Make those of the objects lost again whose last loss nothing has followed."""
    own = events.c.object_id == objects.c.id
    latest = sa.select(sa.func.max(events.c.id)).where(own).correlate(objects).scalar_subquery()
    loss = events.alias()
    standing = (
        loss.c.id == latest,
        loss.c.kind == "lost",
        sa.func.coalesce(objects.c.last_seen_s <= loss.c.time_s, True),
    )
    reason = sa.func.regexp_replace(loss.c.summary, "^Lost: ", "")
    connection.execute(Transition.LOSE.of(among(objects.c.id, ids), *standing, reason=reason))


def rewind_clock(connection: sa.Connection) -> None:
    """Set the clock back to the latest data that is left, and all that was dated by it.

    A file with a wrong date moves it far ahead, and objects are then lost or decay for nothing.
    """
    worked = sa.select(sa.func.max(tracklets.c.end_s)).where(tracklets.c.window_id.is_not(None))
    latest_s = connection.scalar(worked.where(_MEASURED))
    before_s = connection.scalar(sa.select(sa.func.max(windows.c.clock_s)))
    if before_s is None or (latest_s is not None and latest_s >= before_s):
        return
    forget_correction(connection, -math.inf if latest_s is None else latest_s)
    if latest_s is None:
        connection.execute(sa.update(tracklets).where(~_MEASURED).values(window_id=None))
        connection.execute(sa.delete(windows))
        connection.execute(sa.update(objects).where(objects.c.to_watch).values(to_watch=False))
        connection.execute(sa.delete(history))
        connection.execute(sa.delete(missed_passes))
        forget_endings(connection)
        return
    connection.execute(sa.delete(history).where(history.c.time_s > latest_s))
    connection.execute(sa.delete(missed_passes).where(missed_passes.c.start_s > latest_s))
    noticed_s = sa.func.coalesce(events.c.evidence["noticed_s"].as_float(), events.c.time_s)
    forget_endings(connection, noticed_s > latest_s)
    dated = (
        *windows.c["start_s", "end_s", "clock_s"],
        events.c.time_s,
        objects.c.confirmed_s,
        tracklets.c.linked_s,
        *breakups.c["noticed_s", "supported_s"],
    )
    for column in dated:
        ahead = sa.update(column.table).where(column > latest_s)
        connection.execute(ahead.values({column: latest_s}))
    if before_s - latest_s > LONGEST_REACH_S:  # so the pool's candidate pairs were pruned as old
        recent = IN_POOL, tracklets.c.start_s > latest_s - LONGEST_REACH_S
        connection.execute(sa.update(tracklets).where(*recent).values(stage="enlist"))


def spans_by_sensor(
    connection: sa.Connection, tracklet_ids: Iterable[int]
) -> dict[str, tuple[float, float]]:
    """From the start of each sensor's first tracklet among these to the end of its last."""
    span = sa.func.min(tracklets.c.start_s), sa.func.max(tracklets.c.end_s)
    query = sa.select(tracklets.c.sensor_id, *span).where(among(tracklets.c.id, tracklet_ids))
    return {row[0]: (row[1], row[2]) for row in connection.execute(query.group_by("sensor_id"))}


def recount_days(connection: sa.Connection, spans: dict[str, tuple[float, float]]) -> None:
    """Have sensors' health, missed passes and the totals worked out again for these spans."""
    for sensor_id, (first_s, last_s) in spans.items():
        days = sensor_days.c.day.between(to_datetime(first_s).date(), to_datetime(last_s).date())
        connection.execute(sa.delete(sensor_days).where(sensor_days.c.sensor_id == sensor_id, days))
    has_data = sa.exists().where(tracklets.c.sensor_id == calibrations.c.sensor_id, _MEASURED)
    connection.execute(sa.delete(calibrations).where(~has_data))
    if spans and (now_s := clock_s(connection)) is not None:
        firsts_s, lasts_s = zip(*spans.values(), strict=True)
        _work_again(connection, min(now_s, *firsts_s), min(now_s, max(lasts_s)), now_s)


def _work_again(connection: sa.Connection, start_s: float, end_s: float, now_s: float) -> None:
    """Only one window is open at a time. If there is one, it takes in the span and starts over."""
    widened = {
        "start_s": sa.func.least(windows.c.start_s, start_s),
        "end_s": sa.func.greatest(windows.c.end_s, end_s),
        "stage": WINDOW_STAGES[0],
    }
    still_open = sa.update(windows).where(windows.c.stage.is_not(None))
    if not connection.execute(still_open.values(widened)).rowcount:
        span = {"start_s": start_s, "end_s": end_s, "clock_s": now_s}
        connection.execute(sa.insert(windows), span | {"stage": WINDOW_STAGES[0], "late": True})
