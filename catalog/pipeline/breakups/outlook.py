"""A breakup's outlook: the fragments that are still to come, and how long the cloud stays up."""

from typing import Any

import sqlalchemy as sa

from catalog.breakups.events import Origin
from catalog.breakups.outlook import COUNTED_SPAN_S, lifetime_deciles_s, seen_alike, still_to_come
from catalog.jit.arrays import FloatArray
from catalog.settings import current_policy
from catalog.store.breakups import IS_FRAGMENT
from catalog.store.bulk import among, fetch_arrays
from catalog.store.orbits import load_current
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import breakup_members
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets


def _usual_tracklets(connection: sa.Connection, origin: Origin, since_s: float) -> float:
    """The mean number that objects in like orbits have given since a time."""
    shapes = sa.select(objects.c.id, *orbits.c["semi_major_axis_km", "inclination_rad"]).join_from(
        objects, orbits, objects.c.orbit_id == orbits.c.id
    )
    seen = fetch_arrays(
        connection, shapes.where(objects.c.status == "confirmed", objects.c.tracklets > 0)
    )
    ids = seen["id"][seen_alike(origin, seen["semi_major_axis_km"], seen["inclination_rad"])]
    theirs = among(tracklets.c.object_id, ids), tracklets.c.start_s > since_s
    total: int = connection.execute(sa.select(sa.func.count()).where(*theirs)).scalar_one()
    return total / max(len(ids), 1)


def outlook_columns(
    connection: sa.Connection, breakup_id: int, origin: Origin, uncorrelated_s: FloatArray
) -> dict[str, Any]:
    """`uncorrelated_s` holds the times of the UCTs in the cloud's plane."""
    since_s = max(origin.time_s, (clock_s(connection) or origin.time_s) - COUNTED_SPAN_S)
    unknown = still_to_come(
        int((uncorrelated_s > since_s).sum()),
        _usual_tracklets(connection, origin, since_s),
        current_policy().tracklets_to_confirm,
    )
    members = sa.select(breakup_members.c.object_id).where(
        breakup_members.c.breakup_id == breakup_id, IS_FRAGMENT
    )
    fragments = load_current(connection, objects.c.id.in_(members)).last
    lives = (
        lifetime_deciles_s(fragments, origin.time_s).tolist() if len(fragments.epoch_s) else None
    )
    return {"still_to_come": unknown, "lifetimes_s": lives}
