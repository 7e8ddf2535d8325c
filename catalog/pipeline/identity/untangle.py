"""Mend the cross-tags of two young neighbours, when a new tracklet fits either one poorly."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.cross_tags import (
    STRAINED_CHI2,
    cross_tagged,
)
from catalog.pipeline.identity.twins import IS_YOUNG, pairs_now
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.arcs import burn_times
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, load_current
from catalog.store.ownership import OPEN_WINDOW, TRACKED, exchange
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import refusals, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather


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
    poor = sa.exists().where(
        tracklets.c.object_id == objects.c.id,
        tracklets.c.linked_in == OPEN_WINDOW,
        tracklets.c.checked,
        tracklets.c.chi2 > STRAINED_CHI2,
    )
    if strained := connection.scalars(sa.select(objects.c.id).where(TRACKED, IS_YOUNG, poor)).all():
        young, changed = load_current(connection, TRACKED, IS_YOUNG), set[int]()
        pairs = pairs_now(connection, young.last, np.isin(young.object_ids, strained))
        for pair in map(young.take, pairs):
            if changed.isdisjoint(pair.object_ids.tolist()) and _untangle(connection, pair):
                changed.update(pair.object_ids.tolist())
    pass_windows(connection, ids, "untangle")


UNTANGLE = Step("untangle", windows_at("untangle"), untangle)
