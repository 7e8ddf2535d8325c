"""Breakups as rows."""

import math
from typing import Any

import erfa
import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike

from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.time import to_utc
from catalog.jit.arrays import FloatArray
from catalog.store.tables.breakups import breakup_members, breakups, history
from catalog.store.tables.catalogue import objects

MEMBER_PROBABILITY = 0.5  # an object counts as a fragment from here up
FIRST_SPREAD_KM_S = 0.04  # of an explosion, until its fragments tell
SAME_EVENT_RAD = 0.03  # between the planes of two origins whose times agree
_WGS84 = 1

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
)
MEMBER_COLUMNS = (
    "object",
    "catalogue_number",
    "probability",
    "radial_m_s",
    "along_m_s",
    "across_m_s",
)


def origin_columns(time_s: float, state_gcrf: FloatArray) -> dict[str, Any]:
    """The columns that say when and where a breakup was."""
    place_m = 1e3 * gcrf_to_itrf(np.array([time_s]))[0] @ state_gcrf[:3]
    longitude, latitude, height_m = map(float, erfa.gc2gd(_WGS84, place_m))
    place = {"latitude_rad": latitude, "longitude_rad": longitude, "height_km": height_m / 1e3}
    return {"time_s": time_s, "state_gcrf": state_gcrf.tolist(), **place}


def share_a_plane(state_gcrf: ArrayLike, other_gcrf: ArrayLike) -> bool:
    """Whether two origins lie in planes so near that they may be one event."""
    states = np.array([state_gcrf, other_gcrf])
    poles = np.cross(states[:, :3], states[:, 3:])
    poles /= np.linalg.norm(poles, axis=1, keepdims=True)
    return bool(np.linalg.norm(poles[0] - poles[1]) < SAME_EVENT_RAD)


def add_breakup(
    connection: sa.Connection, time_s: float, state_gcrf: FloatArray, **columns: Any
) -> int:
    """Add a breakup, whose members are then still to be gathered."""
    row = origin_columns(time_s, state_gcrf) | {"spread_km_s": FIRST_SPREAD_KM_S} | columns
    return int(
        connection.execute(sa.insert(breakups).values(row).returning(breakups.c.id)).scalar_one()
    )


def describe_breakups(connection: sa.Connection) -> list[dict[str, Any]]:
    """The breakups in time order, by `BREAKUP_COLUMNS`."""
    counted = (
        breakup_members.c.breakup_id == breakups.c.id,
        breakup_members.c.probability >= MEMBER_PROBABILITY,
    )
    fragments = sa.select(sa.func.count()).where(*counted).scalar_subquery().label("fragments")
    query = sa.select(breakups, fragments, *objects.c["catalogue_number", "name"])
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
        described.append(
            dict(zip(BREAKUP_COLUMNS, (*when, *where, *cloud, *parent, declared), strict=True))
        )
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
