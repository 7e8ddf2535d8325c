"""What awaits review: the events and identifications that no decision has answered."""

from typing import Literal, get_args

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.store.listings.records import Filter, Query, instant
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.operators import decisions

# Most urgent first. An identity in doubt keeps two entries wrong, and a lost object one.
Concern = Literal["doubtful", "lost", "new"]
CONCERNS = get_args(Concern)
CASES: Query = sa.select(
    *objects.c["id", "catalogue_number", "name", "tracklets"],
    instant(objects.c.last_seen_s, "last_seen"),
)


class QueueFilter(Filter):
    concern: Concern | None = None


def _cases() -> sa.Subquery:
    """For each object that waits, its most urgent concern, and a weight to order equals by."""
    answered = sa.exists().where(
        decisions.c.object_id == events.c.object_id,
        decisions.c.answers_to >= events.c.id,
        decisions.c.undone_at.is_(None),
    )
    is_lost = objects.c.status == "lost"
    is_new = (objects.c.status == "confirmed") & objects.c.catalogue_number.is_(None)
    told = (
        sa.select(
            events.c.object_id,
            sa.case((is_lost, CONCERNS.index("lost")), else_=CONCERNS.index("new")).label("rank"),
            sa.case((is_lost, -events.c.time_s), else_=objects.c.probability).label("weight"),
        )
        .join_from(events, objects, events.c.object_id == objects.c.id)
        .where((events.c.kind == "lost") & is_lost | (events.c.kind == "new") & is_new, ~answered)
    )
    doubtful = (
        sa.select(
            objects.c.id, sa.literal(CONCERNS.index("doubtful")), -identifications.c.probability
        )
        .join_from(identifications, objects, identifications.c.object_id == objects.c.id)
        .where(~identifications.c.rejected, TRACKED)
    )
    both = sa.union_all(told, doubtful).subquery()
    return sa.select(both).ext(distinct_on(both.c.object_id)).order_by(*both.c).subquery()


def queue_query(wanted: QueueFilter) -> Query:
    """Likelier identities first, then the latest losses, then the least probable new objects."""
    cases = _cases()
    concern = sa.case(dict(enumerate(CONCERNS)), value=cases.c.rank).label("concern")
    query = CASES.add_columns(concern).join(cases, cases.c.object_id == objects.c.id)
    if wanted.concern:
        query = query.where(cases.c.rank == CONCERNS.index(wanted.concern))
    return query.order_by(cases.c.rank, cases.c.weight, cases.c.object_id)


def waiting_ids(connection: sa.Connection) -> dict[str, list[int]]:
    """The whole queue in one pass: for each concern, its objects in the same order."""
    cases = _cases().c
    ids = sa.func.array_agg(cases.object_id).aggregate_order_by(cases.weight, cases.object_id)
    found = dict(connection.execute(sa.select(cases.rank, ids).group_by(cases.rank)).all())
    return {concern: list(found.get(rank, ())) for rank, concern in enumerate(CONCERNS)}
