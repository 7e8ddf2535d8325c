"""Accepting many objects in one action, and undoing the whole."""

import json
from collections import defaultdict
from typing import Annotated, Self

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, model_validator

from catalog.review import decisions as single
from catalog.review.actions import weigh_again
from catalog.review.errors import Conflict, Unknown
from catalog.review.queue import QueueFilter, concerns_of, latest_event_id, queue_query
from catalog.store.bulk import among
from catalog.store.listings.records import LARGEST_ID, Id, Query, Record, fetch
from catalog.store.locks import lock_ownership
from catalog.store.tables.catalogue import events, identifications
from catalog.store.tables.operators import NOT_ROUTINE, batches, decisions

_STANDS = decisions.c.undone_at.is_(None)
BATCHES: Query = (
    sa.select(
        batches,
        sa.func.count().label("objects"),
        sa.func.count().filter(_STANDS).label("standing"),
    )
    .join_from(batches, decisions)
    .group_by(batches.c.id)
    .order_by(batches.c.id.desc())
)


class Batch(BaseModel):
    """Objects of the review queue to accept together: a cloud's sure members, or a selection."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    why: single.Reason
    breakup: Id | None = Field(default=None, description="Accept its sure fragments.")
    launch: Id | None = Field(default=None, description="Accept its sure objects.")
    objects: list[Id] = Field(default=[], description="Accept these.")
    doubtful: list[Id] = Field(
        default=[], description="Accept these, and rule out the identities proposed for them."
    )
    as_of: Annotated[int, Field(ge=0, le=LARGEST_ID)] | None = Field(
        default=None, description="The id of the latest event when the queue was looked at."
    )

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if sum(map(bool, (self.breakup, self.launch, self.objects or self.doubtful))) != 1:
            raise ValueError("choose some objects, or one breakup, or one launch")
        return self

    @property
    def subject(self) -> str:
        if self.breakup:
            return f"the sure fragments of breakup {self.breakup}"
        return f"the sure objects of launch {self.launch}" if self.launch else "a selection"


def _changed_since(connection: sa.Connection, event_id: int) -> set[int]:
    later = sa.select(events.c.object_id).where(events.c.id > event_id, NOT_ROUTINE)
    return set(connection.scalars(later))


def _sure_members(connection: sa.Connection, batch: Batch, changed: set[int]) -> list[int]:
    cases = connection.execute(queue_query(QueueFilter(breakup=batch.breakup, launch=batch.launch)))
    if ids := [case.id for case in cases if case.sure and case.id not in changed]:
        return ids
    raise Conflict(f"None of {batch.subject} awaits review.")


def _selection(connection: sa.Connection, batch: Batch, changed: set[int]) -> list[int]:
    doubtful, ids = set(batch.doubtful), sorted({*batch.objects, *batch.doubtful})
    concerns = concerns_of(connection, ids)
    for object_id in ids:
        if object_id not in concerns:
            fault = "does not await review"
        elif object_id in changed:
            fault = "has changed since you looked at it"
        elif concerns[object_id] == "doubtful" and object_id not in doubtful:
            fault = "may be a known object, and was not chosen as a doubtful one"
        else:
            continue
        raise Conflict(f"Object {object_id} {fault}, so nothing was done. Look at it again.")
    return ids


def _rule_out(connection: sa.Connection, object_ids: list[int]) -> dict[int, list[int]]:
    """Reject every identity that is proposed for these objects, and say which they were."""
    pair, known_ids = identifications.c, defaultdict(list)
    rejected = sa.update(identifications).where(among(pair.object_id, object_ids), ~pair.rejected)
    for row in connection.execute(rejected.values(rejected=True).returning(identifications)):
        known_ids[row.object_id].append(row.known_id)
    weigh_again(connection, list(known_ids))
    return known_ids


def accept(connection: sa.Connection, batch: Batch, who: str) -> int:
    """Accept all of the objects or none, and return the batch's id."""
    lock_ownership(connection)
    latest = latest_event_id(connection)
    seen = latest if batch.as_of is None else min(batch.as_of, latest)
    changed = _changed_since(connection, seen)
    choose = _sure_members if batch.breakup or batch.launch else _selection
    ids = choose(connection, batch, changed)
    known_ids = _rule_out(connection, batch.doubtful)
    signed = {"who": who, "why": batch.why}
    added = sa.insert(batches).values(subject=batch.subject, **signed).returning(batches.c.id)
    batch_id: int = connection.execute(added).scalar_one()
    shared = signed | {"action": "accept", "answers_to": seen, "batch_id": batch_id}
    rows = [
        {"object_id": k, "before": json.dumps({"known_ids": known_ids[k], "event_ids": []})}
        for k in ids
    ]
    connection.execute(sa.insert(decisions).values(shared), rows)
    return batch_id


def describe(connection: sa.Connection, batch_id: int) -> Record:
    """A batch that exists."""
    return fetch(connection, BATCHES.where(batches.c.id == batch_id))[0]


def undo(connection: sa.Connection, batch_id: int, who: str, why: str | None) -> None:
    """Take back every decision of a batch that still stands."""
    lock_ownership(connection)
    own = decisions.c.batch_id == batch_id
    made = connection.execute(sa.select(*decisions.c["id", "before", "undone_at"]).where(own)).all()
    if not made:
        raise Unknown(f"There is no batch {batch_id}.")
    if not (standing := [row for row in made if row.undone_at is None]):
        raise Conflict(f"Batch {batch_id} was undone already.")
    # Only an identity that was ruled out has to be put back, or can have a later decision on it.
    for row in standing:
        if json.loads(row.before)["known_ids"]:
            single.undo(connection, row.id, who, why)
    undone = {"undone_by": who, "undone_why": why, "undone_at": sa.func.now()}
    connection.execute(sa.update(decisions).where(own, _STANDS).values(undone))
