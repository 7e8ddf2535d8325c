"""Bring a breakup up to date: its status, origin, parent, members, history and outlook."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.atmosphere import SpaceWeather
from catalog.breakups.collisions import find_collisions
from catalog.breakups.events import Origin
from catalog.breakups.from_orbits import refine_origin
from catalog.breakups.members import (
    LISTED_PROBABILITY,
    Members,
    bear_out,
    choose_parent,
    in_plane,
    judge_members,
    launch_log_odds,
)
from catalog.breakups.surges import why_withdrawn
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.imported_identity import has_coasted
from catalog.pipeline.breakups.history import rewrite_history, uncorrelated_times
from catalog.pipeline.breakups.launches import prune_launches
from catalog.pipeline.breakups.outlook import outlook_columns
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.breakups import (
    IS_FRAGMENT,
    STANDING,
    change_breakup,
    origin_columns,
    origin_of,
    standing_breakups,
    withdraw_breakup,
)
from catalog.store.bulk import among, copy_rows, fetch_arrays
from catalog.store.locks import lock_ownership
from catalog.store.manoeuvres import take_back_burns
from catalog.store.missed_passes import LAST_KNOWN_S
from catalog.store.orbits import (
    Versions,
    load_around,
    load_around_each,
    load_before_each,
    load_intact,
)
from catalog.store.ownership import clock_s, lose, recount, release, take_back
from catalog.store.rewinding import forget_endings
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import events, identifications, objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.weather import load_weather
from catalog.tracking.association import COASTING_LOG_ODDS

_EXISTS = objects.c.status.in_(("confirmed", "lost", "re-entered"))


def _possible_fragments(connection: Connection, event: Row[Any], weather: SpaceWeather) -> Versions:
    """The objects in the breakup's plane that were unknown before it, by their earliest orbits."""
    taken = sa.exists().where(
        breakup_members.c.object_id == objects.c.id,
        breakup_members.c.breakup_id != event.id,
        IS_FRAGMENT,
    )
    earliest_s = event.time_s - origin_of(event).sigma_s  # a declared time may be late
    unseen = sa.func.coalesce(objects.c.first_seen_s > earliest_s, True)
    ids = list(connection.scalars(sa.select(objects.c.id).where(_EXISTS, ~taken, unseen)))
    older = load_intact(connection, ids, event.time_s).object_ids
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
    known = load_intact(connection, ids, origin.time_s)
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


def _release_fragments(
    connection: Connection, parent_id: int, time_s: float, weather: SpaceWeather
) -> None:
    """Take from a parent what fits it only by a burn, and all that it then went on to take.

    Those are its weak links since the breakup, and the tracklets of a new object merged into it.
    """
    later = tracklets.c.object_id == parent_id, tracklets.c.start_s > time_s
    weak = (tracklets.c.linked_by == "association") & (tracklets.c.log_odds < COASTING_LOG_ODDS)
    doubted = sa.select(tracklets.c.start_s).where(
        *later, weak | (tracklets.c.linked_by == "hypothesis")
    )
    if not len(seen_s := fetch_arrays(connection, doubted)["start_s"]):
        return
    lock_ownership(connection)
    ids = np.full(len(seen_s), parent_id)
    before = load_before_each(connection, ids, seen_s)
    seen_s = seen_s[before.object_ids]
    after = load_around_each(connection, ids[before.object_ids], seen_s)
    if len(seen_s) and len(burnt_s := seen_s[~has_coasted(before.last, after.last, weather)]):
        since = sa.select(tracklets.c.id).where(*later, tracklets.c.start_s >= burnt_s.min())
        take_back(connection, fetch_arrays(connection, since)["id"])
        told = events.c.object_id == parent_id, events.c.kind == "manoeuvred"
        since_s = before.last.epoch_s[seen_s == burnt_s.min()].min()
        connection.execute(sa.delete(events).where(*told, events.c.time_s >= since_s))
    release(connection, connection.scalars(sa.select(tracklets.c.id).where(*later, weak)).all())
    recount(connection, [parent_id], to_fit=True)


def _restore_parents(connection: Connection) -> None:
    """Take back the losses of objects that are no longer thought to have broken up."""
    broken = sa.exists().where(breakups.c.parent_id == events.c.object_id)
    forget_endings(connection, events.c.evidence.has_key("breakup_id"), ~broken)


