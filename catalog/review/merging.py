"""An operator's word that two objects are one, and taking it back."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.review.errors import Conflict
from catalog.review.snapshots import (
    Before,
    links_of,
    put_back,
    relink,
    retie,
    rows_of,
    ties_of,
    write_back,
)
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
from catalog.store.tables.catalogue import events, identifications, objects, orbits
from catalog.store.tables.custody import comparisons
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.tables.tracklets import refusals, tracklets

_NAMES = ("catalogue_number", "name", "designator")
_STANDING = ("id", "status", "reason", "merged_into", "orbit_id", "confirmed_s", "missed_passes")
_IS_BURN = events.c.kind == "manoeuvred"
# What `merge` points at the kept object, besides the tracklets.
_MOVED = (
    orbits.c.object_id,
    element_sets.c.object_id,
    state_vectors.c.object_id,
    objects.c.merged_into,
    breakups.c.parent_id,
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
    moved = (sa.select(column.table.c.id).where(column == retired.id) for column in _MOVED)
    both = [retired.id, kept.id]
    burns = sa.select(events).where(among(events.c.object_id, both), _IS_BURN)
    before = ties_of(connection, both) | {
        "kept": {name: getattr(kept, name) for name in (*_STANDING, *_NAMES)},
        "retired": {name: getattr(retired, name) for name in (*_STANDING, *_NAMES)},
        "links": links_of(connection, among(tracklets.c.object_id, both)),
        "burns": rows_of(connection, burns),
        "moved": [list(connection.scalars(query)) for query in moved],
        "merged_ids": _merged_into(connection, retired.id) + _merged_into(connection, kept.id),
        "barred": _barred_from(connection, kept.id),
        "last_orbit_id": connection.scalar(sa.select(sa.func.max(orbits.c.id))) or 0,
    }
    _record(connection, retired, kept, who)
    held = tracklets.c.object_id == retired.id
    connection.execute(sa.update(tracklets).where(held).values(linked_by="operator"))
    merge(connection, retired.id, kept.id)
    # Other claims on the identity were weighed against the orbit that it had before.
    rivals = identifications.c.known_id == kept.id, ~identifications.c.rejected
    connection.execute(sa.delete(identifications).where(*rivals))
    return before


def _require_unchanged(connection: Connection, kept: Row[Any], before: Before) -> None:
    kept_id = kept.id
    if kept.status in ("merged", "dissolved"):
        raise Conflict(f"Object {kept_id} has since become {kept.status}.")
    members = set(_merged_into(connection, kept_id))
    if later := members - {before["retired"]["id"], *before["merged_ids"]}:
        raise Conflict(f"Object {min(later)} has since been merged into {kept_id} as well.")


def _restore_events(connection: Connection, kept_id: int, before: Before) -> None:
    """Take back what was told of the merged object, and give each its own burns again."""
    stale = events.c.id >= min(before["event_ids"])
    stale = stale | _IS_BURN if "burns" in before else stale
    connection.execute(sa.delete(events).where(events.c.object_id == kept_id, stale))
    put_back(connection, events, before.get("burns", []))


def part(connection: Connection, before: Before) -> None:
    """Make two objects of one again.

    Tracklets that came since could be either's, so they go back to the pool. Orbits that were
    fitted since rest on both, so they are discredited. A name that was imported since stays.
    """
    kept_id, retired_id = before["kept"]["id"], before["retired"]["id"]
    kept = connection.execute(sa.select(objects).where(objects.c.id == kept_id)).one()
    _require_unchanged(connection, kept, before)
    unlink(connection, tracklets.c.object_id == kept_id, stage="enlist")
    relink(connection, before["links"], [kept_id, retired_id])
    since = orbits.c.object_id == kept_id, orbits.c.id > before["last_orbit_id"]
    discredit(connection, *since, orbits.c.source == "fitted")
    for column, ids in zip(_MOVED, before["moved"], strict=True):
        moved = sa.update(column.table).where(among(column.table.c.id, ids))
        connection.execute(moved.values({column: retired_id}))
    inherited = refusals.c.object_id == kept_id, ~among(refusals.c.tracklet_id, before["barred"])
    connection.execute(sa.delete(refusals).where(*inherited))
    names = {name: getattr(kept, name) for name in _NAMES}
    own = {name: value for name, value in names.items() if value != before["retired"][name]}
    write_back(connection, objects, [before["kept"] | own, before["retired"]])
    _restore_events(connection, kept_id, before)
    recount(connection, [kept_id, retired_id], to_search="pool")
    imported = sa.select(orbits.c.id).where(*since, orbits.c.source == "imported")
    choose_current_orbits(connection, list(connection.scalars(imported)))
    judged = sa.update(comparisons).where(comparisons.c.orbit_id.in_(imported))
    connection.execute(judged.values(standing="unchecked"))  # it was against the merged orbit
    retie(connection, before)
