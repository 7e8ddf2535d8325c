"""What objects are called in the files that we write."""

from typing import NamedTuple

import sqlalchemy as sa

from catalog.export.output import respelt
from catalog.formats.ascii_names import printable
from catalog.store.analyst_numbers import give_numbers
from catalog.store.listings.records import Query
from catalog.store.tables.catalogue import objects


class Identity(NamedTuple):
    """The first fields of an `ElementSet` or a `StateVector`."""

    number: int  # the outside one, or else our analyst number
    name: str | None
    designator: str | None


def identities(connection: sa.Connection, chosen: Query) -> dict[int, Identity]:
    """By object id, in the order of the query. Those that need an analyst number get one."""
    named = chosen.with_only_columns(*objects.c["id", "catalogue_number", "name", "designator"])
    rows = connection.execute(named.where(objects.c.orbit_id.is_not(None))).all()
    ours = give_numbers(connection, [row.id for row in rows if row.catalogue_number is None])
    return {
        row.id: Identity(ours[row.id], row.name or f"ORBCAT OBJECT {row.id}", row.designator)
        if row.id in ours
        else Identity(*row[1:])
        for row in rows
    }


def respelt_names(connection: sa.Connection, chosen: Query) -> list[str]:
    """A remark on the names that ASCII changes. The objects' numbers keep them distinct."""
    named = chosen.with_only_columns(objects.c.name).where(objects.c.name.regexp_match("[^ -~]"))
    return respelt([("name", name, printable(name)) for name in connection.scalars(named)])
