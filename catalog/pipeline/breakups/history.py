"""The growth of a breakup's share of the catalogue, against the data's time.

A breakup is noticed only after its first fragments are, so its past is worked out again from the
times at which its tracklets came and were linked.
"""

import numpy as np
import sqlalchemy as sa

from catalog.astro.constants import TWO_PI
from catalog.astro.parameters import EX, EY, IX, IY, MOTION
from catalog.astro.secular import zonal_rates_rad_s
from catalog.estimation.orbits import means_of
from catalog.jit.arrays import FloatArray
from catalog.store.breakups import MEMBER_PROBABILITY
from catalog.store.bulk import copy_rows, fetch_arrays
from catalog.store.orbits import readable_elements
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import breakup_members, history
from catalog.store.tables.catalogue import events, objects
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import IN_POOL

IOD_PLANE_RAD = 0.02  # how far off one tracklet's plane may be
CLOUD_SIGMAS = 4.0


def _uncorrelated_times(
    connection: sa.Connection, time_s: float, state: FloatArray, spread_km_s: float
) -> FloatArray:
    """When the UCTs in the cloud's widening plane were seen."""
    mean = means_of(np.array([time_s]), state[None])
    plane, (motion, ex, ey, ix, iy) = readable_elements(mean), mean[0, [MOTION, EX, EY, IX, IY]]
    query = sa.select(tracklets.c.end_s, *attributables.c["inclination_rad", "node_rad"]).join_from(
        tracklets, attributables
    )
    pool = fetch_arrays(connection, query.where(IN_POOL, tracklets.c.start_s > time_s))
    drift = zonal_rates_rad_s(motion, ex * ex + ey * ey, ix * ix + iy * iy)[0] * (
        pool["end_s"] - time_s
    )
    kick = CLOUD_SIGMAS * spread_km_s / np.linalg.norm(state[3:])
    turn = np.abs((pool["node_rad"] - plane["node_rad"] - drift + np.pi) % TWO_PI - np.pi)
    # The node's rate goes as a to the power -3.5, and a changes by twice the kick.
    beside = (turn - 7 * kick * np.abs(drift)) * np.sin(plane["inclination_rad"])
    near = (
        np.maximum(np.abs(pool["inclination_rad"] - plane["inclination_rad"]), beside)
        < IOD_PLANE_RAD + kick
    )
    times: FloatArray = pool["end_s"][near]
    return times


def rewrite_history(
    connection: sa.Connection, breakup_id: int, time_s: float, state: FloatArray, spread_km_s: float
) -> None:
    """Replace the breakup's history, with a row for each of the catalogue's since then."""
    members = sa.select(breakup_members.c.object_id).where(
        breakup_members.c.breakup_id == breakup_id,
        breakup_members.c.probability >= MEMBER_PROBABILITY,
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

    def count(times_s: FloatArray) -> np.ndarray:
        return np.searchsorted(np.sort(times_s), at_s, side="right")

    received = count(
        np.append(held["end_s"], _uncorrelated_times(connection, time_s, state, spread_km_s))
    )
    lost_s, recovered_s = (
        changes["time_s"][changes["kind"] == kind] for kind in ("lost", "recovered")
    )
    correlated, lost = count(held["linked_s"]), np.maximum(count(lost_s) - count(recovered_s), 0)
    totals = {
        "received": received,
        "correlated": correlated,
        "uncorrelated": received - correlated,
        "objects": count(confirmed_s) - lost,
        "lost": lost,
    }
    connection.execute(sa.delete(history).where(history.c.breakup_id == breakup_id))
    copy_rows(
        connection,
        history,
        {"breakup_id": np.full(len(at_s), breakup_id), "time_s": at_s, **totals},
    )
