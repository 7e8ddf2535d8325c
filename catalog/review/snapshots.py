"""Rows as they were before a decision, and putting them back."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.review.errors import Conflict
from catalog.store.bulk import among
from catalog.store.ownership import TRACKED, UNLINKED, dissolve, restore_links
from catalog.store.tables.breakups import breakup_members
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.tables.tracklets import tracklets

Rows = list[dict[str, Any]]
Before = dict[str, Any]  # all that undoing one decision needs


def rows_of(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> Rows:
    return [dict(row) for row in connection.execute(query).mappings()]


def write_back(connection: sa.Connection, table: sa.Table, rows: Rows) -> None:
    """Set the columns that the rows hold, by id."""
    if rows:
        values = [{"row_id" if k == "id" else k: v for k, v in row.items()} for row in rows]
        connection.execute(sa.update(table).where(table.c.id == sa.bindparam("row_id")), values)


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


def ties_of(connection: sa.Connection, object_id: int) -> Before:
    """The object's open identifications and its places in breakups, which end when it does."""
    pair = identifications.c
    involved = (pair.object_id == object_id) | (pair.known_id == object_id)
    member = breakup_members.c.object_id == object_id
    return {
        "identifications": rows_of(
            connection, sa.select(identifications).where(involved, ~pair.rejected)
        ),
        "memberships": rows_of(connection, sa.select(breakup_members).where(member)),
    }


def retie(connection: sa.Connection, before: Before) -> None:
    """Restore what `ties_of` gave, as far as the other objects are still tracked."""
    for row in before["identifications"]:
        both = among(objects.c.id, (row["object_id"], row["known_id"]))
        if connection.scalar(sa.select(sa.func.count()).where(both, TRACKED)) == 2:
            connection.execute(insert(identifications).values(row).on_conflict_do_nothing())
    for row in before["memberships"]:
        connection.execute(insert(breakup_members).values(row).on_conflict_do_nothing())
