"""Breakups as rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from catalog.astro.time import to_utc
from catalog.breakups.events import FIRST_SPREAD_KM_S, Origin, geodetic_place
from catalog.breakups.members import MEMBER_PROBABILITY
from catalog.breakups.outlook import YEAR_S
from catalog.store.tables.breakups import breakup_members, breakups, history
from catalog.store.tables.catalogue import objects

IS_FRAGMENT = breakup_members.c.probability >= MEMBER_PROBABILITY
STANDING = breakups.c.status != "withdrawn"
KIND = sa.case((breakups.c.collision_with.is_(None), "breakup"), else_="collision").label("kind")
# Until half of the catalogued fragments have come down. The array counts from one.
HALF_LIFE_YEARS = sa.cast(breakups.c.lifetimes_s[5] / YEAR_S, sa.Double).label("half_down_years")

BREAKUP_COLUMNS = (
    "breakup",
    "time",
    "time_sigma_s",
    "latitude_deg",
    "longitude_deg",
    "height_km",
    "position_sigma_km",
    "fragments",
    "spread_m_s",
    "parent_object",
    "parent_number",
    "parent_name",
    "declared_time",
    "status",
    "probability",
    "kind",
    "collision_with",
    "still_to_come",
    "half_down_years",
    "reason",
)
MEMBER_COLUMNS = (
    "object",
    "catalogue_number",
    "probability",
    "radial_m_s",
    "along_m_s",
    "across_m_s",
)


def origin_of(event: sa.Row[Any]) -> Origin:
    """The origin that a row of `breakups` holds."""
    state = np.array(event.state_gcrf)
    return Origin(event.time_s, state, event.time_sigma_s, event.position_sigma_km)


def origin_columns(origin: Origin) -> dict[str, Any]:
    """The columns that say when and where a breakup was."""
    place = zip(("latitude_rad", "longitude_rad", "height_km"), geodetic_place(origin), strict=True)
    return origin._asdict() | {"state_gcrf": origin.state_gcrf.tolist()} | dict(place)


def add_breakup(connection: sa.Connection, origin: Origin, **columns: Any) -> int:
    """Add a breakup, whose members are then still to be gathered."""
    row = origin_columns(origin) | {"spread_km_s": FIRST_SPREAD_KM_S} | columns
    return int(
        connection.execute(sa.insert(breakups).values(row).returning(breakups.c.id)).scalar_one()
    )


def change_breakup(connection: sa.Connection, breakup_id: int, **columns: Any) -> None:
    """Set some of a breakup's columns."""
    connection.execute(sa.update(breakups).where(breakups.c.id == breakup_id).values(columns))


def standing_breakups(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool]
) -> Sequence[sa.Row[Any]]:
    """The rows of the breakups that are not withdrawn, oldest first."""
    query = sa.select(breakups).where(STANDING, *conditions).order_by(breakups.c.id)
    return connection.execute(query).all()


def withdraw_breakup(connection: sa.Connection, breakup_id: int, reason: str) -> None:
    """Give up a suspicion. Its parent and members are free again, and its row says why."""
    connection.execute(sa.delete(breakup_members).where(breakup_members.c.breakup_id == breakup_id))
    partner = sa.update(breakups).where(breakups.c.collision_with == breakup_id)
    connection.execute(partner.values(collision_with=None))
    gone = ("parent_id", "probability", "collision_with", "still_to_come", "lifetimes_s")
    ended = {"status": "withdrawn", "reason": reason, "to_gather": False}
    change_breakup(connection, breakup_id, **ended, **dict.fromkeys(gone))


def describe_breakups(
    connection: sa.Connection, *, withdrawn: bool = False
) -> list[dict[str, Any]]:
    """The breakups in time order, by `BREAKUP_COLUMNS`; the withdrawn too, if asked."""
    counted = (breakup_members.c.breakup_id == breakups.c.id, IS_FRAGMENT)
    fragments = sa.select(sa.func.count()).where(*counted).scalar_subquery().label("fragments")
    query = sa.select(
        breakups, fragments, KIND, HALF_LIFE_YEARS, *objects.c["catalogue_number", "name"]
    ).where(STANDING | withdrawn)
    joined = query.outerjoin_from(breakups, objects, objects.c.id == breakups.c.parent_id)
    described = []
    for row in connection.execute(joined.order_by(breakups.c.time_s)):
        when = (row.id, to_utc(row.time_s), row.time_sigma_s)
        where = (
            math.degrees(row.latitude_rad),
            math.degrees(row.longitude_rad),
            row.height_km,
            row.position_sigma_km,
        )
        cloud, parent = (
            (row.fragments, 1e3 * row.spread_km_s),
            (row.parent_id, row.catalogue_number, row.name),
        )
        declared = None if row.declared_s is None else to_utc(row.declared_s)
        values = (*when, *where, *cloud, *parent, declared)
        as_stored = {name: row._mapping[name] for name in BREAKUP_COLUMNS[len(values) :]}
        described.append(dict(zip(BREAKUP_COLUMNS, values, strict=False)) | as_stored)
    return described


def members_of(connection: sa.Connection, breakup_id: int) -> list[dict[str, Any]]:
    """A breakup's possible fragments, by `MEMBER_COLUMNS`."""
    velocity = (
        1e3 * column for column in breakup_members.c["radial_km_s", "along_km_s", "across_km_s"]
    )
    query = sa.select(
        objects.c.id, objects.c.catalogue_number, breakup_members.c.probability, *velocity
    )
    rows = connection.execute(
        query.join_from(objects, breakup_members)
        .where(breakup_members.c.breakup_id == breakup_id)
        .order_by(objects.c.id)
    )
    return [dict(zip(MEMBER_COLUMNS, row, strict=True)) for row in rows]


def history_of(connection: sa.Connection, breakup_id: int) -> list[dict[str, Any]]:
    """A breakup's running totals."""
    names = ("received", "correlated", "uncorrelated", "objects", "lost")
    query = sa.select(history.c.time_s, *history.c[names]).where(history.c.breakup_id == breakup_id)
    rows = connection.execute(query.order_by(history.c.time_s))
    return [
        {"time": to_utc(time_s), **dict(zip(names, counts, strict=True))}
        for time_s, *counts in rows
    ]
