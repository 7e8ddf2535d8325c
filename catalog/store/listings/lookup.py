"""The one object that a user means by an id or a catalogue number."""

import sqlalchemy as sa

from catalog.errors import OperatorError
from catalog.store.analyst_numbers import holder_of
from catalog.store.listings.objects import standing_ids
from catalog.store.tables.catalogue import objects


def _with_id(connection: sa.Connection, object_id: int) -> list[int]:
    return standing_ids(connection, objects.c.id == object_id)


def _with_number(connection: sa.Connection, number: int) -> list[int]:
    outside = standing_ids(connection, objects.c.catalogue_number == number)
    return outside or standing_ids(connection, objects.c.id == holder_of(number))


def by_id(connection: sa.Connection, object_id: int) -> int:
    """The object, or the one that it was merged into."""
    if not (found := _with_id(connection, object_id)):
        raise OperatorError(f"No object has the id {object_id}.")
    return found[0]


def by_number(connection: sa.Connection, number: int) -> int:
    """The object that has this outside number, or else this analyst number of ours."""
    if not (found := _with_number(connection, number)):
        raise OperatorError(f"No object has the catalogue number {number}.")
    return found[0]


def by_either(connection: sa.Connection, key: int) -> int:
    """A key that is one object's id and another's catalogue number is refused."""
    found = {*_with_id(connection, key), *_with_number(connection, key)}
    if len(found) > 1:
        raise OperatorError(
            f"{key} is the id of one object and the catalogue number of another. "
            f"Give --id {key} or --number {key}."
        )
    if not found:
        raise OperatorError(f"No object has the id or the catalogue number {key}.")
    return found.pop()
