"""The satellites that operators care about, and their sizes."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.store.bulk import among
from catalog.store.listings.approaches import FRAGMENTS, PROTECTED
from catalog.store.tables.approaches import protected_objects
from catalog.store.tables.catalogue import objects


def load_sizes(
    connection: sa.Connection, object_ids: list[int]
) -> Sequence[sa.Row[*tuple[Any, ...]]]:
    """Each object's `name`, its `kind` if it is a fragment, and its `radius_km` if one is given."""
    kind = sa.case((objects.c.id.in_(FRAGMENTS), "DEBRIS")).label("kind")
    query = sa.select(*objects.c["id", "name"], kind, PROTECTED.c.radius_km).outerjoin_from(
        objects, PROTECTED, PROTECTED.c.id == objects.c.id
    )
    return connection.execute(query.where(among(objects.c.id, object_ids))).all()


def unprotect(connection: sa.Connection, object_id: int) -> bool:
    """End an object's protection. Returns whether it had any."""
    own = sa.select(objects.c.id).where(
        sa.func.coalesce(objects.c.merged_into, objects.c.id) == object_id
    )
    ended = protected_objects.delete().where(protected_objects.c.object_id.in_(own))
    return connection.execute(ended).rowcount > 0


def protect(connection: sa.Connection, object_id: int, radius_km: float) -> None:
    """Protect an object, or change its size."""
    unprotect(connection, object_id)
    new = insert(protected_objects).values(object_id=object_id, radius_km=radius_km)
    connection.execute(
        new.on_conflict_do_update(index_elements=["object_id"], set_={"radius_km": radius_km})
    )


# The protections whose object has been merged, or parted again, since its approaches were sized.
MOVED = sa.select(protected_objects.c.object_id).where(
    objects.c.id == protected_objects.c.object_id,
    objects.c.merged_into.is_distinct_from(protected_objects.c.passed_to),
)


def follow_moved(connection: sa.Connection) -> set[int]:
    """Note where each of those now stands. Returns the objects that gained or lost one."""
    own, ids = protected_objects.c, set[int]()
    moved = MOVED.add_columns(own.passed_to, objects.c.merged_into)
    for row in connection.execute(moved).all():
        ids.update(filter(None, row))
        chosen = protected_objects.update().where(own.object_id == row.object_id)
        connection.execute(chosen.values(passed_to=row.merged_into))
    return ids
