"""Mend the cross-tags of two young neighbours, when a new tracklet fits either one poorly."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.maintenance.cross_tags import (
    MOST_TRACKLETS,
    STRAINED_CHI2,
    confusable_pairs,
    cross_tagged,
)
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.arcs import burn_times
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import OPEN_WINDOW, TRACKED, clock_s, exchange
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import refusals, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

# A named object is left alone: to move its tracklets could give its name to the other.
_YOUNG = (TRACKED, objects.c.catalogue_number.is_(None), objects.c.tracklets <= MOST_TRACKLETS)


def _untangle(connection: Connection, pair: Versions) -> bool:
    """Whether any tracklet changed sides. What an operator has decided about either one stands."""
    ids = pair.object_ids.tolist()
    theirs = among(tracklets.c.object_id, ids)
    assigned = sa.exists().where(theirs, tracklets.c.linked_by == "operator")
    barred = sa.exists().where(among(refusals.c.object_id, ids), refusals.c.by_operator)
    if connection.scalar(sa.select(assigned | barred)) or burn_times(connection, ids):
        return False
    held = load_tracklets(connection, theirs)
    of_second = sa.select(tracklets.c.id).where(tracklets.c.object_id == ids[1])
    second = np.isin(held.ids, connection.scalars(of_second).all())
    moved = held.ids[cross_tagged(held, second, pair.last, load_weather(connection))].tolist()
    if moved:
        exchange(connection, ids[0], ids[1], moved)
    return bool(moved)


def untangle(connection: Connection, ids: list[int]) -> None:
    """Look at each confusable pair that the window strained. An object changes once in a window."""
    lock_ownership(connection)
    now_s = clock_s(connection) or 0.0
    poor = sa.exists().where(
        tracklets.c.object_id == objects.c.id,
        tracklets.c.linked_in == OPEN_WINDOW,
        tracklets.c.checked,
        tracklets.c.chi2 > STRAINED_CHI2,
    )
    if strained := set(connection.scalars(sa.select(objects.c.id).where(*_YOUNG, poor))):
        young, changed = load_current(connection, *_YOUNG), set[int]()
        now = predict_far(young.last, now_s, environment_at(now_s, load_weather(connection)), 1.0)
        for rows in confusable_pairs(now.parameters):
            pair = set(young.object_ids[rows].tolist())
            if pair & strained and not pair & changed and _untangle(connection, young.take(rows)):
                changed |= pair
    pass_windows(connection, ids, "untangle")


UNTANGLE = Step("untangle", windows_at("untangle"), untangle)
