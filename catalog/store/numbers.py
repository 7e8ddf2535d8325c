"""Which object a provisional catalogue number names, and what the imports call each object."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.numbering import OFFICIAL, holder_of, rank_of
from catalog.store.bulk import among
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.updates import update_rows

_NAMES = ("name", "designator")
_COLUMNS = ("object_id", "file_id", "epoch_s", "catalogue_number", *_NAMES)
IMPORTS = sa.union_all(
    *(sa.select(*t.c[_COLUMNS]) for t in (element_sets, state_vectors))
).subquery()
_NUMBER = IMPORTS.c.catalogue_number
# One of our own exports that came back gave its object no orbit, and gives it no number.
GAVE_AN_ORBIT = sa.exists().where(
    orbits.c.object_id == IMPORTS.c.object_id,
    orbits.c.epoch_s == IMPORTS.c.epoch_s,
    orbits.c.source.in_(("imported", "discredited")),
)


def users_of(connection: Connection, numbers: Collection[int]) -> dict[int, list[int]]:
    """The objects that have been imported under each of the numbers, or that hold it."""
    used = sa.select(_NUMBER, IMPORTS.c.object_id).where(among(_NUMBER, numbers), GAVE_AN_ORBIT)
    held = sa.select(*objects.c["catalogue_number", "id"])
    found = defaultdict(list)
    for number, object_id in sorted(
        connection.execute(sa.union(used, held.where(among(objects.c.catalogue_number, numbers))))
    ):
        found[number].append(object_id)
    return found


def namesakes(connection: Connection) -> dict[int, int]:
    """The objects that were imported under an official number that another holds, with that."""
    query = sa.select(IMPORTS.c.object_id, _NUMBER).join(
        objects, objects.c.id == IMPORTS.c.object_id
    )
    query = query.where(objects.c.catalogue_number.is_(None), _NUMBER.is_not(None), GAVE_AN_ORBIT)
    return {
        k: number
        for k, number in connection.execute(query.distinct())
        if rank_of(number) == OFFICIAL
    }


def settle_numbers(connection: Connection, object_ids: Collection[int]) -> None:
    """Give these objects, and others that shared a number with them, the numbers that are theirs.

    An object claims the least provisional number that it was imported under, and then the latest.
    """
    own = sa.select(_NUMBER).where(among(IMPORTS.c.object_id, object_ids), _NUMBER.is_not(None))
    rivals = users_of(connection, connection.scalars(own.distinct()).all())
    ids = {*object_ids, *(k for users in rivals.values() for k in users)}
    span = sa.func.min(IMPORTS.c.epoch_s), sa.func.max(IMPORTS.c.epoch_s)
    uses = sa.select(IMPORTS.c.object_id, _NUMBER, *span).group_by(IMPORTS.c.object_id, _NUMBER)
    rows = connection.execute(
        uses.where(among(IMPORTS.c.object_id, ids), _NUMBER.is_not(None), GAVE_AN_ORBIT)
    ).all()
    claims = {row[0]: row for row in sorted(rows, key=lambda row: (-rank_of(row[1]), row[3]))}
    claimants: dict[int, list[Any]] = defaultdict(list)
    for row in claims.values():
        claimants[row[1]].append(row)
    given = {}
    for number in claimants.keys() & rivals.keys():
        holder = holder_of(number, *np.array([row[2:] for row in claimants[number]]).T)
        if holder is not None:
            given[claimants[number][holder][0]] = number
    judged = [k for k, row in claims.items() if row[1] in rivals]
    stale = among(objects.c.id, judged) | among(objects.c.catalogue_number, given.values())
    connection.execute(sa.update(objects).where(stale).values(catalogue_number=None))
    update_rows(connection, objects, {"id": list(given), "catalogue_number": list(given.values())})


def settle_names(connection: Connection, object_ids: Collection[int]) -> None:
    """Call objects what their latest imports do, those under their own number coming first."""

    def latest(name: str) -> sa.ScalarSelect[str]:
        own = sa.select(IMPORTS.c[name]).where(
            IMPORTS.c.object_id == objects.c.id, IMPORTS.c[name].is_not(None), GAVE_AN_ORBIT
        )
        under_its_number = _NUMBER.is_not_distinct_from(objects.c.catalogue_number)
        order = under_its_number.desc(), IMPORTS.c.epoch_s.desc()
        return own.order_by(*order).limit(1).scalar_subquery()

    chosen = sa.update(objects).where(among(objects.c.id, object_ids))
    connection.execute(chosen.values({name: latest(name) for name in _NAMES}))
