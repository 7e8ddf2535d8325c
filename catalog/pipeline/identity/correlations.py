"""Load what identification asks for: the catalogue, and each pairing's tracklets and orbits."""

import math
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import rates_in
from catalog.initiation.new_object_density import log_unknown_density
from catalog.maintenance.identification import (
    SAME_INCLINATION_RAD,
    WORTH_REVIEW,
    Catalogue,
    Pairing,
    coasting_ends,
    explain,
    needs_joint_fit,
    share_a_pass,
    shortlist,
)
from catalog.maintenance.orbit_correlation import Bridge, bridge, paces_of
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.bulk import among, fetch_arrays
from catalog.store.manoeuvres import broken_up
from catalog.store.orbits import Versions, load_around_each, load_before_each, load_current
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import matches, tracklets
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
    """A known object that a new one may be. Of two unnamed objects, the earlier is the known."""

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
    first_seen_s = np.array([row.first_seen_s for row in rows], dtype=float)
    unnamed = np.array([row.catalogue_number is None for row in rows], dtype=bool)
    born = np.flatnonzero(unnamed & np.isfinite(first_seen_s))
    earliest = load_around_each(connection, versions.object_ids[born], first_seen_s[born])
    ends = coasting_ends(versions.last, earliest.first, born[earliest.object_ids])
    coasted = predict_far(ends, now_s, environment, 1.0)
    catalogue = Catalogue(
        predict_far(versions.last, now_s, environment, 1.0),
        coasted,
        paces_of(coasted, rates_in(coasted.parameters, environment, np.ones(2 * len(rows)))),
        versions.first,
        versions.last,
        versions.tracklets,
        first_seen_s,
        np.array([row.last_seen_s for row in rows], dtype=float),
        np.array([row.missed_passes for row in rows], dtype=np.int64),
        unnamed,
        np.array([row.status == "candidate" for row in rows], dtype=bool),
        np.isin(versions.object_ids, broken_up(connection, versions.object_ids.tolist())),
        np.isin(versions.object_ids, connection.scalars(_MAYBE_SEEN).all()),
    )
    return Loaded(rows, versions, catalogue)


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
    """Whether the two of each pairing were seen in one pass."""
    if not (pairs := [_ids(loaded, one) for one in pairings]):
        return []
    ids = {k for pair in pairs for k in pair}
    query = sa.select(*tracklets.c["object_id", "sensor_id", "start_s", "end_s"])
    since_s = min(loaded.rows[one.new].first_seen_s for one in pairings) - DAY_S
    held = fetch_arrays(
        connection, query.where(among(tracklets.c.object_id, ids), tracklets.c.end_s >= since_s)
    )
    own = {k: np.flatnonzero(held["object_id"] == k) for k in ids}
    sensors = np.unique(held["sensor_id"], return_inverse=True)[1]
    spans_s, now = np.column_stack([held["start_s"], held["end_s"]]), loaded.catalogue.now
    return [
        share_a_pass(now, one, held["object_id"][both] == new, sensors[both], spans_s[both])
        for one, (new, known) in zip(pairings, pairs, strict=True)
        for both in [np.append(own[new], own[known])]
    ]


def _bridges(
    connection: Connection, loaded: Loaded, pairings: list[Pairing]
) -> dict[tuple[int, int], Bridge]:
    """By the rows of each pairing: how the one that was seen first may have become the other."""
    new, known = np.array([one[:2] for one in pairings], np.int64).reshape(-1, 2).T
    catalogue, ids = loaded.catalogue, loaded.versions.object_ids
    seen_s = np.where(
        np.isnan(catalogue.first_seen_s), catalogue.first.epoch_s, catalogue.first_seen_s
    )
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


def _nulls(connection: Connection, loaded: Loaded, rows: set[int]) -> dict[int, float]:
    """For some rows, the log density of unknown objects about the orbit, as the tracker has it."""
    theirs = among(tracklets.c.object_id, {loaded.rows[row].id for row in rows})
    held, last = load_tracklets(connection, theirs), loaded.catalogue.last
    owners = fetch_arrays(connection, sa.select(*tracklets.c["id", "object_id"]).where(theirs))
    owner = owners["object_id"][rows_of(owners["id"], held.ids)]
    return {
        row: log_unknown_density(held, own, last.parameters[row], last.covariance[row], math.inf)
        for row in rows
        for own in [np.flatnonzero(owner == loaded.rows[row].id)]
    }


def matches_of(
    connection: Connection, loaded: Loaded, rows: list[int], barred: set[frozenset[int]]
) -> list[Match]:
    """The matches of some objects of the catalogue, leaving out the `barred` pairs of ids."""
    listed = shortlist(loaded.catalogue, rows, load_weather(connection))
    listed = [one for one in listed if frozenset(_ids(loaded, one)) not in barred]
    apart = _seen_together(connection, loaded, listed)
    if not (listed := [one for one, two in zip(listed, apart, strict=True) if not two]):
        return []
    nulls = _nulls(connection, loaded, {one.new for one in listed})
    doubted = [k for k, one in enumerate(listed) if needs_joint_fit(loaded.catalogue, one)]
    worth = [
        k for k in doubted if listed[k].log_density - nulls[listed[k].new] > math.log(WORTH_REVIEW)
    ]
    fits = _fit_together(connection, loaded, [listed[k] for k in worth])
    whole = set(compress(worth, fits))
    for k in doubted:
        settled = {"may_burn": False} if k in whole else {"log_density": -math.inf}
        listed[k] = listed[k]._replace(**settled)
    bridges, found = _bridges(connection, loaded, [one for one in listed if one.may_burn]), []
    for one in listed:
        log_density, joined = explain(loaded.catalogue, one, bridges.get((one.new, one.known)))
        if math.isfinite(log_odds := float(log_density - nulls[one.new])):
            evidence = {"log_odds": log_odds, "chi2": one.chi2, "age_days": one.age_s / DAY_S}
            new, known = loaded.rows[one.new], loaded.rows[one.known]
            if known.catalogue_number is None and (known.first_seen_s or 0.0) > new.first_seen_s:
                new, known = known, new
            found.append(Match(new, known, log_odds, evidence, joined))
    return found
