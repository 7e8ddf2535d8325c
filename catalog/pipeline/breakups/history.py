"""The growth of a breakup's share of the catalogue, against the data's time.

A breakup is noticed only after its first fragments are, so its past is worked out again from the
times at which its tracklets came and were linked.
"""

import numpy as np
import sqlalchemy as sa

from catalog.breakups.events import Origin
from catalog.breakups.growth import CloudTimes, in_widening_plane, running_totals
from catalog.jit.arrays import FloatArray
from catalog.store.breakups import IS_FRAGMENT
from catalog.store.bulk import copy_rows, fetch_arrays
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import breakup_members, history
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import IN_POOL


def uncorrelated_times(connection: sa.Connection, origin: Origin, spread_km_s: float) -> FloatArray:
    """When the UCTs in the cloud's plane were seen."""
    query = sa.select(tracklets.c.end_s, *attributables.c["inclination_rad", "node_rad"]).join_from(
        tracklets, attributables
    )
    pool = fetch_arrays(connection, query.where(IN_POOL, tracklets.c.start_s > origin.time_s))
    end_s: FloatArray = pool["end_s"]
    return end_s[
        in_widening_plane(origin, spread_km_s, end_s, pool["inclination_rad"], pool["node_rad"])
    ]


def rewrite_history(
    connection: sa.Connection, breakup_id: int, time_s: float, uncorrelated_s: FloatArray
) -> int:
    """Replace the breakup's history, with a row for each of the catalogue's since then.

    Returns the number of its tracklets so far, linked or not.
    """
    members = sa.select(breakup_members.c.object_id).where(
        breakup_members.c.breakup_id == breakup_id, IS_FRAGMENT
    )
    held = fetch_arrays(
        connection,
        sa.select(*tracklets.c["end_s", "linked_s"]).where(tracklets.c.object_id.in_(members)),
    )
    confirmed_s = fetch_arrays(
        connection, sa.select(objects.c.confirmed_s).where(objects.c.id.in_(members))
    )["confirmed_s"]
    changes = fetch_arrays(
        connection, sa.select(*events.c["kind", "time_s"]).where(events.c.object_id.in_(members))
    )
    closed = sa.select(history.c.time_s).where(
        history.c.breakup_id.is_(None), history.c.time_s > time_s
    )
    latest_s = max(time_s, confirmed_s.max(initial=time_s), clock_s(connection) or time_s)
    at_s = np.unique([time_s, *connection.scalars(closed), latest_s])

    times = CloudTimes(
        received_s=np.append(held["end_s"], uncorrelated_s),
        linked_s=held["linked_s"],
        confirmed_s=confirmed_s,
        lost_s=changes["time_s"][changes["kind"] == "lost"],
        recovered_s=changes["time_s"][changes["kind"] == "recovered"],
    )
    totals = running_totals(times, at_s)
    connection.execute(sa.delete(history).where(history.c.breakup_id == breakup_id))
    copy_rows(
        connection,
        history,
        {"breakup_id": np.full(len(at_s), breakup_id), "time_s": at_s, **totals},
    )
    return len(times.received_s)
