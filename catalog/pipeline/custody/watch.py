"""At the end of a window, look after the objects that it did not see."""

import math

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.custody import UNSEEN_S
from catalog.pipeline.custody.decay import retire_decayed
from catalog.pipeline.custody.misses import lose_overdue, lose_replaced, record_misses
from catalog.pipeline.custody.outside_orbits import HAS_EPHEMERIS, check_ephemerides
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.pipeline.windows.jumps import last_landing_s, review_jumps
from catalog.store.bulk import among
from catalog.store.dockings import IS_DOCKED, follow_hosts, re_enter_with_hosts
from catalog.store.imported_orbits import LAST_REPORTED_S
from catalog.store.locks import lock_ownership
from catalog.store.missed_passes import recount_misses
from catalog.store.orbits import load_current
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import windows


def _is_unseen(now_s: float) -> sa.ColumnElement[bool]:
    """No sensor has seen it lately, and no element set shows it to be there at a later time."""
    unseen = sa.func.coalesce(objects.c.last_seen_s < now_s - UNSEEN_S, True)
    return unseen & sa.func.coalesce(now_s > LAST_REPORTED_S, True)


def call_watch(connection: Connection) -> None:
    """Have the objects that are long unseen looked at, once a window's tracklets are settled."""
    review_jumps(connection)
    due = TRACKED, _is_unseen(clock_s(connection) or 0.0) | IS_DOCKED | HAS_EPHEMERIS
    connection.execute(sa.update(objects).where(*due).values(to_watch=True))


def watch(connection: Connection, ids: list[int]) -> None:
    """Count the objects' missed passes, and retire or lose those that are gone.

    An object that was last known before a doubtful jump of the clock is left as it is, unless a
    new object has taken its place.
    """
    window = connection.execute(sa.select(windows).order_by(windows.c.id.desc()).limit(1)).one()
    due = among(objects.c.id, ids), objects.c.to_watch, TRACKED, _is_unseen(window.clock_s)
    versions = load_current(connection, *due, ~IS_DOCKED)
    landing_s = last_landing_s(connection, window.clock_s) or -math.inf
    versions = versions.take(np.flatnonzero(versions.last.epoch_s >= landing_s))
    record_misses(connection, versions, window.start_s, window.end_s)
    # Those that were not yet due when the clock last stood still have that time to make up.
    earlier = windows.c.id < window.id, windows.c.clock_s <= window.clock_s
    before_s = connection.scalar(sa.select(sa.func.max(windows.c.clock_s)).where(*earlier))
    if before_s is not None and before_s < window.clock_s:
        newly_due = versions.take(np.flatnonzero(versions.last.epoch_s >= before_s - UNSEEN_S))
        record_misses(connection, newly_due, before_s - UNSEEN_S, before_s)

    retire_decayed(connection, versions, window.clock_s)
    lock_ownership(connection)
    recount_misses(connection, versions.object_ids.tolist())
    lose_overdue(connection, versions.object_ids.tolist())
    lose_replaced(connection, ids)
    check_ephemerides(connection, ids)
    follow_hosts(connection, ids)
    re_enter_with_hosts(connection, versions.object_ids.tolist())
    connection.execute(sa.update(objects).where(among(objects.c.id, ids)).values(to_watch=False))


WATCH = Step("watch", rows_where(objects, objects.c.to_watch), watch, 5000, 10, dealt=True)
