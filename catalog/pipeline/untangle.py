"""Share out afresh the tracklets of young twins, when a new one fits either of them poorly."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.medium import medium_at
from catalog.link.long_term import predict_far
from catalog.link.twins import misplaced, twin_pairs
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.arcs import burn_times
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import TRACKED, clock_s, exchange
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import refusals, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

MOST_TRACKLETS = 20  # twins mix while their orbits are vague, and long arcs are dear
STRAINED_CHI2 = 11.0  # one in twenty of an object's own tracklets, and a third of a mixture's

# A named object is left alone: to move its tracklets could give its name to the other.
_YOUNG = (TRACKED, objects.c.catalogue_number.is_(None), objects.c.tracklets <= MOST_TRACKLETS)


def _untangle(connection: Connection, twins: Versions) -> bool:
    """Whether any tracklet changed sides. What an operator has decided about either one stands."""
    ids = twins.object_ids.tolist()
    theirs = among(tracklets.c.object_id, ids)
    assigned = sa.exists().where(theirs, tracklets.c.linked_by == "operator")
    barred = sa.exists().where(among(refusals.c.object_id, ids), refusals.c.by_operator)
    if connection.scalar(sa.select(assigned | barred)) or burn_times(connection, ids):
        return False
    held = load_tracklets(connection, theirs)
    of_second = sa.select(tracklets.c.id).where(tracklets.c.object_id == ids[1])
    second = np.isin(held.ids, connection.scalars(of_second).all())
    moved = held.ids[misplaced(held, second, twins.last, load_weather(connection))].tolist()
    if moved:
        exchange(connection, ids[0], ids[1], moved)
    return bool(moved)


def untangle(connection: Connection, ids: list[int]) -> None:
    """Look at each pair of twins that the window strained. An object changes once in a window."""
    lock_ownership(connection)
    now_s = clock_s(connection) or 0.0
    poor = sa.exists().where(
        tracklets.c.object_id == objects.c.id,
        tracklets.c.linked_s == now_s,
        tracklets.c.chi2 > STRAINED_CHI2,
    )
    if strained := set(connection.scalars(sa.select(objects.c.id).where(*_YOUNG, poor))):
        young, changed = load_current(connection, *_YOUNG), set[int]()
        now = predict_far(young.last, now_s, medium_at(now_s, load_weather(connection)), 1.0)
        for rows in twin_pairs(now.parameters):
            pair = set(young.object_ids[rows].tolist())
            if pair & strained and not pair & changed and _untangle(connection, young.take(rows)):
                changed |= pair
    pass_windows(connection, ids, "calibrate")


UNTANGLE = Step("untangle", windows_at("untangle"), untangle)
