"""What has happened to objects and sensors, and what operators have decided."""

from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import AfterValidator, Field

from catalog.astro.time import from_utc, to_utc
from catalog.store.listings.objects import with_merged
from catalog.store.listings.records import Filter, Id, Query, Record, fetch, instant
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.health import sensor_faults
from catalog.store.tables.operators import decisions

Kind = Literal[
    "new", "lost", "recovered", "merged", "manoeuvred", "re-entered", "disagreement", "sensor-fault"
]
Utc = Annotated[str, AfterValidator(lambda text: to_utc(from_utc(text)))]


def _listed(rows: sa.FromClause) -> Query:
    return sa.select(
        rows.c.id,
        instant(rows.c.time_s, "time"),
        *rows.c["kind", "object_id"],
        *objects.c["catalogue_number", "name"],
        *rows.c["other_id", "summary", "evidence", "recorded_at"],
    ).outerjoin_from(rows, objects, rows.c.object_id == objects.c.id)


def _evidence(*columns: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    pairs = (part for column in columns for part in (sa.literal(str(column.name), sa.Text), column))
    return sa.func.jsonb_build_object(*pairs, type_=events.c.evidence.type)


# A fault is dated by the step that began it, or else by when it was found.
_FAULTS = sa.select(
    sensor_faults.c.id,
    sa.func.coalesce(sensor_faults.c.since_s, sensor_faults.c.found_s),
    sa.literal("sensor-fault"),
    sa.cast(None, sa.BigInteger),
    sa.cast(None, sa.BigInteger),
    sensor_faults.c.summary + " " + sensor_faults.c.action,
    _evidence(
        sensor_faults.c.kind.label("fault"),
        *sensor_faults.c["sensor_id", "since_s", "until_s", "found_s"],
    ),
    sensor_faults.c.recorded_at,
)
_SHARED = "id", "time_s", "kind", "object_id", "other_id", "summary", "evidence", "recorded_at"
_EVERY_EVENT = sa.union_all(sa.select(*events.c[_SHARED]), _FAULTS).subquery("every_event")
EVENTS: Query = _listed(events)  # those of objects
DECISIONS: Query = sa.select(
    *(column for column in decisions.c if column.name not in ("before", "answers_to"))
)


class EventFilter(Filter):
    kind: Kind | None = None
    object: Id | None = Field(default=None, description="With those of objects merged with it.")
    since: Utc | None = Field(default=None, description="What happened from this UTC time on.")
    recorded_since: Utc | None = Field(
        default=None, description="What is new from this UTC time on, whenever it happened."
    )


def events_query(wanted: EventFilter) -> Query:
    """Latest first."""
    rows = _EVERY_EVENT.c
    query = _listed(_EVERY_EVENT).order_by(rows.time_s.desc(), rows.id.desc())
    if wanted.kind:
        query = query.where(rows.kind == wanted.kind)
    if wanted.since:
        query = query.where(rows.time_s >= from_utc(wanted.since))
    if wanted.recorded_since:
        # PostgreSQL reads a leap second, which `datetime` does not.
        since = sa.cast(sa.literal(wanted.recorded_since, sa.Text), sa.DateTime(timezone=True))
        query = query.where(rows.recorded_at >= since)
    if wanted.object:
        each = objects.alias()
        standing_id = sa.func.coalesce(each.c.merged_into, each.c.id)
        asked = sa.select(standing_id).where(each.c.id == wanted.object).correlate(None)
        query = query.where(rows.object_id.in_(with_merged(asked.scalar_subquery())))
    return query


def latest_events(
    connection: sa.Connection, most: int, condition: sa.ColumnElement[bool]
) -> list[Record]:
    """Latest first: sensors' faults, and the events of objects that meet a condition."""
    of_objects = EVENTS.where(condition).order_by(events.c.time_s.desc(), events.c.id.desc())
    queries = of_objects, events_query(EventFilter(kind="sensor-fault"))
    found = [event for query in queries for event in fetch(connection, query.limit(most))]
    return sorted(found, key=lambda event: (event["time"], event["id"]), reverse=True)[:most]


def decisions_query(object_id: int | None = None) -> Query:
    """Latest first: all, or those that involve one object."""
    query = DECISIONS.order_by(decisions.c.id.desc())
    if object_id is None:
        return query
    ids = with_merged(object_id)
    return query.where(decisions.c.object_id.in_(ids) | decisions.c.other_id.in_(ids))
