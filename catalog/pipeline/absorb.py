"""A young object that went missing may be the start of another, bent by an alien."""

from collections import Counter

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.link.associate import FITTED_REACH_S, Searches, find_matches
from catalog.link.identify import NEAR_MOTION_SHARE, NEAR_PLANE_RAD
from catalog.store.orbits import load_around
from catalog.store.ownership import clock_s, merge, record_event
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

MOST_TRACKLETS = 8  # with more, one alien cannot bend an orbit far
FEWEST_SHARED = 3
LEAST_LOG_ODDS = 5.0  # for each of those, on the other object's orbit

_CURRENT = sa.select(
    *objects.c["id", "tracklets", "catalogue_number"],
    *orbits.c["semi_major_axis_km", "inclination_rad"],
).join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)


def absorb(connection: Connection, object_id: int) -> bool:
    """Merge an object into the one confirmed object that fits all its tracklets, or all but one.

    The caller holds the ownership lock. The next fit releases the alien.
    """
    own = connection.execute(_CURRENT.where(objects.c.id == object_id)).one()
    if own.catalogue_number is not None or not FEWEST_SHARED <= own.tracklets <= MOST_TRACKLETS:
        return False
    alike = _CURRENT.where(
        objects.c.status == "confirmed",
        objects.c.id != object_id,
        sa.func.abs(orbits.c.inclination_rad - own.inclination_rad) < NEAR_PLANE_RAD,
        sa.func.abs(orbits.c.semi_major_axis_km / own.semi_major_axis_km - 1) < NEAR_MOTION_SHARE,
    )
    held = load_tracklets(connection, tracklets.c.object_id == object_id)
    others = load_around(connection, list(connection.scalars(alike)), float(held.points.epoch_s[0]))
    epoch_s = others.first.epoch_s
    searches = Searches(others.first, epoch_s - FITTED_REACH_S, epoch_s + FITTED_REACH_S)
    found = find_matches(searches, held, load_weather(connection))
    shared = Counter(others.object_ids[found.search[found.log_odds > LEAST_LOG_ODDS]].tolist())
    heirs = [k for k, count in shared.items() if count >= max(FEWEST_SHARED, own.tracklets - 1)]
    if len(heirs) != 1:
        return False
    connection.execute(
        sa.update(tracklets).where(tracklets.c.object_id == object_id).values(chi2=None)
    )
    # Its orbits were bent, and must not be predicted from as the other's past.
    connection.execute(
        sa.update(orbits).where(orbits.c.object_id == object_id).values(source="proposed")
    )
    merge(connection, object_id, heirs[0])
    summary, now_s = f"Object {object_id} was a duplicate", clock_s(connection) or 0.0
    record_event(
        connection, "merged", heirs[0], now_s, summary, other_id=object_id, shared=shared[heirs[0]]
    )
    return True
