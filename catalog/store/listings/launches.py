"""Launches and their members."""

import sqlalchemy as sa

from catalog.store.listings.objects import OBJECTS
from catalog.store.listings.records import Query, degrees, instant
from catalog.store.tables.breakups import launch_members, launches
from catalog.store.tables.catalogue import objects

_IS_REAL = objects.c.status.not_in(("merged", "dissolved"))
_MEMBERS = (
    sa.select(sa.func.count())
    .join_from(launch_members, objects)
    .where(launch_members.c.launch_id == launches.c.id, _IS_REAL)
)
LAUNCHES: Query = sa.select(
    launches.c.id,
    instant(launches.c.first_seen_s, "first_seen"),
    instant(launches.c.noticed_s, "noticed"),
    _MEMBERS.scalar_subquery().label("objects"),
    degrees(launches.c.inclination_rad, "inclination_deg"),
    launches.c.height_km,
    (launches.c.spread_km_s * 1e3).label("spread_m_s"),
).order_by(launches.c.first_seen_s.desc(), launches.c.id)


def launch_members_query(launch_id: int) -> Query:
    """A launch's objects, with their current orbits."""
    return (
        OBJECTS.join(launch_members, launch_members.c.object_id == objects.c.id)
        .where(launch_members.c.launch_id == launch_id, _IS_REAL)
        .order_by(objects.c.id)
    )
