"""What awaits review: the events and identifications that no decision has answered."""

from typing import Literal, NamedTuple, get_args

import sqlalchemy as sa
from pydantic import Field
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.store.listings.breakups import IS_FRAGMENT
from catalog.store.listings.records import Filter, Id, Query, instant
from catalog.store.ownership import TRACKED
from catalog.store.tables.breakups import breakup_members, breakups, launch_members
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.operators import NOT_ROUTINE, decisions

# Most urgent first. An identity in doubt keeps two entries wrong, and a lost object one.
Concern = Literal["doubtful", "lost", "burn", "new"]
CONCERNS = get_args(Concern)
SURE_PROBABILITY = 0.99  # both that its tracklets are one object, and that it is of the cloud

CASES: Query = sa.select(
    *objects.c["id", "catalogue_number", "name", "tracklets"],
    instant(objects.c.last_seen_s, "last_seen"),
)
HAS_BROKEN_UP = sa.exists().where(breakups.c.parent_id == objects.c.id)
IS_FRAGMENT_OF_ANY = objects.c.id.in_(sa.select(breakup_members.c.object_id).where(IS_FRAGMENT))
BY_OPERATOR = events.c.evidence.has_key("operator")


class QueueFilter(Filter):
    concern: Concern | None = None
    breakup: Id | None = Field(default=None, description="Its fragments, the doubtful ones first.")
    launch: Id | None = Field(default=None, description="Its objects, the doubtful ones first.")


class Case(NamedTuple):
    """An object that waits."""

    object_id: int
    concern: Concern
    breakup_id: int | None
    launch_id: int | None
    member_probability: float | None  # that it is of that breakup
    sure: bool  # a new member of a cloud, with nothing in doubt

    @property
    def cloud(self) -> tuple[str, int | None]:
        return ("launch", self.launch_id) if self.launch_id else ("breakup", self.breakup_id)


def _concerns() -> sa.Subquery:
    """For each object that waits, its most urgent concern, and a weight to order equals by."""
    answered = sa.exists().where(
        decisions.c.object_id == events.c.object_id,
        decisions.c.answers_to >= events.c.id,
        decisions.c.undone_at.is_(None),
    )
    is_confirmed, kind = objects.c.status == "confirmed", events.c.kind
    is_loss = (kind == "lost") & (objects.c.status == "lost") & ~HAS_BROKEN_UP
    is_burn = (kind == "manoeuvred") & is_confirmed & ~BY_OPERATOR
    is_new = (kind == "new") & is_confirmed & objects.c.catalogue_number.is_(None)
    ranks = {"lost": "lost", "manoeuvred": "burn", "new": "new"}
    told = (
        sa.select(
            events.c.object_id,
            sa.case({k: CONCERNS.index(v) for k, v in ranks.items()}, value=kind).label("rank"),
            sa.case((kind == "new", objects.c.probability), else_=-events.c.time_s).label("weight"),
        )
        .join_from(events, objects, events.c.object_id == objects.c.id)
        .where(is_loss | is_burn | is_new, NOT_ROUTINE, ~answered)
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


def _memberships() -> sa.Subquery:
    """The likeliest cloud of each fragment."""
    member = breakup_members.c
    likeliest = sa.select(*member["object_id", "breakup_id", "probability"]).where(IS_FRAGMENT)
    ordered = likeliest.order_by(member.object_id, member.probability.desc())
    return ordered.ext(distinct_on(member.object_id)).subquery()


def queue_query(wanted: QueueFilter) -> Query:
    """Likelier identities, then the latest losses and burns, then the least probable objects."""
    case, member = _concerns(), _memberships()
    launch_id = launch_members.c.launch_id
    of_cloud = sa.func.coalesce(
        member.c.probability, sa.case((launch_id.is_(None), 0.0), else_=1.0)
    )
    least = sa.func.least(case.c.weight, of_cloud)  # a new object's weight is its probability
    sure = ((case.c.rank == CONCERNS.index("new")) & (least >= SURE_PROBABILITY)).label("sure")
    query = (
        CASES.add_columns(
            sa.case(dict(enumerate(CONCERNS)), value=case.c.rank).label("concern"),
            member.c.breakup_id,
            launch_id,
            member.c.probability.label("member_probability"),
            sure,
        )
        .join(case, case.c.object_id == objects.c.id)
        .outerjoin(member, member.c.object_id == objects.c.id)
        .outerjoin(launch_members, launch_members.c.object_id == objects.c.id)
        .order_by(case.c.rank)
    )
    if wanted.concern:
        query = query.where(case.c.rank == CONCERNS.index(wanted.concern))
    if wanted.breakup:
        query = query.where(member.c.breakup_id == wanted.breakup)
    if wanted.launch:
        query = query.where(launch_id == wanted.launch)
    if wanted.breakup or wanted.launch:
        query = query.order_by(sure, of_cloud)
    return query.order_by(case.c.weight, objects.c.id)


def waiting(connection: sa.Connection, wanted: QueueFilter | None = None) -> list[Case]:
    """The queue, in its order."""
    query = queue_query(wanted or QueueFilter())
    narrow = query.with_only_columns(*query.selected_columns[("id", *Case._fields[1:])])
    return [Case(*row) for row in connection.execute(narrow)]


def count_concerns(cases: list[Case]) -> dict[str, int]:
    return {concern: sum(case.concern == concern for case in cases) for concern in CONCERNS}


def latest_event_id(connection: sa.Connection) -> int:
    """Read this before the queue: what happens later is then no part of what was seen."""
    return connection.scalar(sa.select(sa.func.max(events.c.id))) or 0