def _is_unseen_since(connection: Connection, parent_id: int, time_s: float) -> bool:
    """Whether a parent is still confirmed, with no tracklet or orbit from after its breakup."""
    intact_s = load_intact(connection, [parent_id], time_s).last.epoch_s.max(initial=time_s)
    standing = objects.c.id == parent_id, objects.c.status == "confirmed"
    return bool(connection.scalar(sa.select(intact_s >= LAST_KNOWN_S).where(*standing)))


def is_borne_out(connection: Connection, event: Row[Any]) -> bool:
    """Whether the fragments' orbits confirm a breakup, with no operator's word for it."""
    weather = load_weather(connection)
    versions = _possible_fragments(connection, event, weather)
    launch_odds = _launch_odds(connection, versions.object_ids, event.parent_id)
    origin = origin_of(event)
    members = judge_members(versions.first, launch_odds, origin, event.spread_km_s, weather)
    return bear_out(versions.first, members, weather)


def _gather(connection: Connection, event: Row[Any]) -> None:
    weather = load_weather(connection)
    versions = _possible_fragments(connection, event, weather)
    launch_odds = _launch_odds(connection, versions.object_ids, event.parent_id)
    parent = load_intact(connection, [event.parent_id or 0], event.declared_s or event.time_s).last
    witnesses = versions.first.take(np.flatnonzero(launch_odds >= 0))
    origin = refine_origin(origin_of(event), witnesses, parent, event.declared_s, weather)
    members = judge_members(versions.first, launch_odds, origin, event.spread_km_s, weather)
    changes = origin_columns(origin) | {"spread_km_s": members.spread_km_s}
    parent_id, is_suspected = event.parent_id, event.status == "suspected"
    if is_suspected and bear_out(versions.first, members, weather):
        # The orbits now name the parent, whatever the UCTs said.
        changes |= {"status": "confirmed", "probability": None}
        parent_id, is_suspected = None, False
    elif is_suspected:  # too few orbits to move the origin that the UCTs gave
        origin, changes = origin_of(event), {}
    if parent_id is None:
        parent_id = _find_parent(connection, origin, members.spread_km_s, weather)
    # A parent that is newly named gives the velocities their origin, so they are worked out again.
    changes |= {"parent_id": parent_id, "to_gather": parent_id != event.parent_id}

    if not is_suspected:
        doubts = (identifications.c.known_id == parent_id, ~identifications.c.rejected)
        connection.execute(sa.delete(identifications).where(*doubts))  # the breakup explains them

    _replace_members(connection, event.id, versions.object_ids, members)
    if parent_id is not None:
        _release_fragments(connection, parent_id, origin.time_s, weather)
        is_unseen = not is_suspected and _is_unseen_since(connection, parent_id, origin.time_s)
        if is_unseen and bear_out(versions.first, members, weather):
            lock_ownership(connection)
            lose(connection, parent_id, "unseen since it broke up", breakup_id=event.id)
    if not is_suspected:
        take_back_burns(connection, event.id)
    uncorrelated_s = uncorrelated_times(connection, origin, members.spread_km_s)
    count = rewrite_history(connection, event.id, origin.time_s, uncorrelated_s)
    outlook = outlook_columns(connection, event.id, origin, uncorrelated_s)
    change_breakup(connection, event.id, **changes, **outlook)
    if is_suspected:
        unsupported_s = (clock_s(connection) or event.supported_s) - event.supported_s
        if reason := why_withdrawn(count, unsupported_s):
            withdraw_breakup(connection, event.id, reason)


def _pair_collisions(connection: Connection) -> None:
    """Decide afresh which breakups are collisions, since their origins may have moved."""
    known = standing_breakups(connection)
    changes: list[dict[str, Any]] = [{"collision_with": None} for _ in known]
    for (j, k), origins in find_collisions([*map(origin_of, known)]):
        for own, other, origin in zip((j, k), (k, j), origins, strict=True):
            changes[own] = origin_columns(origin) | {"collision_with": known[other].id}
    for event, change in zip(known, changes, strict=True):
        if change["collision_with"] or event.collision_with:
            change_breakup(connection, event.id, **change)


def gather(connection: Connection, ids: list[int]) -> None:
    """One breakup after another, so that no object joins two."""
    for event in standing_breakups(connection, among(breakups.c.id, ids), breakups.c.to_gather):
        _gather(connection, event)
    _restore_parents(connection)
    _pair_collisions(connection)
    prune_launches(connection)


GATHER = Step("gather", rows_where(breakups, breakups.c.to_gather, STANDING), gather)
