"""What has happened to objects, and what operators have decided."""

from typing import Annotated, Literal

import sqlalchemy as sa
from pydantic import AfterValidator, Field

from catalog.astro.time import from_utc, to_utc
from catalog.store.listings.objects import with_merged
from catalog.store.listings.records import Filter, Id, Query, instant
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.operators import decisions

Kind = Literal["new", "lost", "recovered", "merged", "manoeuvred", "re-entered"]
Utc = Annotated[str, AfterValidator(lambda text: to_utc(from_utc(text)))]

EVENTS: Query = sa.select(
    events.c.id,
    instant(events.c.time_s, "time"),
    *events.c["kind", "object_id"],
    *objects.c["catalogue_number", "name"],
    *events.c["other_id", "summary", "evidence"],
).join_from(events, objects, events.c.object_id == objects.c.id)
DECISIONS: Query = sa.select(
    *(column for column in decisions.c if column.name not in ("before", "answers_to"))
)


class EventFilter(Filter):
    kind: Kind | None = None
    object: Id | None = Field(default=None, description="With those of objects merged with it.")
    since: Utc | None = Field(default=None, description="A UTC date or time.")


def events_query(wanted: EventFilter) -> Query:
    """Latest first."""
    query = EVENTS.order_by(events.c.time_s.desc(), events.c.id.desc())
    if wanted.kind:
        query = query.where(events.c.kind == wanted.kind)
    if wanted.since:
        query = query.where(events.c.time_s >= from_utc(wanted.since))
    if wanted.object:
        each = objects.alias()
        standing_id = sa.func.coalesce(each.c.merged_into, each.c.id)
        asked = sa.select(standing_id).where(each.c.id == wanted.object).correlate(None)
        query = query.where(events.c.object_id.in_(with_merged(asked.scalar_subquery())))
    return query


def decisions_query(object_id: int | None = None) -> Query:
    """Latest first: all, or those that involve one object."""
    query = DECISIONS.order_by(decisions.c.id.desc())
    if object_id is None:
        return query
    ids = with_merged(object_id)
    return query.where(decisions.c.object_id.in_(ids) | decisions.c.other_id.in_(ids))
