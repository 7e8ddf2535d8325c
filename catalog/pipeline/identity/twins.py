"""Young objects on nearly one orbit, and whether their tracklets are surely shared out right."""

from collections.abc import Collection, Iterator

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray
from catalog.maintenance.cross_tags import MOST_TRACKLETS, confusable_pairs, likeliest_sharing
from catalog.store.bulk import among
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import clock_s, exchange
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather
from catalog.tracking.selection import RELIABLE_PROBABILITY

# A named object is left alone: to move its tracklets could give its name to the other.
IS_YOUNG = objects.c.catalogue_number.is_(None) & (objects.c.tracklets <= MOST_TRACKLETS)


def twins_of(
    connection: Connection, ids: Collection[int], *conditions: sa.ColumnElement[bool]
) -> Iterator[Versions]:
    """The confusable pairs among some objects that hold one of `ids`, the closest first."""
    now_s, some = clock_s(connection) or 0.0, load_current(connection, *conditions)
    now = predict_far(some.last, now_s, environment_at(now_s, load_weather(connection)), 1.0)
    pairs = confusable_pairs(now.parameters)
    return map(some.take, pairs[np.isin(some.object_ids[pairs], list(ids)).any(axis=1)])


def load_sharing(connection: Connection, pair: Versions) -> tuple[Tracklets, BoolArray]:
    """The tracklets of both, and which of them are the second's."""
    held = load_tracklets(connection, among(tracklets.c.object_id, pair.object_ids))
    of_second = sa.select(tracklets.c.id).where(tracklets.c.object_id == int(pair.object_ids[1]))
    return held, np.isin(held.ids, connection.scalars(of_second).all())


def settle_twins(connection: Connection, ids: Collection[int]) -> None:
    """Share out the passes of these candidates and their twins, or hold both back while in doubt.

    The choice among hypotheses tries one rival at a time, and an exchange takes two.
    """
    weather = load_weather(connection)
    for pair in twins_of(connection, ids, objects.c.status == "candidate"):
        both = among(objects.c.id, pair.object_ids)
        held, second = load_sharing(connection, pair)
        moved, sure = likeliest_sharing(held, second, pair.last.take(np.array([0])), weather)
        if moved.any():
            ready = connection.scalar(sa.select(sa.func.bool_and(objects.c.to_confirm)).where(both))
            if ready and sure >= RELIABLE_PROBABILITY:
                one, other = pair.object_ids.tolist()
                exchange(connection, one, other, held.ids[moved].tolist())
                continue
            sure = min(sure, 1 - sure)  # a bound for the sharing that they keep
        if sure < RELIABLE_PROBABILITY:
            least = sa.func.least(objects.c.probability, sure)
            connection.execute(
                sa.update(objects).where(both).values(to_confirm=False, probability=least)
            )
