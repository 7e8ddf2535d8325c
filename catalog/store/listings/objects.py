"""Objects with their current orbits: searching them, and finding one."""

import math
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import Field

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2
from catalog.formats.identities import as_catalogue_number
from catalog.store.analyst_numbers import holder_of
from catalog.store.listings.records import (
    LARGEST_ID,
    WITHOUT_NUL,
    Filter,
    Id,
    Query,
    degrees,
    instant,
)
from catalog.store.ownership import IS_CREDIBLE
from catalog.store.present import PRESENT_S
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import identifications, objects, orbits

Status = Literal["candidate", "confirmed", "lost", "re-entered", "merged", "dissolved"]
Sort = Literal[
    "id",
    "catalogue_number",
    "name",
    "status",
    "tracklets",
    "last_seen",
    "perigee_km",
    "apogee_km",
    "inclination_deg",
    "period_min",
    "sigma_position_km",
    "orbit_age_days",
]

_AXIS_KM = orbits.c.semi_major_axis_km
PERIGEE_KM = (_AXIS_KM * (1 - orbits.c.eccentricity) - EARTH_RADIUS_KM).label("perigee_km")
APOGEE_KM = (_AXIS_KM * (1 + orbits.c.eccentricity) - EARTH_RADIUS_KM).label("apogee_km")
PERIOD_MIN = (
    _AXIS_KM * sa.func.sqrt(_AXIS_KM / MU_KM3_S2, type_=sa.Double) * (math.tau / 60)
).label("period_min")
INCLINATION_DEG = degrees(orbits.c.inclination_rad, "inclination_deg")
_ORBIT = (
    instant(orbits.c.epoch_s, "epoch"),
    PERIGEE_KM,
    APOGEE_KM,
    INCLINATION_DEG,
    degrees(orbits.c.node_rad, "node_deg"),
    PERIOD_MIN,
    *orbits.c["semi_major_axis_km", "eccentricity", "sigma_position_km"],
    orbits.c.source.label("orbit_source"),
)
_PARENT_OF = (
    sa.select(sa.func.max(breakups.c.id))
    .where(breakups.c.parent_id == objects.c.id)
    .correlate(objects)
    .scalar_subquery()
    .label("parent_of")  # the id of a breakup
)
OBJECTS: Query = sa.select(
    *objects.c["id", "catalogue_number", "name", "designator", "status", "reason"],
    *objects.c["probability", "tracklets", "missed_passes"],
    instant(objects.c.first_seen_s, "first_seen"),
    instant(objects.c.last_seen_s, "last_seen"),
    *_ORBIT,
    _PARENT_OF,
).outerjoin_from(objects, orbits, objects.c.orbit_id == orbits.c.id)
ORBIT_AGE_DAYS = ((PRESENT_S - orbits.c.epoch_s) / DAY_S).label("orbit_age_days")
_STANDING_ID = sa.func.coalesce(objects.c.merged_into, objects.c.id)


class ObjectFilter(Filter):
    search: str | None = Field(
        default=None,
        max_length=200,
        pattern=WITHOUT_NUL,
        description="An id, a catalogue number, or part of a name or designator.",
    )
    status: Status | None = Field(
        default=None, description="Without it, all but the merged and the dissolved."
    )
    min_perigee_km: float | None = None
    max_apogee_km: float | None = None
    min_inclination_deg: float | None = None
    max_inclination_deg: float | None = None
    breakup: Id | None = Field(default=None, description="Only its possible fragments.")
    sort: Sort = "id"
    descending: bool = False


def as_id(text: str) -> int | None:
    is_number = text.isascii() and text.isdigit() and len(text) < len(str(LARGEST_ID))
    return int(text) if is_number else None


def _matching(text: str) -> sa.ColumnElement[bool]:
    ways = [objects.c[name].icontains(text, autoescape=True) for name in ("name", "designator")]
    if (object_id := as_id(text)) is not None:
        standing = sa.select(_STANDING_ID).where(objects.c.id == object_id).correlate(None)
        ways = [objects.c.id == standing.scalar_subquery(), objects.c.name == text]
    if (number := as_catalogue_number(text)) is not None:
        ways += [objects.c.catalogue_number == number, objects.c.id == holder_of(number)]
    return sa.or_(*ways)


def objects_query(wanted: ObjectFilter) -> Query:
    """Empty values sort last, either way."""
    ended = objects.c.status.in_(("merged", "dissolved"))
    query = OBJECTS.add_columns(ORBIT_AGE_DAYS)
    query = query.where(objects.c.status == wanted.status if wanted.status else ~ended)
    if text := (wanted.search or "").strip():
        query = query.where(_matching(text))
    bounds = (
        (PERIGEE_KM, wanted.min_perigee_km, None),
        (APOGEE_KM, None, wanted.max_apogee_km),
        (INCLINATION_DEG, wanted.min_inclination_deg, wanted.max_inclination_deg),
    )
    for column, least, most in bounds:
        query = query if least is None else query.where(column >= least)
        query = query if most is None else query.where(column <= most)
    if wanted.breakup is not None:
        members = sa.select(breakup_members.c.object_id)
        query = query.where(
            objects.c.id.in_(members.where(breakup_members.c.breakup_id == wanted.breakup))
        )
    key: sa.ColumnElement[Any] = query.selected_columns[wanted.sort]
    order = key.desc() if wanted.descending else key.asc()
    return query.order_by(order.nulls_last(), objects.c.id)


def standing_ids(connection: sa.Connection, condition: sa.ColumnElement[bool]) -> list[int]:
    """The objects that meet the condition; for a merged one, the object that it became."""
    return sorted(set(connection.scalars(sa.select(_STANDING_ID).where(condition))))


def with_merged(object_id: int | sa.ColumnElement[int]) -> sa.Select[int]:
    """The object's id, and the ids that were retired into it."""
    own = (objects.c.id == object_id) | (objects.c.merged_into == object_id)
    return sa.select(objects.c.id).where(own).correlate(None)


def orbits_query(object_id: int) -> Query:
    """The object's orbit versions, latest first."""
    own = (orbits.c.object_id == object_id, IS_CREDIBLE)
    return sa.select(*_ORBIT).where(*own).order_by(orbits.c.epoch_s.desc(), orbits.c.id.desc())


def rivals_query(object_id: int) -> Query:
    """The known objects that this one may be, likeliest first."""
    proposed = identifications.c
    return (
        OBJECTS.add_columns(proposed.probability.label("match_probability"), proposed.evidence)
        .join(identifications, proposed.known_id == objects.c.id)
        .where(proposed.object_id == object_id, ~proposed.rejected)
        .order_by(proposed.probability.desc())
    )


def claimants_query(known_id: int) -> Query:
    """The new objects that may be this one, likeliest first."""
    proposed = identifications.c
    return (
        OBJECTS.add_columns(proposed.probability.label("match_probability"))
        .join(identifications, proposed.object_id == objects.c.id)
        .where(proposed.known_id == known_id, ~proposed.rejected)
        .order_by(proposed.probability.desc())
    )
