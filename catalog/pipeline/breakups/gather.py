"""Bring a breakup up to date: its origin, its parent, its members and its history."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.atmosphere import SpaceWeather
from catalog.breakups.events import Origin
from catalog.breakups.from_orbits import refine_origin
from catalog.breakups.members import (
    LISTED_PROBABILITY,
    Members,
    choose_parent,
    in_plane,
    judge_members,
    launch_log_odds,
)
from catalog.jit.arrays import FloatArray, IntArray
from catalog.pipeline.breakups.history import rewrite_history
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.breakups import IS_FRAGMENT, origin_columns, origin_of
from catalog.store.bulk import among, copy_rows
from catalog.store.orbits import Versions, load_around, load_before
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.weather import load_weather

_EXISTS = objects.c.status.in_(("confirmed", "lost", "re-entered"))


def _possible_fragments(connection: Connection, event: Row[Any], weather: SpaceWeather) -> Versions:
    """The objects in the breakup's plane that were unknown before it, by their earliest orbits."""
    taken = sa.exists().where(
        breakup_members.c.object_id == objects.c.id,
        breakup_members.c.breakup_id != event.id,
        IS_FRAGMENT,
    )
    unseen = sa.func.coalesce(objects.c.first_seen_s > event.time_s, True)
    ids = list(connection.scalars(sa.select(objects.c.id).where(_EXISTS, ~taken, unseen)))
    older = load_before(connection, ids, event.time_s).object_ids
    versions = load_around(connection, np.setdiff1d(ids, older).tolist(), event.time_s)
    return versions.take(in_plane(versions.first, origin_of(event), weather))


def _launch_odds(connection: Connection, ids: IntArray, parent_id: int | None) -> FloatArray:
    query = sa.select(objects.c.id, objects.c.designator)
    rows = connection.execute(query.where(among(objects.c.id, [*ids, parent_id or 0])))
    designators = {row.id: row.designator for row in rows}
    return launch_log_odds([designators[k] for k in ids.tolist()], designators.get(parent_id))


def _find_parent(
    connection: Connection, origin: Origin, spread_km_s: float, weather: SpaceWeather
) -> int | None:
    ids = list(connection.scalars(sa.select(objects.c.id).where(_EXISTS)))
    known = load_before(connection, ids, origin.time_s)
    row = choose_parent(known.last, origin, spread_km_s, weather)
    return None if row is None else int(known.object_ids[row])


def _replace_members(
    connection: Connection, breakup_id: int, object_ids: IntArray, members: Members
) -> None:
    listed = members.probability >= LISTED_PROBABILITY
    connection.execute(sa.delete(breakup_members).where(breakup_members.c.breakup_id == breakup_id))
    radial, along, across = members.separation_km_s[listed].T
    columns = {
        "breakup_id": np.full(listed.sum(), breakup_id),
        "object_id": object_ids[listed],
        "probability": members.probability[listed],
        "radial_km_s": radial,
        "along_km_s": along,
        "across_km_s": across,
    }
    copy_rows(connection, breakup_members, columns)


def _gather(connection: Connection, event: Row[Any]) -> None:
    weather = load_weather(connection)
    versions = _possible_fragments(connection, event, weather)
    launch_odds = _launch_odds(connection, versions.object_ids, event.parent_id)
    parent = load_before(connection, [event.parent_id or 0], event.declared_s or event.time_s).last
    witnesses = versions.first.take(np.flatnonzero(launch_odds >= 0))
    origin = refine_origin(origin_of(event), witnesses, parent, event.declared_s, weather)
    members = judge_members(versions.first, launch_odds, origin, event.spread_km_s, weather)
    parent_id = event.parent_id or _find_parent(connection, origin, members.spread_km_s, weather)
    # A parent that is newly named gives the velocities their origin, so they are worked out again.
    changes = origin_columns(origin) | {
        "spread_km_s": members.spread_km_s,
        "parent_id": parent_id,
        "to_gather": parent_id != event.parent_id,
    }
    connection.execute(sa.update(breakups).where(breakups.c.id == event.id).values(changes))

    doubts = (identifications.c.known_id == parent_id, ~identifications.c.rejected)
    connection.execute(sa.delete(identifications).where(*doubts))  # the breakup explains them

    _replace_members(connection, event.id, versions.object_ids, members)
    rewrite_history(connection, event.id, origin, members.spread_km_s)


def gather(connection: Connection, ids: list[int]) -> None:
    """One breakup after another, so that no object joins two."""
    for event in connection.execute(
        sa.select(breakups).where(among(breakups.c.id, ids), breakups.c.to_gather)
    ).all():
        _gather(connection, event)


GATHER = Step("gather", rows_where(breakups, breakups.c.to_gather), gather)
