"""End a young object that went missing, if it is a duplicate or a mixture of others."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.duplicates import (
    FEWEST_SHARED,
    MOST_TRACKLETS,
    claims_on,
    nearly_all,
    original_of,
)
from catalog.maintenance.orbit_correlation import NEAR_MOTION_SHARE, NEAR_PLANE_RAD
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.hypotheses import reject_founders
from catalog.store.orbits import load_around
from catalog.store.ownership import (
    OPEN_WINDOW,
    TRACKED,
    check_again,
    clock_s,
    discredit,
    dissolve,
    merge,
    record_event,
)
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

_CURRENT = sa.select(
    objects.c.id,
    *orbits.c["semi_major_axis_km", "inclination_rad"],
).join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
_MAY_BE_FALSE = objects.c.catalogue_number.is_(None) & objects.c.tracklets.between(
    FEWEST_SHARED, MOST_TRACKLETS
)


def _alike(own: Any) -> sa.Select[Any]:
    """The other confirmed objects of nearly the size and tilt of a row of `_CURRENT`."""
    return _CURRENT.where(
        objects.c.status == "confirmed",
        objects.c.id != own.id,
        sa.func.abs(orbits.c.inclination_rad - own.inclination_rad) < NEAR_PLANE_RAD,
        sa.func.abs(orbits.c.semi_major_axis_km / own.semi_major_axis_km - 1) < NEAR_MOTION_SHARE,
    )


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


def newly_rivalled(connection: Connection, ids: list[int]) -> list[int]:
    """Those of the objects that are lost and young, and like one that this window confirmed."""
    lost = among(objects.c.id, ids), objects.c.status == "lost", _MAY_BE_FALSE
    own = _CURRENT.where(*lost).subquery()
    rival = _alike(own.c).where(objects.c.confirmed_in == OPEN_WINDOW).exists()
    return list(connection.scalars(sa.select(own.c.id).where(rival).order_by(own.c.id)))


def _merge(connection: Connection, object_id: int, kept_id: int, shared: int) -> None:
    """The next fit releases the mis-tagged tracklet."""
    check_again(connection, [object_id])
    discredit(connection, orbits.c.object_id == object_id)
    merge(connection, object_id, kept_id)
    summary, now_s = f"Object {object_id} was a duplicate", clock_s(connection) or 0.0
    record_event(connection, "merged", kept_id, now_s, summary, other_id=object_id, shared=shared)


def _is_mixture(connection: Connection, claims: list[tuple[int, int]], count: int) -> bool:
    """Whether other objects could take nearly all its tracklets, having none in those passes."""
    ours, theirs = tracklets, tracklets.alias()
    seen_too = sa.select(theirs.c.object_id, ours.c.id).where(
        among(ours.c.id, {tracklet_id for _, tracklet_id in claims}),
        among(theirs.c.object_id, {object_id for object_id, _ in claims}),
        theirs.c.sensor_id == ours.c.sensor_id,
        theirs.c.start_s <= ours.c.end_s,
        theirs.c.end_s >= ours.c.start_s,
    )
    free = set(claims) - {tuple(row) for row in connection.execute(seen_too)}
    return len({tracklet_id for _, tracklet_id in free}) >= nearly_all(count)


def end_if_false(connection: Connection, object_id: int) -> bool:
    """Merge a young object into the one whose tracklets it holds, or dissolve it if they are many.

    The caller holds the ownership lock.
    """
    own = connection.execute(_CURRENT.where(objects.c.id == object_id, _MAY_BE_FALSE)).first()
    if own is None:
        return False
    held = load_tracklets(connection, tracklets.c.object_id == object_id)
    alike = list(connection.scalars(_alike(own)))
    others = load_around(connection, alike, float(held.points.epoch_s[0]))
    claims = claims_on(held, others.first, load_weather(connection))
    if found := original_of(claims, len(held.ids)):
        _merge(connection, object_id, int(others.object_ids[found[0]]), found[1])
        return True
    by_id = [(int(others.object_ids[orbit]), int(held.ids[row])) for orbit, row in claims]
    assigned = sa.exists().where(
        among(tracklets.c.id, held.ids), tracklets.c.linked_by == "operator"
    )
    if connection.scalar(sa.select(assigned)) or not _is_mixture(connection, by_id, len(held.ids)):
        return False
    reject_founders(connection, object_id, current_policy().tracklets_to_confirm)
    dissolve(connection, [object_id], "its tracklets are those of other objects", "enlist")
    return True
