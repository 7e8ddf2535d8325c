"""Load what identification asks for: the catalogue, and each pairing's tracklets and orbits."""

import math
from itertools import compress, groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import rates_in
from catalog.jit.arrays import IntArray
from catalog.maintenance.identification import (
    CLOUD_INCLINATION_RAD,
    CLOUD_NODE_RAD,
    CLOUD_S,
    CLOUD_TRACKLETS,
    HOPELESS_LOG_ODDS,
    ONE_PASS_S,
    SAME_INCLINATION_RAD,
    WORTH_REVIEW,
    Catalogue,
    Pairing,
    explain,
    log_null_densities,
    needs_joint_fit,
    shortlist,
)
from catalog.maintenance.orbit_correlation import Bridge, bridge, paces_of
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.bulk import among, fetch_arrays
from catalog.store.orbits import Versions, load_around_each, load_before_each, load_current
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import attributables, matches, tracklets
from catalog.store.tracklets import IN_POOL, load_tracklets, rows_of
from catalog.store.weather import load_weather

_MAYBE_SEEN = (
    sa.select(objects.c.id)
    .join_from(matches, objects, objects.c.id == matches.c.object_id)
    .join(tracklets, tracklets.c.id == matches.c.tracklet_id)
    .where(IN_POOL, matches.c.probability > WORTH_REVIEW)
    .where(sa.func.coalesce(tracklets.c.start_s > objects.c.last_seen_s, True))
)


class Match(NamedTuple):
    """A known object that a new one may be."""

    new: Row[Any]
    known: Row[Any]
    log_odds: float
    evidence: dict[str, float]
    bridge: Bridge | None  # None if the known object has coasted


class Loaded(NamedTuple):
    """Every object and candidate, in one order."""

    rows: list[Row[Any]]
    versions: Versions
    catalogue: Catalogue


def load_catalogue(connection: Connection, ids: list[int], now_s: float) -> Loaded:
    """The objects and candidates whose inclination is near that of one of these."""
    band = sa.func.floor(orbits.c.inclination_rad / SAME_INCLINATION_RAD).cast(sa.Integer)
    own = sa.select(band).join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
    bands = {
        k + step
        for k in connection.scalars(own.where(among(objects.c.id, ids)))
        for step in (-1, 0, 1)
    }
    versions = load_current(
        connection, TRACKED | (objects.c.status == "candidate"), among(band, bands)
    )
    query = sa.select(objects).where(among(objects.c.id, versions.object_ids))
    rows = list(connection.execute(query.order_by(objects.c.id)))
    environment = environment_at(now_s, load_weather(connection))
    now = predict_far(versions.last, now_s, environment, 1.0)
    catalogue = Catalogue(
        now,
        paces_of(now, rates_in(now.parameters, environment, np.ones(len(rows)))),
        versions.first,
        versions.last,
        versions.tracklets,
        np.array([row.first_seen_s for row in rows], dtype=float),
        np.array([row.last_seen_s for row in rows], dtype=float),
        np.array([row.missed_passes for row in rows], dtype=np.int64),
        np.array([row.catalogue_number is None for row in rows], dtype=bool),
        np.array([row.status == "candidate" for row in rows], dtype=bool),
        np.isin(versions.object_ids, connection.scalars(_MAYBE_SEEN).all()),
    )
    return Loaded(rows, versions, catalogue)


def in_a_cloud(connection: Connection, new: Row[Any]) -> bool:
    """Whether many unnamed tracklets shared the object's plane when it was first seen.

    Every fragment of a breakup looks like its parent after a burn, and at most one is.
    """
    reduced = sa.select(*attributables.c["inclination_rad", "node_rad"]).join_from(
        tracklets, attributables
    )
    first = connection.execute(
        reduced.where(tracklets.c.object_id == new.id).order_by(tracklets.c.start_s).limit(1)
    ).first()
    if first is None:
        return False
    beside = reduced.outerjoin(objects, objects.c.id == tracklets.c.object_id).where(
        tracklets.c.start_s.between(new.first_seen_s - CLOUD_S, new.first_seen_s + CLOUD_S),
        tracklets.c.object_id.is_distinct_from(new.id),
        tracklets.c.linked_s.is_(None)
        | (objects.c.first_seen_s > new.first_seen_s - CLOUD_S)
        & objects.c.catalogue_number.is_(None),
        sa.func.abs(attributables.c.inclination_rad - first.inclination_rad)
        < CLOUD_INCLINATION_RAD,
        sa.func.cos(attributables.c.node_rad - first.node_rad) > math.cos(CLOUD_NODE_RAD),
    )
    return len(connection.execute(beside.limit(CLOUD_TRACKLETS)).all()) == CLOUD_TRACKLETS


def _ids(loaded: Loaded, pairing: Pairing) -> tuple[int, int]:
    return loaded.rows[pairing.new].id, loaded.rows[pairing.known].id


def _fit_together(connection: Connection, loaded: Loaded, pairings: list[Pairing]) -> list[bool]:
    """Whether one orbit, with no burn, holds the latest tracklets of both objects of each."""
    if not pairings:
        return []
    pairs = [_ids(loaded, pairing) for pairing in pairings]
    arcs = latest_arcs(connection, sorted({k for pair in pairs for k in pair}))
    # Each joint arc goes by a number that no object has.
    numbers = -1 - np.arange(len(pairs))
    joint = {
        number: sorted([*arcs.get(new, ()), *arcs.get(known, ())], key=lambda m: m.start_s)
        for number, (new, known) in zip(numbers.tolist(), pairs, strict=True)
    }
    start = loaded.versions.take(np.array([pairing.new for pairing in pairings]))
    fitted = fit_arcs(connection, joint, start._replace(object_ids=numbers))
    return list(np.bincount(fitted.members.owners, ~fitted.result.kept, len(pairs)) == 0)


