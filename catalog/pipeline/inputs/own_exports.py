"""Telling our own exported orbits, when they come back, from news of an object."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa

from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf
from catalog.formats.passes import SAME_TIME_S
from catalog.store.analyst_numbers import holders
from catalog.store.bulk import among
from catalog.store.orbits import load_around
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.weather import load_weather

# Another catalogue may use one of our analyst numbers for an object of its own. An orbit is ours
# if it is this near to our object, beyond the uncertainty of the prediction.
NEAR_KM, NEAR_SIGMAS, FARTHEST_KM = 50.0, 5.0, 2000.0


def _by_epoch(
    connection: sa.Connection, numbers: Sequence[int | None], given: Orbits
) -> dict[int, int]:
    """No outsider's orbit has, to the millisecond, the epoch of one that we fitted."""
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
                early = given.epoch_s[k] < (nearest.first.epoch_s + nearest.last.epoch_s)[0] / 2
                parts.append(nearest.first if early else nearest.last)
    if not owners:
        return {}
    theirs = given.take(np.array(list(owners)))
    ours, every = Orbits.joined(*parts), np.arange(len(owners))
    ours = predict_numerically(ours, every, theirs.epoch_s, load_weather(connection))
    states, covariance = to_gcrf(ours)
    sigma_km = np.sqrt(np.trace(covariance[:, :3, :3], axis1=1, axis2=2))
    apart_km = np.linalg.norm(states[:, :3] - to_gcrf(theirs)[0][:, :3], axis=1)
    near = apart_km < np.minimum(NEAR_KM + NEAR_SIGMAS * sigma_km, FARTHEST_KM)
    return {k: owner for (k, owner), same in zip(owners.items(), near, strict=True) if same}


def own_exports(
    connection: sa.Connection, numbers: Sequence[int | None], given: Orbits
) -> dict[int, int]:
    """The rows that are our own word, each with its object. They tell nothing new of it."""
    return _by_epoch(connection, numbers, given) | _by_analyst_number(connection, numbers, given)
