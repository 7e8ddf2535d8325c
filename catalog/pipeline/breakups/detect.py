"""Notice breakups, from UCTs and from new objects' orbits, and tell launches from them."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.atmosphere import SpaceWeather
from catalog.breakups.events import ACTIVE_S, Origin, improves_on, is_known, same_cloud
from catalog.breakups.from_orbits import RECENT_S, find_origins, states_back_at
from catalog.breakups.surges import SURGE_SPAN_S, Surge, find_surges, is_crowded, unexplained
from catalog.pipeline.breakups.launches import detect_launches
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.breakups import (
    IS_FRAGMENT,
    STANDING,
    add_breakup,
    change_breakup,
    origin_columns,
    origin_of,
    standing_breakups,
)
from catalog.store.bulk import among, fetch_arrays
from catalog.store.orbits import load_around, load_current, load_intact
from catalog.store.ownership import IS_CREDIBLE, TRACKED, clock_s
from catalog.store.tables.breakups import breakup_members, breakups, launch_members
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.tracklets import IN_POOL, REDUCED, load_tracklets, rows_of
from catalog.store.weather import load_weather

_SUSPECTED = breakups.c.status == "suspected"
_IS_MEMBER = sa.exists().where(breakup_members.c.object_id == objects.c.id, IS_FRAGMENT)


def _is_new(now_s: float) -> sa.ColumnElement[bool]:
    recent = sa.func.coalesce(objects.c.first_seen_s > now_s - RECENT_S, False)
    return objects.c.probability.is_not(None) & recent


def _suspect(
    connection: Connection, surge: Surge, parent_id: int, now_s: float, weather: SpaceWeather
) -> None:
    """Add a suspected breakup, or bring up to date the one that these UCTs raised before."""
    parent = load_intact(connection, [parent_id], surge.time_s).last
    states = states_back_at(parent, surge.time_s, weather)
    if not (len(states) and np.isfinite(states).all()):
        return
    origin = Origin(surge.time_s, states[0], surge.time_sigma_s)
    support = {"probability": surge.probability, "supported_s": now_s}
    cloud = {"parent_id": parent_id, "spread_km_s": surge.spread_km_s}
    for event in standing_breakups(connection, _SUSPECTED):
        if same_cloud(origin, origin_of(event)):
            if parent_id != event.parent_id or improves_on(origin, origin_of(event)):
                support |= origin_columns(origin) | cloud
            change_breakup(connection, event.id, **support)
            return
    if not is_known(origin, [*map(origin_of, standing_breakups(connection))]):
        add_breakup(connection, origin, status="suspected", noticed_s=now_s, **support, **cloud)


def _from_ucts(connection: Connection, end_s: float, now_s: float, weather: SpaceWeather) -> None:
    """Search the UCTs up to a window's end, which for a late file lies before the clock."""
    span = tracklets.c.start_s.between(end_s - SURGE_SPAN_S, end_s)
    pool = load_tracklets(connection, IN_POOL, REDUCED, span)
    active = standing_breakups(connection, ~_SUSPECTED, breakups.c.time_s > now_s - ACTIVE_S)
    ucts = unexplained(pool, [(origin_of(event), event.spread_km_s) for event in active])
    if not is_crowded(ucts):
        return
    # A fragment is no parent, and a new object may be one.
    known = load_current(connection, TRACKED, ~_is_new(now_s), ~_IS_MEMBER)
    own = sa.select(sa.func.min(orbits.c.epoch_s)).where(orbits.c.object_id == objects.c.id)
    since = sa.select(objects.c.id, own.where(IS_CREDIBLE).scalar_subquery().label("known_s"))
    found = fetch_arrays(connection, since.where(among(objects.c.id, known.object_ids)))
    known_s = found["known_s"][rows_of(found["id"], known.object_ids)]
    for surge in find_surges(ucts, known.last, known_s, weather):
        _suspect(connection, surge, int(known.object_ids[surge.parent]), now_s, weather)


def _from_orbits(connection: Connection, now_s: float, weather: SpaceWeather) -> None:
    launched = sa.exists().where(launch_members.c.object_id == objects.c.id)
    of_no_event = TRACKED, _is_new(now_s), ~_IS_MEMBER, ~launched
    new = connection.scalars(sa.select(objects.c.id).where(*of_no_event))
    # The versions nearest to a time before them all are the earliest.
    versions = load_around(connection, list(new), now_s - 2 * RECENT_S)
    for origin in find_origins(versions.first, weather):
        if is_known(origin, [*map(origin_of, standing_breakups(connection))]):
            continue
        for event in standing_breakups(connection, _SUSPECTED):
            if same_cloud(origin, origin_of(event)):  # its UCTs gave the wrong revolution
                change_breakup(connection, event.id, **origin_columns(origin))
                break
        else:
            add_breakup(connection, origin, noticed_s=now_s)


def detect_breakups(connection: Connection, ids: list[int]) -> None:
    """Look for new breakups and launches, and have the recent breakups brought up to date."""
    now_s, weather = clock_s(connection) or 0.0, load_weather(connection)
    end_s = connection.scalar(
        sa.select(sa.func.max(windows.c.end_s)).where(among(windows.c.id, ids))
    )
    _from_ucts(connection, end_s or now_s, now_s, weather)
    _from_orbits(connection, now_s, weather)
    detect_launches(connection, now_s, weather)
    active = (breakups.c.noticed_s > now_s - ACTIVE_S) | _SUSPECTED
    connection.execute(sa.update(breakups).where(STANDING, active).values(to_gather=True))
    pass_windows(connection, ids, "breakups")


DETECT_BREAKUPS = Step("detect_breakups", windows_at("breakups"), detect_breakups)
