"""Notice launches among the new objects, and keep their members up to date."""

import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.atmosphere import SpaceWeather
from catalog.breakups.launches import FEWEST_IN_TRAIN, NEW_FOR_S, Train, find_trains
from catalog.store.breakups import IS_FRAGMENT
from catalog.store.bulk import among
from catalog.store.orbits import load_around
from catalog.store.ownership import TRACKED
from catalog.store.tables.breakups import breakup_members, launch_members, launches
from catalog.store.tables.catalogue import objects

_IS_FRAGMENT = sa.exists().where(breakup_members.c.object_id == objects.c.id, IS_FRAGMENT)


def _record(connection: Connection, train: Train, ids: list[int], now_s: float) -> None:
    """Add a launch, or give more members to the oldest that has any of these objects."""
    member = launch_members.c
    held = sa.select(member.launch_id).where(among(member.object_id, ids)).distinct()
    known = sorted(connection.scalars(held))
    first_seen = sa.select(sa.func.min(objects.c.first_seen_s)).where(among(objects.c.id, ids))
    first_seen_s = connection.scalar(first_seen)
    orbit = {name: value for name, value in train._asdict().items() if name != "rows"}
    if known:
        launch_id = known[0]
        earlier_s = sa.func.least(launches.c.first_seen_s, first_seen_s)
        own = sa.update(launches).where(launches.c.id == launch_id)
        connection.execute(own.values(first_seen_s=earlier_s, **orbit))
        parts = sa.update(launch_members).where(among(member.launch_id, known[1:]))
        connection.execute(parts.values(launch_id=launch_id))
    else:
        added = sa.insert(launches).values(noticed_s=now_s, first_seen_s=first_seen_s, **orbit)
        launch_id = connection.execute(added.returning(launches.c.id)).scalar_one()
    rows = [{"object_id": object_id, "launch_id": launch_id} for object_id in ids]
    connection.execute(insert(launch_members).values(rows).on_conflict_do_nothing())


def prune_launches(connection: Connection) -> None:
    """Drop the members that were never real or are fragments, and launches that are too small."""
    member = launch_members.c
    gone = objects.c.status.in_(("merged", "dissolved")) | _IS_FRAGMENT
    connection.execute(sa.delete(launch_members).where(member.object_id == objects.c.id, gone))
    count = sa.select(sa.func.count()).where(member.launch_id == launches.c.id).scalar_subquery()
    # Half is enough to keep one, so that it does not come and go with a single duplicate.
    connection.execute(sa.delete(launches).where(2 * count <= FEWEST_IN_TRAIN))


def detect_launches(connection: Connection, now_s: float, weather: SpaceWeather) -> None:
    """Record the trains among the objects that were lately found from tracklets."""
    new = sa.select(objects.c.id).where(
        TRACKED,
        objects.c.probability.is_not(None),
        objects.c.first_seen_s > now_s - NEW_FOR_S,
        ~_IS_FRAGMENT,
    )
    versions = load_around(connection, list(connection.scalars(new)), now_s - 2 * NEW_FOR_S)
    for train in find_trains(versions.first, weather):
        _record(connection, train, versions.object_ids[train.rows].tolist(), now_s)
    prune_launches(connection)
