"""The decisions that concern one object. Each returns what its inverse needs."""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, Row
from sqlalchemy.dialects.postgresql import insert

from catalog.review.errors import Conflict, NotAllowed
from catalog.review.snapshots import Before, links_of, put_back, relink, retie, rows_of, ties_of
from catalog.store import ownership
from catalog.store.bulk import among
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.tracklets import hypotheses, refusals, tracklets
from catalog.store.transitions import Transition
from catalog.tracking.confirmation import FEWEST_TRACKLETS

MOST_BARRED = 250  # an index entry holds about 330 ids; the older ones are out of linking's reach


def status_of(connection: Connection, object_id: int) -> str:
    return str(connection.scalar(sa.select(objects.c.status).where(objects.c.id == object_id)))


def _is_imported(connection: Connection, object_id: int) -> bool:
    imported = sa.exists().where(orbits.c.object_id == object_id, orbits.c.source == "imported")
    return bool(connection.scalar(sa.select(imported)))


def weigh_again(connection: Connection, object_ids: Iterable[int]) -> None:
    """Have the pipeline judge objects that lost a possible identity. It may call them new."""
    bereft = among(objects.c.id, object_ids), ownership.TRACKED
    connection.execute(sa.update(objects).where(*bereft).values(to_identify=True))


def rule_out(connection: Connection, object_id: int, known_id: int | None) -> Before:
    """Reject one of the identities that are proposed for an object, or else all of them."""
    chosen = sa.true() if known_id is None else identifications.c.known_id == known_id
    rejected = (
        sa.update(identifications)
        .where(identifications.c.object_id == object_id, ~identifications.c.rejected, chosen)
        .values(rejected=True)
    )
    known_ids = list(connection.scalars(rejected.returning(identifications.c.known_id)))
    if known_id is not None and not known_ids:
        raise Conflict(f"Object {known_id} is not among the identities proposed for this one.")
    weigh_again(connection, [object_id] if known_ids else [])
    return {"known_ids": known_ids}


def undo_rule_out(connection: Connection, object_id: int, before: Before) -> None:
    pair = identifications.c
    chosen = (pair.object_id == object_id, among(pair.known_id, before["known_ids"]))
    connection.execute(sa.update(identifications).where(*chosen).values(rejected=False))
    ended = sa.exists().where(objects.c.id.in_((pair.object_id, pair.known_id)), ~ownership.TRACKED)
    connection.execute(sa.delete(identifications).where(*chosen, ended))
    weigh_again(connection, [object_id])  # its rivals' probabilities rose meanwhile


def reject(connection: Connection, subject: Row[Any]) -> Before:
    """Dissolve an object, and bar any two of its tracklets from being proposed together."""
    if _is_imported(connection, subject.id):
        raise NotAllowed(
            "An imported object cannot be rejected. Detach its wrong tracklets, or mark it lost."
        )
    links = links_of(connection, tracklets.c.object_id == subject.id)
    members = sorted(link["id"] for link in links[-MOST_BARRED:])
    before = ties_of(connection, [subject.id]) | {"links": links, "members": members}
    before["hypotheses"] = rows_of(
        connection, sa.select(hypotheses).where(hypotheses.c.members == members)
    )
    barred = insert(hypotheses).values(
        members=members, score=0.0, epoch_s=0.0, orbit=[], rejected_by="operator"
    )
    connection.execute(
        barred.on_conflict_do_update(index_elements=["members"], set_={"rejected_by": "operator"})
    )
    ownership.dissolve(connection, [subject.id], "an operator rejected it", "enlist")
    return before | {"status": subject.status, "reason": subject.reason}


def undo_reject(connection: Connection, object_id: int, before: Before) -> None:
    relink(connection, before["links"], [object_id])
    connection.execute(sa.delete(hypotheses).where(hypotheses.c.members == before["members"]))
    put_back(connection, hypotheses, before.get("hypotheses", []))
    standing = {"status": before["status"], "reason": before["reason"]}
    ownership.recount(connection, [object_id], to_search="pool", **standing)
    retie(connection, before)


def detach(connection: Connection, subject: Row[Any], tracklet_id: int) -> Before:
    """Return a tracklet to the UCTs, and bar it from the object."""
    held = (tracklets.c.id == tracklet_id) & (tracklets.c.object_id == subject.id)
    if not (links := links_of(connection, held)):
        raise Conflict(f"Tracklet {tracklet_id} does not belong to object {subject.id}.")
    if subject.tracklets <= FEWEST_TRACKLETS and not _is_imported(connection, subject.id):
        raise NotAllowed("Too few tracklets would be left for an orbit. Reject the object instead.")
    ownership.release(connection, [tracklet_id], by_operator=True)
    return {"links": links}


def undo_detach(connection: Connection, object_id: int, before: Before) -> None:
    if (status := status_of(connection, object_id)) not in ("confirmed", "lost"):
        raise Conflict(f"Object {object_id} has since become {status}.")
    relink(connection, before["links"], [object_id])
    barred = refusals.c.object_id == object_id, refusals.c.tracklet_id == before["links"][0]["id"]
    connection.execute(sa.delete(refusals).where(*barred))
    ownership.recount(connection, [object_id], to_fit=True)


def lose(connection: Connection, subject: Row[Any], who: str) -> Before:
    """Mark an object lost. A later tracklet that fits it still recovers it."""
    if subject.status == "lost":
        raise NotAllowed(f"Object {subject.id} is lost already.")
    ownership.lose(connection, subject.id, f"marked by {who}", operator=who)
    return {}


def undo_lose(connection: Connection, object_id: int) -> None:
    if (status := status_of(connection, object_id)) != "lost":
        raise Conflict(f"Object {object_id} has since become {status}.")
    connection.execute(Transition.RECOVER.of(objects.c.id == object_id))
