"""What awaits review: the new objects, events and identifications that no decision has answered."""

from collections import Counter
from typing import Literal, NamedTuple, get_args

import sqlalchemy as sa
from pydantic import Field
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.store.bulk import among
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

_CASES: Query = sa.select(
    *objects.c["id", "catalogue_number", "name", "tracklets"],
    instant(objects.c.last_seen_s, "last_seen"),
)
HAS_BROKEN_UP = sa.exists().where(breakups.c.parent_id == objects.c.id)
IS_FRAGMENT_OF_ANY = objects.c.id.in_(sa.select(breakup_members.c.object_id).where(IS_FRAGMENT))
# Neither a routine burn, nor the loss that a breakup explains.
IS_NEWS = sa.and_(NOT_ROUTINE, ~((events.c.kind == "lost") & HAS_BROKEN_UP))
BY_OPERATOR = events.c.evidence.has_key("operator")


class QueueFilter(Filter):
    concern: Concern | None = None
    breakup: Id | None = Field(default=None, description="Its fragments, the doubtful ones first.")
    launch: Id | None = Field(default=None, description="Its objects, the doubtful ones first.")


class Tally(NamedTuple):
    """How many objects wait."""

    by_concern: dict[str, int]
    by_cloud: Counter[tuple[str, int, bool]]  # by its kind, its id, and whether they are sure
    by_sureness: Counter[bool]


def _concerns() -> sa.Subquery:
    """For each object that waits, its most urgent concern, and a weight to order equals by."""
    answered = sa.exists().where(
        decisions.c.object_id == objects.c.id, decisions.c.undone_at.is_(None)
    )
    is_confirmed, kind = objects.c.status == "confirmed", events.c.kind
    is_loss = (kind == "lost") & (objects.c.status == "lost") & ~HAS_BROKEN_UP
    is_burn = (kind == "manoeuvred") & is_confirmed & ~BY_OPERATOR
    ranks = {"lost": CONCERNS.index("lost"), "manoeuvred": CONCERNS.index("burn")}
    told = (
        sa.select(
            events.c.object_id,
            sa.case(ranks, value=kind).label("rank"),
            (-events.c.time_s).label("weight"),
        )
        .join_from(events, objects, events.c.object_id == objects.c.id)
        .where(is_loss | is_burn, NOT_ROUTINE)
        .where(~answered.where(decisions.c.answers_to >= events.c.id))
    )
    # An object that was found from tracklets waits until it is accepted, however its doubts end.
    new = sa.select(objects.c.id, sa.literal(CONCERNS.index("new")), objects.c.probability).where(
        is_confirmed,
        objects.c.catalogue_number.is_(None),
        objects.c.probability.is_not(None),
        ~answered.where(decisions.c.action == "accept"),
    )
    doubtful = (
        sa.select(
            objects.c.id, sa.literal(CONCERNS.index("doubtful")), -identifications.c.probability
        )
        .join_from(identifications, objects, identifications.c.object_id == objects.c.id)
        .where(~identifications.c.rejected, TRACKED)
    )
    both = sa.union_all(told, new, doubtful).subquery()
    return sa.select(both).ext(distinct_on(both.c.object_id)).order_by(*both.c).subquery()


def _memberships() -> sa.Subquery:
    """The likeliest cloud of each fragment."""
    member = breakup_members.c
    likeliest = sa.select(*member["object_id", "breakup_id", "probability"]).where(IS_FRAGMENT)
    ordered = likeliest.order_by(member.object_id, member.probability.desc())
    return ordered.ext(distinct_on(member.object_id)).subquery()


def queue_query(wanted: QueueFilter) -> Query:
    """Likelier identities, then the latest losses and burns, then the least probable objects.

    A case is `sure` if it is a new member of a breakup or a launch, with nothing in doubt.
    """
    case, member = _concerns(), _memberships()
    launch_id = launch_members.c.launch_id
    of_cloud = sa.func.coalesce(
        member.c.probability, sa.case((launch_id.is_(None), 0.0), else_=1.0)
    )
    least = sa.func.least(case.c.weight, of_cloud)  # a new object's weight is its probability
    is_called_new = sa.exists().where(events.c.object_id == objects.c.id, events.c.kind == "new")
    is_new = (case.c.rank == CONCERNS.index("new")) & is_called_new.correlate(objects)
    sure = (is_new & (least >= SURE_PROBABILITY)).label("sure")
    query = (
        _CASES.add_columns(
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


def tally(connection: sa.Connection, wanted: QueueFilter) -> Tally:
    cases = queue_query(wanted).order_by(None).subquery()
    keys = cases.c["concern", "breakup_id", "launch_id", "sure"]
    counted = Tally(dict.fromkeys(CONCERNS, 0), Counter(), Counter())
    for row in connection.execute(sa.select(*keys, sa.func.count().label("n")).group_by(*keys)):
        counted.by_concern[row.concern] += row.n
        counted.by_sureness[row.sure] += row.n
        counted.by_cloud["breakup", row.breakup_id, row.sure] += row.n
        counted.by_cloud["launch", row.launch_id, row.sure] += row.n
    return counted


def count_concerns(connection: sa.Connection) -> dict[str, int]:
    """The whole queue's `Tally.by_concern`, which is quicker to find alone."""
    rank = _concerns().c.rank
    counts = dict(connection.execute(sa.select(rank, sa.func.count()).group_by(rank)).all())
    return {concern: counts.get(k, 0) for k, concern in enumerate(CONCERNS)}


def concerns_of(connection: sa.Connection, object_ids: list[int]) -> dict[int, str]:
    """Why each of these objects waits, if it does."""
    case = _concerns().c
    chosen = sa.select(case.object_id, case.rank).where(among(case.object_id, object_ids))
    return {object_id: CONCERNS[rank] for object_id, rank in connection.execute(chosen)}


def latest_event_id(connection: sa.Connection) -> int:
    """Read this before the queue: what happens later is then no part of what was seen."""
    return connection.scalar(sa.select(sa.func.max(events.c.id))) or 0
