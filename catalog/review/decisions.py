"""Making a decision on what the operator saw, recording it, and undoing it."""

import hashlib
import json
from typing import Annotated, Any, Literal, Self

import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator
from sqlalchemy import Connection, Row

from catalog.review import actions, merging
from catalog.review.errors import Conflict, NotAllowed, Unknown
from catalog.review.snapshots import Before
from catalog.store.bulk import among
from catalog.store.listings.records import WITHOUT_NUL, Id
from catalog.store.locks import lock_ownership
from catalog.store.strayed_burns import return_strayed_burns
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.operators import NOT_ROUTINE, decisions

Reason = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=2000, pattern=WITHOUT_NUL),
]
_STANDS = decisions.c.undone_at.is_(None)
_NOT_A_NOTE = decisions.c.action != "note"


class Decision(BaseModel):
    """What an operator decides about an object."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    action: Literal["accept", "reject", "identify", "merge", "detach", "lose", "note"]
    why: Reason = Field(description="The reason, or the note itself.")
    version: str = Field(description="The object's `version` when it was looked at.")
    other_id: Id | None = Field(
        default=None, description="For identify and merge; for reject, an identity to rule out."
    )
    other_version: str | None = Field(default=None, description="The other object's `version`.")
    tracklet_id: Id | None = Field(default=None, description="For detach.")
    insist: bool = Field(
        default=False, description="For identify and merge, where the two orbits do not agree."
    )

    @model_validator(mode="after")
    def _names_what_it_needs(self) -> Self:
        if self.action != "reject" and (self.other_id is not None) != (
            self.action in ("identify", "merge")
        ):
            raise ValueError("identify and merge need other_id, and only reject may also have it")
        if (self.tracklet_id is not None) != (self.action == "detach"):
            raise ValueError("detach needs tracklet_id, and no other action may have it")
        return self


class Undoing(BaseModel):
    model_config = ConfigDict(extra="forbid")

    why: Reason | None = None


def _involves(object_ids: list[int]) -> sa.ColumnElement[bool]:
    return among(decisions.c.object_id, object_ids) | among(decisions.c.other_id, object_ids)


def version_of(connection: Connection, object_id: int) -> str:
    """A digest of the object's standing and, after a dash, the number of its tracklets."""
    judged = sa.select(sa.func.count() + sa.func.count(decisions.c.undone_at))
    latest = sa.select(sa.func.max(events.c.id)).where(events.c.object_id == object_id, NOT_ROUTINE)
    rivals = sa.select(identifications.c.known_id).where(identifications.c.object_id == object_id)
    *standing, count = connection.execute(
        sa.select(
            *objects.c["id", "status", "catalogue_number"],
            judged.where(_involves([object_id]), _NOT_A_NOTE).scalar_subquery(),
            latest.scalar_subquery(),
            sa.func.array(rivals.order_by(identifications.c.known_id).scalar_subquery()),
            objects.c.tracklets,
        ).where(objects.c.id == object_id)
    ).one()
    return f"{hashlib.sha256(repr(standing).encode()).hexdigest()[:12]}-{count}"


def _load(
    connection: Connection, object_id: int, version: str | None, *, exactly: bool = False
) -> Row[Any]:
    """The object, if it is as it was seen. A new tracklet counts as a change only if `exactly`."""
    row = connection.execute(sa.select(objects).where(objects.c.id == object_id)).first()
    if row is None:
        raise Unknown(f"There is no object {object_id}.")
    if version is not None:
        now = version_of(connection, object_id)
        if now != version if exactly else now.partition("-")[0] != version.partition("-")[0]:
            raise Conflict(
                f"Object {object_id} has changed since you looked at it, so nothing was done. "
                "Look at it again."
            )
    return row


def _require_tracked(row: Row[Any]) -> Row[Any]:
    if row.status not in ("confirmed", "lost"):
        raise NotAllowed(
            f"The status of object {row.id} is {row.status}. "
            "Only confirmed and lost objects can be decided on."
        )
    return row


