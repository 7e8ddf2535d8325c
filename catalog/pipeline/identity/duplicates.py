"""Merge a young object that went missing into the object that it is a duplicate of."""

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.duplicates import FEWEST_SHARED, MOST_TRACKLETS, original_of
from catalog.maintenance.orbit_correlation import NEAR_MOTION_SHARE, NEAR_PLANE_RAD
from catalog.store.bulk import among
from catalog.store.orbits import load_around
from catalog.store.ownership import TRACKED, check_again, clock_s, discredit, merge, record_event
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

_CURRENT = sa.select(
    *objects.c["id", "tracklets", "catalogue_number"],
    *orbits.c["semi_major_axis_km", "inclination_rad"],
).join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)


def outlived(connection: Connection, ids: list[int], sightings: int) -> list[int]:
    """Those of the objects that went unseen while one that may be the same was seen so often.

    That is how an object goes missing where only telescopes look, which count no missed passes.
    """
    since = sa.select(sa.func.count()).where(
        tracklets.c.object_id == identifications.c.object_id,
        tracklets.c.start_s > objects.c.last_seen_s,
    )
    query = sa.select(objects.c.id).join(
        identifications, identifications.c.known_id == objects.c.id
    )
    asked = among(objects.c.id, ids), TRACKED, ~identifications.c.rejected
    found = query.where(*asked, since.scalar_subquery() >= sightings)
    return sorted(set(connection.scalars(found)))


def merge_duplicate(connection: Connection, object_id: int) -> bool:
    """Merge an object into the one confirmed object that fits all its tracklets, or all but one.

    The caller holds the ownership lock. The next fit releases the mis-tagged tracklet.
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
    if not (found := original_of(held, others.first, load_weather(connection))):
        return False
    kept_id, shared = int(others.object_ids[found[0]]), found[1]
    check_again(connection, [object_id])
    discredit(connection, orbits.c.object_id == object_id)
    merge(connection, object_id, kept_id)
    summary, now_s = f"Object {object_id} was a duplicate", clock_s(connection) or 0.0
    record_event(connection, "merged", kept_id, now_s, summary, other_id=object_id, shared=shared)
    return True
