"""Each catalogue object searches the pool for tracklets that fit it."""

import numpy as np
from sqlalchemy import Connection, delete, exists, select, update
from sqlalchemy.dialects.postgresql import insert

from catalog.estimation.manoeuvres import are_working
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray
from catalog.maintenance.custody_filter import may_adapt_early
from catalog.pipeline.custody.hindsight import looking_back
from catalog.pipeline.custody.outside_orbits import match_by_time
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.manoeuvres import IS_SETTLING, broken_up
from catalog.store.orbits import Versions, load_around, load_current
from catalog.store.ownership import OPEN_WINDOW, TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import matches, tracklets
from catalog.store.tracklets import IN_POOL, REDUCED, load_tracklets, rows_of
from catalog.store.updates import staged
from catalog.store.weather import load_weather
from catalog.tracking.association import (
    FITTED_REACH_S,
    IMPORTED_REACH_S,
    VAGUEST_NAMED_RAD,
    Matches,
    Searches,
    both_ways,
    find_matches,
)


def _searches(versions: Versions, imported_reach_s: float) -> Searches:
    return both_ways(versions.first, versions.last, versions.tracklets > 0, imported_reach_s)


def _may_manoeuvre(connection: Connection, versions: Versions) -> BoolArray:
    """For each of `_searches`. Only a working satellite is sought across a burn in its past."""
    ids, last = versions.object_ids, versions.last
    young = connection.scalars(select(objects.c.id).where(among(objects.c.id, ids), IS_SETTLING))
    whole = ~np.isin(ids, broken_up(connection, ids.tolist()))
    working = are_working(last.parameters, last.habits)
    settled = may_adapt_early(last) | ~np.isin(ids, young.all())
    return np.append(whole & settled, whole & working)


def _store(connection: Connection, versions: Versions, pool: Tracklets, found: Matches) -> None:
    if len(found.search):
        columns = {
            "object_id": np.tile(versions.object_ids, 2)[found.search],
            "tracklet_id": pool.ids[found.tracklet],
            "log_odds": found.log_odds,
            "late_s": found.late_s,
        }
        rows = select(staged(matches, columns))
        connection.execute(
            insert(matches).from_select(list(columns), rows).on_conflict_do_nothing()
        )


def _drop_standing(connection: Connection, versions: Versions, *, fresh_only: bool) -> list[int]:
    """Delete the old matches that this search works out again, and give their tracklets.

    One from before the search's reach stands, or a worse claim to its tracklet would go unopposed.
    """
    fresh = tracklets.c.stage.is_not_distinct_from("gate").label("fresh")
    query = select(*matches.c["object_id", "tracklet_id"], tracklets.c.start_s, fresh)
    query = query.join_from(matches, tracklets, tracklets.c.id == matches.c.tracklet_id)
    owners, ids, start_s, is_fresh = fetch_arrays(
        connection, query.where(matches.c.probability.is_not(None))
    ).values()
    rows = rows_of(versions.object_ids, owners)
    from_s = _searches(versions, IMPORTED_REACH_S).from_s[len(versions.object_ids) :]
    again = (rows >= 0) & (is_fresh if fresh_only else start_s >= from_s[rows])
    if again.any():
        gone = staged(matches, {"object_id": owners[again], "tracklet_id": ids[again]})
        same = matches.c.object_id == gone.c.object_id, matches.c.tracklet_id == gone.c.tracklet_id
        connection.execute(delete(matches).where(*same))
    return [*map(int, ids[again])]


def _search(connection: Connection, ids: list[int], scope: str) -> None:
    versions = load_current(connection, among(objects.c.id, ids), TRACKED)
    if not len(versions.object_ids):
        return
    contested = _drop_standing(connection, versions, fresh_only=scope == "fresh")
    wanted = tracklets.c.start_s.between(
        versions.first.epoch_s.min() - FITTED_REACH_S, versions.last.epoch_s.max() + FITTED_REACH_S
    )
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
        searches, free = _searches(source, IMPORTED_REACH_S), _may_manoeuvre(connection, source)
        unnamed = np.tile(np.isin(source.object_ids, unnamed_ids), 2)
        found = find_matches(
            searches, pool, load_weather(connection), may_manoeuvre=free, unnamed=unnamed
        )
        found = looking_back(connection, source, pool, found, contested)
        _store(connection, source, pool, found)
    match_by_time(connection, ids, pool)


def _check_names(connection: Connection, ids: list[int]) -> None:
    """Try tracklets on the object that their sensor names, even from an orbit too old to search."""
    named = (IN_POOL, tracklets.c.stage == "gate", among(objects.c.id, ids), TRACKED)
    query = select(objects.c.id, tracklets.c.id).join_from(
        tracklets, objects, objects.c.catalogue_number == tracklets.c.claimed_number
    )
    if claims := {tuple(row) for row in connection.execute(query.where(*named))}:
        owners, claimed = zip(*claims, strict=True)
        versions = load_current(connection, among(objects.c.id, owners))
        pool = load_tracklets(connection, among(tracklets.c.id, claimed))
        searches, weather = _searches(versions, FITTED_REACH_S), load_weather(connection)
        found = find_matches(searches, pool, weather, VAGUEST_NAMED_RAD)
        pairs = zip(
            np.tile(versions.object_ids, 2)[found.search], pool.ids[found.tracklet], strict=True
        )
        right = np.array([pair in claims for pair in pairs], dtype=bool)
        _store(connection, versions, pool, Matches._make(column[right] for column in found))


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
    if any_fresh:
        _check_names(connection, ids)
    connection.execute(update(objects).where(among(objects.c.id, ids)).values(to_search=None))


ASSOCIATE = Step(
    "associate",
    rows_where(objects, objects.c.to_search.is_not(None)),
    associate,
    15_000,
    5,
    dealt=True,
)
