"""Breakups, their members, and the counts over time."""

from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from catalog.store.breakups import HALF_LIFE_YEARS, KIND, STANDING
from catalog.store.breakups import IS_FRAGMENT as IS_FRAGMENT
from catalog.store.listings.objects import APOGEE_KM, OBJECTS, PERIGEE_KM, PERIOD_MIN
from catalog.store.listings.records import Filter, Query, degrees, instant
from catalog.store.ownership import IS_CREDIBLE
from catalog.store.tables.breakups import breakup_members, breakups, history
from catalog.store.tables.catalogue import objects, orbits

MOST_POINTS = 1000  # of a curve: about one for each pixel

EVERY_BREAKUP: Query = (
    sa.select(
        breakups.c.id,
        instant(breakups.c.time_s, "time"),
        breakups.c.time_sigma_s,
        instant(breakups.c.noticed_s, "noticed"),
        breakups.c.declared_s.is_not(None).label("declared"),
        sa.select(sa.func.count())
        .where(breakup_members.c.breakup_id == breakups.c.id, IS_FRAGMENT)
        .scalar_subquery()
        .label("fragments"),
        breakups.c.parent_id,
        objects.c.catalogue_number.label("parent_number"),
        objects.c.name.label("parent_name"),
        degrees(breakups.c.latitude_rad, "latitude_deg"),
        degrees(breakups.c.longitude_rad, "longitude_deg"),
        *breakups.c["height_km", "position_sigma_km"],
        (breakups.c.spread_km_s * 1e3).label("spread_m_s"),
        *breakups.c["status", "probability"],
        KIND,
        *breakups.c["collision_with", "still_to_come"],
        HALF_LIFE_YEARS,
        breakups.c.reason,
    )
    .outerjoin_from(breakups, objects, objects.c.id == breakups.c.parent_id)
    .order_by(breakups.c.time_s.desc(), breakups.c.id)
)
BREAKUPS: Query = EVERY_BREAKUP.where(STANDING)
_SEPARATION = [
    (breakup_members.c[f"{axis}_km_s"] * 1e3).label(f"{axis}_m_s")
    for axis in ("radial", "along", "across")
]


class BreakupFilter(Filter):
    status: Literal["suspected", "confirmed", "withdrawn"] | None = Field(
        default=None, description="Without it, all but the withdrawn."
    )


def breakups_query(wanted: BreakupFilter) -> Query:
    if wanted.status is None:
        return BREAKUPS
    return EVERY_BREAKUP.where(breakups.c.status == wanted.status)


def lifetimes_query(breakup_id: int) -> Query:
    """From the breakup until each tenth of the catalogued fragments has come down."""
    return sa.select(breakups.c.id, breakups.c.lifetimes_s).where(breakups.c.id == breakup_id)


def members_query(breakup_id: int) -> Query:
    """Every object that may be a fragment, likeliest first."""
    member = breakup_members.c
    return (
        OBJECTS.add_columns(member.probability.label("member_probability"), *_SEPARATION)
        .join(breakup_members, member.object_id == objects.c.id)
        .where(member.breakup_id == breakup_id)
        .order_by(member.probability.desc(), objects.c.id)
    )


def separations_query(breakup_id: int) -> Query:
    own = breakup_members.c.breakup_id == breakup_id
    return sa.select(breakup_members.c.object_id, *_SEPARATION).where(own, IS_FRAGMENT)


def gabbard_query(breakup_id: int, time_s: float | None) -> Query:
    """The fragments that were known at a time, each by its latest orbit then; or else now."""
    shape = sa.select(orbits.c.epoch_s, PERIOD_MIN, PERIGEE_KM, APOGEE_KM)
    if time_s is None:
        shape = shape.where(orbits.c.id == objects.c.orbit_id)
    else:
        known = sa.func.coalesce(objects.c.confirmed_s <= time_s, True)
        own = (orbits.c.object_id == objects.c.id, IS_CREDIBLE)
        shape = shape.where(
            *own, known | (orbits.c.source == "imported"), orbits.c.epoch_s <= time_s
        )
        shape = shape.order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc()).limit(1)
    then = shape.lateral()
    return (
        sa.select(objects.c.id, then)
        .join_from(breakup_members, objects)
        .join(then, sa.true())
        .where(breakup_members.c.breakup_id == breakup_id, IS_FRAGMENT)
        .order_by(objects.c.id)
    )


def totals_query(breakup_id: int | None) -> Query:
    """The running totals of a breakup, or else of the whole catalogue; latest first."""
    counts = history.c["received", "correlated", "uncorrelated", "objects", "lost"]
    query = sa.select(instant(history.c.time_s, "time"), *counts)
    return query.where(history.c.breakup_id == breakup_id).order_by(history.c.time_s.desc())


def curve_query(breakup_id: int | None) -> Query:
    """The totals in time order, thinned evenly if there are many. The latest are always there."""
    place = sa.func.row_number().over(order_by=history.c.time_s.desc()) - 1
    stride = sa.func.count().over() // MOST_POINTS + 1
    rows = totals_query(breakup_id).add_columns((place % stride).label("phase")).subquery()
    return sa.select(*rows.c[:-1]).where(rows.c.phase == 0).order_by(rows.c.time)
