"""Each catalogue object searches the pool for tracklets that fit it."""

import math

import numpy as np
from sqlalchemy import Connection, Integer, case, exists, func, select, update

from catalog.estimation.manoeuvres import are_working
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray
from catalog.maintenance.orbit_correlation import NEAR_PLANE_RAD
from catalog.pipeline.custody.outside_orbits import match_by_time
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.claims import add_claims
from catalog.store.manoeuvres import broken_up
from catalog.store.orbits import Versions, load_around, load_current, readable_elements
from catalog.store.ownership import IS_YOUNG, OPEN_WINDOW, TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import IN_POOL, REDUCED, load_tracklets
from catalog.store.weather import load_weather
from catalog.tracking.association import (
    FITTED_REACH_S,
    IMPORTED_REACH_S,
    Matches,
    Searches,
    both_ways,
    find_matches,
)
from catalog.tracking.claims import LAG_S


def _searches(versions: Versions) -> Searches:
    reach_s = np.where(versions.tracklets > 0, FITTED_REACH_S, IMPORTED_REACH_S)
    return both_ways(versions.first, versions.last, reach_s)


def _may_manoeuvre(connection: Connection, versions: Versions) -> BoolArray:
    """For each of `_searches`. Only a working satellite is sought across a burn in its past."""
    ids, last = versions.object_ids, versions.last
    whole = ~np.isin(ids, broken_up(connection, ids.tolist()))
    working = are_working(last.parameters, last.habits)
    return np.append(whole, whole & working)


def _store(connection: Connection, versions: Versions, pool: Tracklets, found: Matches) -> None:
    owners = np.tile(versions.object_ids, 2)[found.search]
    add_claims(connection, owners, pool.ids[found.tracklet], found.log_odds, found.late_s)


def _held_nearby(connection: Connection, young: Versions) -> Tracklets:
    """The tracklets of catalogue objects that lie within the lag of these orbits' arcs."""
    band = func.floor(attributables.c.inclination_rad / NEAR_PLANE_RAD).cast(Integer)
    own = readable_elements(young.last.parameters)["inclination_rad"] // NEAR_PLANE_RAD
    bands = np.unique(own[:, None] + [-1, 0, 1]).astype(np.int64)
    span_s = young.first.epoch_s.min() - LAG_S, young.last.epoch_s.max() + LAG_S
    held = tracklets.c.linked_s.is_not(None), tracklets.c.state == "admitted"
    alike = case((attributables.c.inclination_rad < math.inf, among(band, bands)), else_=False)
    return load_tracklets(connection, *held, tracklets.c.start_s.between(*span_s), alike)


def _contest_holds(connection: Connection, ids: list[int]) -> None:
    """A young object was not there to claim the tracklets that others took. It does so now."""
    young = load_current(connection, among(objects.c.id, ids), TRACKED, IS_YOUNG)
    if len(young.object_ids) and len((held := _held_nearby(connection, young)).ids):
        searches = both_ways(young.first, young.last, LAG_S)
        free = _may_manoeuvre(connection, young) & np.tile(
            are_working(young.last.parameters, young.last.habits), 2
        )
        found = find_matches(
            searches, held, load_weather(connection), may_manoeuvre=free, unnamed=True
        )
        _store(connection, young, held, found)


def _search(connection: Connection, ids: list[int], scope: str) -> None:
    versions = load_current(connection, among(objects.c.id, ids), TRACKED)
    if not len(versions.object_ids):
        return
    reach = _searches(versions)
    wanted = tracklets.c.start_s.between(float(reach.from_s.min()), float(reach.to_s.max()))
    fresh, fresh_only = tracklets.c.stage == "gate", scope == "fresh"
    searched = {"fresh": fresh, "pool": wanted & (REDUCED | fresh), "singles": wanted}[scope]
    pool = load_tracklets(connection, IN_POOL, searched)
    if not len(pool.ids):
        return
    # A late file is searched from the versions that were fitted around its time as well.
    sources, latest_s = [versions], float(pool.points.epoch_s[-1])
    if fresh_only and (late := versions.object_ids[versions.first.epoch_s > latest_s]).size:
        sources.append(load_around(connection, late.tolist(), latest_s))
    nameless = among(objects.c.id, ids), objects.c.catalogue_number.is_(None)
    unnamed_ids = connection.scalars(select(objects.c.id).where(*nameless)).all()
    for source in sources:
        searches, free = _searches(source), _may_manoeuvre(connection, source)
        unnamed = np.tile(np.isin(source.object_ids, unnamed_ids), 2)
        found = find_matches(
            searches, pool, load_weather(connection), may_manoeuvre=free, unnamed=unnamed
        )
        _store(connection, source, pool, found)
    match_by_time(connection, ids, pool)


def associate(connection: Connection, ids: list[int]) -> None:
    """An object with a new orbit searches the whole pool; the others search what is fresh in it."""
    just_confirmed = objects.c.confirmed_in.is_not_distinct_from(OPEN_WINDOW).label(
        "just_confirmed"
    )
    query = select(*objects.c["id", "to_search"], just_confirmed).where(among(objects.c.id, ids))
    waiting = fetch_arrays(connection, query)
    # Single detections are many: an object goes back over them only in the window that confirms it.
    scopes = np.where(waiting["just_confirmed"], "singles", "pool")
    scopes = np.where(waiting["to_search"] == "pool", scopes, waiting["to_search"])
    any_fresh = connection.scalar(select(exists().where(tracklets.c.stage == "gate")))
    for scope in ("fresh", "pool", "singles"):
        if (chosen := waiting["id"][scopes == scope]).size and (any_fresh or scope != "fresh"):
            _search(connection, chosen.tolist(), scope)
    _contest_holds(connection, waiting["id"][scopes != "fresh"].tolist())
    connection.execute(update(objects).where(among(objects.c.id, ids)).values(to_search=None))


ASSOCIATE = Step(
    "associate",
    rows_where(objects, objects.c.to_search.is_not(None)),
    associate,
    15_000,
    5,
    dealt=True,
)
