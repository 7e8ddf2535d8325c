"""The limits that searches for partners have reached (`catalog.initiation.limits`)."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.initiation.limits import LIMITS
from catalog.jit.arrays import BoolArray, IntArray
from catalog.store.tables.limits import search_limits
from catalog.store.tables.tracklets import tracklets
from catalog.store.updates import staged


def record_limits(connection: sa.Connection, ids: IntArray, reached: BoolArray) -> None:
    """Store the marks of `reached`, which has a row for each of these tracklets."""
    rows, limits = np.nonzero(reached)
    if len(rows):
        marks = staged(
            search_limits, {"tracklet_id": ids[rows], "name": [LIMITS[k] for k in limits]}
        )
        new = insert(search_limits).from_select(
            ["tracklet_id", "name"], sa.select(*marks.c["tracklet_id", "name"])
        )
        connection.execute(new.on_conflict_do_nothing())


def limits_of(connection: sa.Connection, tracklet_id: int) -> list[str]:
    """The limits that one tracklet's search reached."""
    own = sa.select(search_limits.c.name).where(search_limits.c.tracklet_id == tracklet_id)
    return list(connection.scalars(own.order_by(search_limits.c.name)))


def count_limited(connection: sa.Connection) -> dict[str, int]:
    """For each limit, how many of the tracklets that reached it are still uncorrelated."""
    query = (
        sa.select(search_limits.c.name, sa.func.count())
        .join_from(search_limits, tracklets)
        .where(tracklets.c.object_id.is_(None))
        .group_by(search_limits.c.name)
        .order_by(search_limits.c.name)
    )
    return dict(connection.execute(query).all())
