"""Recognise orbits that orbcat itself exported, when they are imported again."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from catalog.estimation.orbits import Orbits
from catalog.formats.passes import SAME_TIME_S
from catalog.maintenance.imported_identity import is_where_predicted, nearer_end
from catalog.store.analyst_numbers import holders
from catalog.store.bulk import among
from catalog.store.orbits import load_around
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.weather import load_weather


def _by_epoch(
    connection: sa.Connection, numbers: Sequence[int | None], given: Orbits
) -> dict[int, int]:
    """Rows with the very epoch, to the millisecond, of an orbit that we fitted to their object."""
    query = (
        sa.select(objects.c.catalogue_number, objects.c.id, sa.func.array_agg(orbits.c.epoch_s))
        .join_from(objects, orbits, orbits.c.object_id == objects.c.id)
        .where(among(objects.c.catalogue_number, {k for k in numbers if k}))
        .where(orbits.c.source == "fitted")
        .where(orbits.c.epoch_s.between(given.epoch_s.min() - 1, given.epoch_s.max() + 1))
        .group_by(objects.c.id)
    )
    fitted = {row[0]: row for row in connection.execute(query)}
    return {
        k: fitted[number][1]
        for k, number in enumerate(numbers)
        if number in fitted and abs(fitted[number][2] - given.epoch_s[k]).min() < SAME_TIME_S
    }


def _by_analyst_number(
    connection: sa.Connection, numbers: Sequence[int | None], given: Orbits
) -> dict[int, int]:
    held = holders(connection, {k for k in numbers if k})
    owners, parts = {}, []
    for k, number in enumerate(numbers):
        if number in held:
            nearest = load_around(connection, [held[number]], float(given.epoch_s[k]))
            if len(nearest.object_ids):
                owners[k] = held[number]
                parts.append(nearer_end(nearest.first, nearest.last, given.epoch_s[k]))
    if not owners:
        return {}
    theirs = given.take(np.array(list(owners)))
    near = is_where_predicted(Orbits.joined(*parts), theirs, load_weather(connection))
    return {k: owner for (k, owner), same in zip(owners.items(), near, strict=True) if same}


def own_exports(
    connection: sa.Connection, numbers: Sequence[int | None], given: Orbits
) -> dict[int, int]:
    """The rows that are our own exports, each with its object. They hold no new information."""
    return _by_epoch(connection, numbers, given) | _by_analyst_number(connection, numbers, given)
