"""Our own numbers for objects that have no outside one, since element sets need a number.

A number is given when an object is first exported, and never to another object. It follows its
object through mergers, and is out of use while an outside catalogue has it for something else.
"""

from collections.abc import Collection
from itertools import count, islice

import sqlalchemy as sa

from catalog.store.bulk import among, copy_rows
from catalog.store.tables.catalogue import analyst_numbers, objects

# W0001 in a two-line set: in the block that Alpha-5 keeps for analysts, and clear of its start at
# 270,000, which the public catalogue uses.
FIRST_NUMBER = 300_001

_NUMBER = analyst_numbers.c.number
_HOLDER = sa.func.coalesce(objects.c.merged_into, objects.c.id)
_GIVEN = sa.select(_NUMBER, _HOLDER).join_from(analyst_numbers, objects)


def holders(connection: sa.Connection, numbers: Collection[int]) -> dict[int, int]:
    """For those of the numbers that we have given, the object as it now stands."""
    return {row[0]: row[1] for row in connection.execute(_GIVEN.where(among(_NUMBER, numbers)))}


def holder_of(number: int) -> sa.ScalarSelect[int]:
    """The same for one number, for use in a query."""
    found = _GIVEN.with_only_columns(_HOLDER).where(analyst_numbers.c.number == number)
    return found.correlate(None).scalar_subquery()


def numbers_in_use(connection: sa.Connection) -> dict[int, int]:
    """Each object's analyst number. Of those that a merger brought together, the oldest."""
    outside = objects.alias()
    free = ~sa.exists().where(
        outside.c.catalogue_number == _NUMBER, outside.c.status != "dissolved"
    )
    rows = connection.execute(_GIVEN.where(free).order_by(_NUMBER.desc()))
    return {row[1]: row[0] for row in rows}


def give_numbers(connection: sa.Connection, object_ids: Collection[int]) -> dict[int, int]:
    """The objects' analyst numbers. New ones are committed at once, before anyone can see them."""
    if not (numbers := numbers_in_use(connection)).keys() >= set(object_ids):
        connection.execute(sa.text(f"LOCK TABLE {analyst_numbers.name} IN EXCLUSIVE MODE"))
        numbers = numbers_in_use(connection)
        waiting = sorted(set(object_ids) - numbers.keys())
        last = connection.scalar(sa.select(sa.func.max(_NUMBER))) or FIRST_NUMBER - 1
        outside = objects.c.catalogue_number
        taken = set(connection.scalars(sa.select(outside).where(outside > last)))
        new = list(islice((k for k in count(last + 1) if k not in taken), len(waiting)))
        copy_rows(connection, analyst_numbers, {"number": new, "object_id": waiting})
        connection.commit()
        numbers |= dict(zip(waiting, new, strict=True))
    return {object_id: numbers[object_id] for object_id in object_ids}