def _carry_out(connection: Connection, subject: Row[Any], decision: Decision, who: str) -> Before:
    if decision.action == "note":
        return {}
    _require_tracked(subject)
    if decision.action == "lose":
        return actions.lose(connection, subject, who)
    if decision.tracklet_id is not None:
        return actions.detach(connection, subject, decision.tracklet_id)
    if decision.action == "reject" and decision.other_id is None:
        return actions.reject(connection, subject)
    if decision.action in ("accept", "reject") or decision.other_id is None:
        return actions.rule_out(connection, subject.id, decision.other_id)
    pair = [subject, _require_tracked(_load(connection, decision.other_id, decision.other_version))]
    if decision.action == "merge":  # the one with a catalogue number stays, or else the older
        pair.sort(key=lambda row: (row.catalogue_number is not None, -row.id))
    from catalog.review.merger_checks import check_merger  # the numerics are slow to import

    check_merger(connection, pair[0], pair[1], decision.insist)
    return merging.unite(connection, pair[0], pair[1], who)


def _regather(connection: Connection, before: Before) -> None:
    """Have the breakups that lost or regained a member counted again."""
    ids = [row["breakup_id"] for row in before.get("memberships", ())]
    connection.execute(sa.update(breakups).where(among(breakups.c.id, ids)).values(to_gather=True))


def _resize(connection: Connection, before: Before) -> None:
    """A merger, or its undoing, may have moved a protection."""
    if "retired" in before:
        from catalog.pipeline.approaches.sizes import follow_mergers  # slow to import, as above

        follow_mergers(connection)


def decide(connection: Connection, object_id: int, decision: Decision, who: str) -> int:
    """Carry a decision out, and return its id. After the commit, wake the workers."""
    lock_ownership(connection)
    action, of_identity = decision.action, decision.other_id is not None
    ends_it = action == "lose" or (action == "reject" and not of_identity)
    version = None if action == "note" else decision.version  # a note overwrites nothing
    subject = _load(connection, object_id, version, exactly=ends_it)
    latest_event = sa.select(sa.func.coalesce(sa.func.max(events.c.id), 0))
    last_event_id = connection.scalar(latest_event)

    before = _carry_out(connection, subject, decision, who)
    _regather(connection, before)
    _resize(connection, before)
    actions.weigh_again(connection, {row["object_id"] for row in before.get("identifications", ())})
    involved = among(events.c.object_id, (object_id, decision.other_id or object_id))
    made = sa.select(events.c.id).where(events.c.id > last_event_id, involved)
    row = decision.model_dump(include={"action", "why", "other_id", "tracklet_id"}) | {
        "object_id": object_id,
        "who": who,
        "answers_to": connection.scalar(latest_event) if action in ("accept", "lose") else None,
        "before": json.dumps(before | {"event_ids": list(connection.scalars(made))}, default=str),
    }
    added = sa.insert(decisions).values(row).returning(decisions.c.id)
    return int(connection.execute(added).scalar_one())


def _require_latest(connection: Connection, made: Row[Any]) -> None:
    ids = [made.object_id, made.other_id or made.object_id]
    later = sa.select(sa.func.max(decisions.c.id)).where(decisions.c.id > made.id, _STANDS)
    if later_id := connection.scalar(later.where(_involves(ids), _NOT_A_NOTE)):
        raise Conflict(f"Decision {later_id} came later and rests on this one. Undo that first.")


def undo(connection: Connection, decision_id: int, who: str, why: str | None) -> None:
    """Take a decision back, with the events that it caused. Its record stays."""
    lock_ownership(connection)
    chosen = decisions.c.id == decision_id
    made = connection.execute(sa.select(decisions).where(chosen)).first()
    if made is None:
        raise Unknown(f"There is no decision {decision_id}.")
    if made.undone_at is not None:
        raise Conflict(f"Decision {decision_id} was undone already, by {made.undone_by}.")
    before = json.loads(made.before)
    if made.action != "note":
        _require_latest(connection, made)
    match made.action:
        case "accept" | "reject" if "known_ids" in before:
            actions.undo_rule_out(connection, made.object_id, before)
        case "reject":
            actions.undo_reject(connection, made.object_id, before)
        case "detach":
            actions.undo_detach(connection, made.object_id, before)
        case "lose":
            actions.undo_lose(connection, made.object_id)
        case "identify" | "merge":
            merging.part(connection, before)
    _regather(connection, before)
    _resize(connection, before)
    connection.execute(sa.delete(events).where(among(events.c.id, before["event_ids"])))
    undone = {"undone_by": who, "undone_why": why, "undone_at": sa.func.now()}
    connection.execute(sa.update(decisions).where(chosen).values(undone))
    if "retired" in before and "burns" not in before:
        return_strayed_burns(connection, decision_id)
