"""Which craft are docked to which. A host has the lowest number of its stack, and is not docked."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.store.bulk import among
from catalog.store.ownership import choose_current_orbits, discredit, re_enter, record_event
from catalog.store.tables.catalogue import events, objects, orbits
from catalog.store.tables.custody import dockings

IS_DOCKED = objects.c.id.in_(sa.select(dockings.c.object_id).correlate(None))


def hosts(connection: Connection) -> dict[int, int]:
    """The host of each docked craft."""
    return {row.object_id: row.host_id for row in connection.execute(sa.select(dockings))}


def dock(connection: Connection, ids: Collection[int]) -> int:
    """Make one stack of these objects and of all that they are docked to. Returns its host."""
    known = hosts(connection)
    joined = {known.get(k, k) for k in ids}
    stack = joined | {k for k, host in known.items() if host in joined}
    by_number = sa.select(objects.c.id).order_by(objects.c.catalogue_number, objects.c.id)
    host, *guests = connection.scalars(by_number.where(among(objects.c.id, stack)))
    connection.execute(sa.delete(dockings).where(among(dockings.c.object_id, stack)))
    if guests:
        connection.execute(sa.insert(dockings), [{"object_id": k, "host_id": host} for k in guests])
        settled = sa.update(objects).where(among(objects.c.id, guests))
        connection.execute(settled.values(missed_passes=0))
    return host


def forget_followed(connection: Connection, ids: Iterable[int]) -> None:
    """Put craft back on their imported orbits, discrediting those copied from their hosts."""
    own = among(orbits.c.object_id, ids := list(ids))
    unseen = sa.func.coalesce(orbits.c.epoch_s > objects.c.last_seen_s, True)
    copied = own, orbits.c.source == "fitted", orbits.c.object_id == objects.c.id, unseen
    discredit(connection, *copied)
    current = sa.select(orbits.c.id).where(own, orbits.c.source == "discredited")
    reset = sa.update(objects).where(among(objects.c.id, ids), objects.c.orbit_id.in_(current))
    connection.execute(reset.values(orbit_id=None, to_search="pool"))
    imported = sa.select(orbits.c.id).where(own, orbits.c.source == "imported")
    choose_current_orbits(connection, list(connection.scalars(imported)))


def undock(connection: Connection, ids: Collection[int]) -> None:
    """Let these craft go their own way, and any that were docked to them."""
    involved = among(dockings.c.object_id, ids) | among(dockings.c.host_id, ids)
    freed = connection.scalars(sa.delete(dockings).where(involved).returning(dockings.c.object_id))
    if gone := freed.all():
        forget_followed(connection, gone)


def re_enter_with_hosts(connection: Connection, host_ids: Iterable[int]) -> None:
    """If one of these hosts has re-entered, so have the craft that were docked to it."""
    query = sa.select(dockings.c.object_id, *events.c["time_s", "summary", "evidence"]).where(
        among(dockings.c.host_id, host_ids),
        objects.c.id == dockings.c.host_id,
        objects.c.status == "re-entered",
        events.c.object_id == objects.c.id,
        events.c.kind == "re-entered",
    )
    latest = {row[0]: row for row in connection.execute(query.order_by(events.c.id))}
    for object_id, time_s, summary, evidence in latest.values():
        re_enter(connection, object_id, "the craft that it was docked to has re-entered")
        record_event(connection, "re-entered", object_id, time_s, summary, **evidence)
    connection.execute(sa.delete(dockings).where(among(dockings.c.object_id, latest)))


def follow_hosts(connection: Connection, ids: Iterable[int]) -> None:
    """Give docked craft a copy of their host's fitted orbit, so that all exports agree on it."""
    host, own = objects.alias(), orbits.alias()
    copied = [column for column in orbits.c if column.name not in ("id", "object_id")]
    newer = (
        sa.select(dockings.c.object_id, *copied)
        .join_from(dockings, host, host.c.id == dockings.c.host_id)
        .join(orbits, orbits.c.id == host.c.orbit_id)
        .join(objects, objects.c.id == dockings.c.object_id)
        .join(own, own.c.id == objects.c.orbit_id)
        .where(among(dockings.c.object_id, ids), orbits.c.source == "fitted")
        .where(sa.tuple_(orbits.c.epoch_s, orbits.c.id) > sa.tuple_(own.c.epoch_s, own.c.id))
    )
    added = sa.insert(orbits).from_select([orbits.c.object_id, *copied], newer)
    if version_ids := list(connection.scalars(added.returning(orbits.c.id))):
        choose_current_orbits(connection, version_ids)
