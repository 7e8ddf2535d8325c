"""Rows as they were before a decision, and putting them back."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.review.errors import Conflict
from catalog.store.breakups import STANDING
from catalog.store.bulk import among
from catalog.store.ownership import TRACKED, UNLINKED, dissolve, restore_links
from catalog.store.tables.breakups import breakup_members, breakups, launch_members, launches
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.tables.tracklets import tracklets

Rows = list[dict[str, Any]]
Before = dict[str, Any]  # all that undoing one decision needs
_PENDING = ("to_fit", "to_identify", "to_watch")


def rows_of(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> Rows:
    return [dict(row) for row in connection.execute(query).mappings()]


def write_back(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """Set the columns that the rows hold, by id."""
    if rows:
        values = [{"row_id" if k == "id" else k: v for k, v in row.items()} for row in rows]
        connection.execute(sa.update(table).where(table.c.id == sa.bindparam("row_id")), values)


def put_back(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """Add the rows that are missing."""
    if rows:
        connection.execute(insert(table).on_conflict_do_nothing(), rows)


def links_of(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> Rows:
    """Which objects hold these tracklets, and why; in time order."""
    query = sa.select(tracklets.c.id, *tracklets.c[tuple(UNLINKED)]).where(condition)
    return rows_of(connection, query.order_by(tracklets.c.start_s))


def relink(connection: sa.Connection, links: Rows, owner_ids: list[int]) -> None:
    """Give tracklets back to their objects. A candidate that has taken one is dissolved."""
    holders = connection.execute(
        sa.select(tracklets.c.id, tracklets.c.object_id, objects.c.status)
        .join_from(tracklets, objects, tracklets.c.object_id == objects.c.id)
        .where(among(tracklets.c.id, [link["id"] for link in links]))
        .where(~among(objects.c.id, owner_ids))
    ).all()
    for tracklet_id, object_id, status in holders:
        if status != "candidate":
            raise Conflict(
                f"Tracklet {tracklet_id} has since joined object {object_id}. "
                "Detach it there, and then undo this."
            )
    robbed = {row.object_id for row in holders}
    dissolve(connection, robbed, "an operator gave a tracklet back to its object", "resolve")
    restore_links(connection, links)


def ties_of(connection: sa.Connection, object_ids: list[int]) -> Before:
    """What ends when objects do: open identifications, places in clouds, and pending work."""
    pair = identifications.c
    involved = among(pair.object_id, object_ids) | among(pair.known_id, object_ids)
    queries = {
        "identifications": sa.select(identifications).where(involved, ~pair.rejected),
        "pending": sa.select(*objects.c["id", *_PENDING]).where(among(objects.c.id, object_ids)),
    }
    for name, table in (("memberships", breakup_members), ("launches", launch_members)):
        queries[name] = sa.select(table).where(among(table.c.object_id, object_ids))
    return {name: rows_of(connection, query) for name, query in queries.items()}


def retie(connection: sa.Connection, before: Before) -> None:
    """Restore what `ties_of` gave, as far as the other objects and the clouds still stand."""
    for row in before["identifications"]:
        both = among(objects.c.id, (row["object_id"], row["known_id"]))
        if connection.scalar(sa.select(sa.func.count()).where(both, TRACKED)) == 2:
            put_back(connection, identifications, [row])
    standing = set(connection.scalars(sa.select(breakups.c.id).where(STANDING)))
    members = [row for row in before["memberships"] if row["breakup_id"] in standing]
    put_back(connection, breakup_members, members)
    standing = set(connection.scalars(sa.select(launches.c.id)))
    members = [row for row in before.get("launches", ()) if row["launch_id"] in standing]
    put_back(connection, launch_members, members)
    for row in before.get("pending", ()):
        if waiting := {name: True for name in _PENDING if row[name]}:
            write_back(connection, objects, [{"id": row["id"], **waiting}])
