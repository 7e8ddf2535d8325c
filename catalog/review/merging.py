"""An operator's word that two objects are one, and taking it back."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.review.errors import Conflict, NotAllowed
from catalog.review.snapshots import Before, links_of, relink, retie, ties_of, write_back
from catalog.store.bulk import among
from catalog.store.ownership import (
    choose_current_orbits,
    clock_s,
    discredit,
    merge,
    record_event,
    recount,
    unlink,
)
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.tables.tracklets import refusals, tracklets

_STANDING = (
    "id",
    "status",
    "reason",
    "catalogue_number",
    "name",
    "designator",
    "merged_into",
    "orbit_id",
    "confirmed_s",
    "missed_passes",
)
# What `merge` points at the kept object, besides the tracklets.
_MOVED = (
    orbits.c.object_id,
    element_sets.c.object_id,
    state_vectors.c.object_id,
    objects.c.merged_into,
    breakups.c.parent_id,
)


def _check(connection: Connection, retired: Row[Any], kept: Row[Any]) -> None:
    if retired.id == kept.id:
        raise NotAllowed("An object cannot be merged with itself. Name another.")
    if retired.catalogue_number is not None:
        raise NotAllowed(
            f"Object {retired.id} would lose its catalogue number, {retired.catalogue_number}. "
            "Only an object without one can take another's identity."
        )
    one, other = tracklets.alias(), tracklets.alias()
    together = sa.exists().where(
        one.c.object_id == retired.id,
        other.c.object_id == kept.id,
        one.c.sensor_id == other.c.sensor_id,
        one.c.start_s <= other.c.end_s,
        other.c.start_s <= one.c.end_s,
    )
    if connection.scalar(sa.select(together)):
        raise NotAllowed(
            f"One sensor saw objects {retired.id} and {kept.id} at the same time, so they are two. "
            "If that tracklet is wrong, detach it first."
        )


def _barred_from(connection: Connection, object_id: int) -> list[int]:
    query = sa.select(refusals.c.tracklet_id).where(refusals.c.object_id == object_id)
    return list(connection.scalars(query))


def _merged_into(connection: Connection, object_id: int) -> list[int]:
    query = sa.select(objects.c.id).where(objects.c.merged_into == object_id)
    return list(connection.scalars(query))


def _record(connection: Connection, retired: Row[Any], kept: Row[Any], who: str) -> None:
    """The merger's events. A burn must be among them, since no arc may span it."""
    pair = identifications.c.object_id == retired.id, identifications.c.known_id == kept.id
    proposed = connection.scalar(sa.select(identifications.c.evidence).where(*pair)) or {}
    evidence: dict[str, Any] = proposed | {"other_id": retired.id, "operator": who}
    if "burn_time_s" in evidence:
        burn_s, summary = evidence.pop("burn_time_s"), f"Burn of {evidence['delta_v_m_s']:.2f} m/s"
        record_event(connection, "manoeuvred", kept.id, burn_s, summary, **evidence)
    kind = "recovered" if kept.status == "lost" or not kept.tracklets else "merged"
    summary = f"Object {retired.id} is this one, says {who}"
    record_event(connection, kind, kept.id, clock_s(connection) or 0.0, summary, **evidence)


def unite(connection: Connection, retired: Row[Any], kept: Row[Any], who: str) -> Before:
    """Merge two objects. No fit releases the tracklets that change hands."""
    _check(connection, retired, kept)
    moved = (sa.select(column.table.c.id).where(column == retired.id) for column in _MOVED)
    before = ties_of(connection, retired.id) | {
        "kept": {name: getattr(kept, name) for name in _STANDING},
        "retired": {name: getattr(retired, name) for name in _STANDING},
        "links": links_of(connection, among(tracklets.c.object_id, (retired.id, kept.id))),
        "moved": [list(connection.scalars(query)) for query in moved],
        "merged_ids": _merged_into(connection, retired.id) + _merged_into(connection, kept.id),
        "barred": _barred_from(connection, kept.id),
        "last_orbit_id": connection.scalar(sa.select(sa.func.max(orbits.c.id))) or 0,
    }
    _record(connection, retired, kept, who)
    held = tracklets.c.object_id == retired.id
    connection.execute(sa.update(tracklets).where(held).values(linked_by="operator"))
    merge(connection, retired.id, kept.id)
    return before


def _require_unchanged(connection: Connection, kept_id: int, before: Before) -> None:
    kept = connection.execute(sa.select(objects).where(objects.c.id == kept_id)).one()
    if kept.status in ("merged", "dissolved"):
        raise Conflict(f"Object {kept_id} has since become {kept.status}.")
    members = set(_merged_into(connection, kept_id))
    if later := members - {before["retired"]["id"], *before["merged_ids"]}:
        raise Conflict(f"Object {min(later)} has since been merged into {kept_id} as well.")


def part(connection: Connection, before: Before) -> None:
    """Make two objects of one again.

    Tracklets that came since could be either's, so they go back to the pool. Orbits that were
    fitted since rest on both, so they are discredited.
    """
    kept_id, retired_id = before["kept"]["id"], before["retired"]["id"]
    _require_unchanged(connection, kept_id, before)
    unlink(connection, tracklets.c.object_id == kept_id, stage="enlist")
    relink(connection, before["links"], [kept_id, retired_id])
    since = orbits.c.object_id == kept_id, orbits.c.id > before["last_orbit_id"]
    discredit(connection, *since, orbits.c.source == "fitted")
    for column, ids in zip(_MOVED, before["moved"], strict=True):
        moved = sa.update(column.table).where(among(column.table.c.id, ids))
        connection.execute(moved.values({column: retired_id}))
    inherited = refusals.c.object_id == kept_id, ~among(refusals.c.tracklet_id, before["barred"])
    connection.execute(sa.delete(refusals).where(*inherited))
    write_back(connection, objects, [before["kept"], before["retired"]])
    imported = sa.select(orbits.c.id).where(*since, orbits.c.source == "imported")
    choose_current_orbits(connection, list(connection.scalars(imported)))
    recount(connection, [kept_id, retired_id], to_search="pool")
    retie(connection, before)