def _seen_together(connection: Connection, loaded: Loaded, pairings: list[Pairing]) -> list[bool]:
    """Whether one sensor held the two of each pairing at once, so that they are two objects."""
    if not (pairs := [_ids(loaded, one) for one in pairings]):
        return []
    ids = {k for pair in pairs for k in pair}
    query = sa.select(*tracklets.c["object_id", "sensor_id", "start_s", "end_s"])
    news = among(tracklets.c.object_id, {new for new, _ in pairs})
    since_s = sa.select(sa.func.min(tracklets.c.start_s)).where(news).scalar_subquery()
    lately = tracklets.c.end_s >= since_s.correlate(None) - ONE_PASS_S
    held = fetch_arrays(connection, query.where(among(tracklets.c.object_id, ids), lately))
    own = {k: np.flatnonzero(held["object_id"] == k) for k in ids}
    sensors = np.unique(held["sensor_id"], return_inverse=True)[1]

    def overlap(ours: IntArray, theirs: IntArray, margin_s: float) -> bool:
        during = held["start_s"][ours, None] <= held["end_s"][theirs] + margin_s
        during &= held["start_s"][theirs] <= held["end_s"][ours, None] + margin_s
        return bool((during & (sensors[ours, None] == sensors[theirs])).any())

    return [
        overlap(own[new], own[known], ONE_PASS_S * one.active)
        for one, (new, known) in zip(pairings, pairs, strict=True)
    ]


def _bridges(
    connection: Connection, loaded: Loaded, pairings: list[Pairing]
) -> dict[tuple[int, int], Bridge]:
    """By the rows of each pairing: how the one that was seen first may have become the other."""
    new, known = np.array([one[:2] for one in pairings], np.int64).reshape(-1, 2).T
    seen_s, ids = loaded.catalogue.first_seen_s, loaded.versions.object_ids
    early, late = np.where(seen_s[known] > seen_s[new], (new, known), (known, new))
    before = load_before_each(connection, ids[early], seen_s[late])
    after = load_around_each(connection, ids[late], seen_s[late])
    rows, ours, theirs = np.intersect1d(before.object_ids, after.object_ids, return_indices=True)
    if not (found := [pairings[row] for row in rows]):
        return {}
    active = np.array([pairing.active for pairing in found])
    bridges = bridge(
        before.last.take(ours), after.first.take(theirs), active, load_weather(connection)
    )
    return {(one.new, one.known): way for one, way in zip(found, bridges, strict=True)}


def _nulls(connection: Connection, loaded: Loaded, pairings: list[Pairing]) -> list[float]:
    """`log_null_densities` of the pairings, in which those of one new object stand together."""
    theirs = among(tracklets.c.object_id, {_ids(loaded, pairing)[0] for pairing in pairings})
    held = load_tracklets(connection, theirs)
    owners = fetch_arrays(connection, sa.select(*tracklets.c["id", "object_id"]).where(theirs))
    owner = owners["object_id"][rows_of(owners["id"], held.ids)]
    nulls: list[float] = []
    for new, group in groupby(pairings, attrgetter("new")):
        known, own = [one.known for one in group], np.flatnonzero(owner == loaded.rows[new].id)
        nulls.extend(log_null_densities(loaded.catalogue, new, known, held, own))
    return nulls


def matches_of(
    connection: Connection, loaded: Loaded, rows: list[int], barred: set[frozenset[int]]
) -> list[Match]:
    """The matches of some objects of the catalogue, leaving out the `barred` pairs of ids."""
    weather = load_weather(connection)
    listed = [
        one
        for one in shortlist(loaded.catalogue, rows, weather)
        if (one.may_burn or math.isfinite(one.log_density))
        and frozenset(_ids(loaded, one)) not in barred
    ]
    apart = _seen_together(connection, loaded, listed)
    if not (listed := [one for one, two in zip(listed, apart, strict=True) if not two]):
        return []
    nulls = _nulls(connection, loaded, listed)
    doubted = [k for k, one in enumerate(listed) if needs_joint_fit(loaded.catalogue, one)]
    worth = [k for k in doubted if listed[k].log_density - nulls[k] > HOPELESS_LOG_ODDS]
    fits = _fit_together(connection, loaded, [listed[k] for k in worth])
    whole = set(compress(worth, fits))
    for k in doubted:
        settled = {"may_burn": False} if k in whole else {"log_density": -math.inf}
        listed[k] = listed[k]._replace(**settled)
    bridges, found = _bridges(connection, loaded, [one for one in listed if one.may_burn]), []
    for one, null in zip(listed, nulls, strict=True):
        log_density, joined = explain(loaded.catalogue, one, bridges.get((one.new, one.known)))
        if math.isfinite(log_odds := float(log_density - null)):
            evidence = {"log_odds": log_odds, "chi2": one.chi2, "age_days": one.age_s / DAY_S}
            new, known = loaded.rows[one.new], loaded.rows[one.known]
            found.append(Match(new, known, log_odds, evidence, joined))
    return found
