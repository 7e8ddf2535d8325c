"""Load what identification asks for: the catalogue, and each pairing's tracklets and orbits."""

import math
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits
from catalog.maintenance.identification import (
    CLOUD_INCLINATION_RAD,
    CLOUD_NODE_RAD,
    CLOUD_S,
    CLOUD_TRACKLETS,
    SAME_INCLINATION_RAD,
    Catalogue,
    Pairing,
    explain,
    log_null_density,
    shortlist,
)
from catalog.maintenance.orbit_correlation import Bridge, bridge
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.bulk import among
from catalog.store.orbits import Versions, load_around, load_before, load_current
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather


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
    catalogue = Catalogue(
        predict_far(versions.last, now_s, environment_at(now_s, load_weather(connection)), 1.0),
        versions.first,
        versions.last,
        versions.tracklets,
        np.array([row.first_seen_s for row in rows], dtype=float),
        np.array([row.last_seen_s for row in rows], dtype=float),
        np.array([row.missed_passes for row in rows], dtype=np.int64),
        np.array([row.catalogue_number is None for row in rows], dtype=bool),
        np.array([row.status == "candidate" for row in rows], dtype=bool),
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


def _fit_together(connection: Connection, new: Versions, known_id: int) -> bool:
    """Whether one orbit, with no burn, holds the latest tracklets of both objects."""
    new_id = int(new.object_ids[0])
    arcs = latest_arcs(connection, [new_id, known_id])
    both = sorted((member for arc in arcs.values() for member in arc), key=lambda m: m.start_s)
    return bool(fit_arcs(connection, {new_id: both}, new).result.kept.all())


def _seen_with(connection: Connection, object_id: int, others: list[int]) -> set[int]:
    """Those of the others that one sensor held together with the object, and so are not it."""
    one, other = tracklets.alias(), tracklets.alias()
    overlap = (
        one.c.start_s <= other.c.end_s,
        other.c.start_s <= one.c.end_s,
        one.c.sensor_id == other.c.sensor_id,
    )
    pairs = one.c.object_id == object_id, among(other.c.object_id, others)
    return set(connection.scalars(sa.select(other.c.object_id).where(*pairs, *overlap).distinct()))


def _bridges(connection: Connection, loaded: Loaded, pairings: list[Pairing]) -> dict[int, Bridge]:
    """By the known object's row: how the one that was seen first may have become the other."""
    ends, joined = [], []
    for pairing in pairings:
        new, known = loaded.rows[pairing.new], loaded.rows[pairing.known]
        ends.append(
            (new, known) if (known.first_seen_s or -math.inf) > new.first_seen_s else (known, new)
        )
    for late in {late.id: late for _, late in ends}.values():
        places = [k for k, pair in enumerate(ends) if pair[1] is late]
        early_ids = [ends[k][0].id for k in places]
        before = load_before(connection, early_ids, late.first_seen_s)
        after = load_around(connection, [late.id], late.first_seen_s).first
        for place, row in zip(places, rows_of(before.object_ids, early_ids), strict=True):
            if row >= 0 and len(after.epoch_s):
                joined.append((pairings[place], before.last.take(np.array([row])), after))
    if not joined:
        return {}
    found, befores, afters = zip(*joined, strict=True)
    active = np.array([pairing.active for pairing in found])
    bridges = bridge(
        Orbits.joined(*befores), Orbits.joined(*afters), active, load_weather(connection)
    )
    return {pairing.known: one for pairing, one in zip(found, bridges, strict=True)}


def matches_of(
    connection: Connection, loaded: Loaded, row: int, barred: set[frozenset[int]]
) -> list[Match]:
    """The matches of one object of the catalogue, leaving out the `barred` pairs of ids."""
    new, pairings = loaded.rows[row], []
    listed = shortlist(loaded.catalogue, row, load_weather(connection))
    listed = [one for one in listed if one.may_burn or math.isfinite(one.log_density)]
    apart = (
        _seen_with(connection, new.id, [loaded.rows[one.known].id for one in listed])
        if listed
        else set()
    )
    for pairing in listed:
        known = loaded.rows[pairing.known]
        if known.id in apart or frozenset((new.id, known.id)) in barred:
            continue
        if (
            pairing.recent
            and known.tracklets
            and math.isfinite(pairing.log_density)
            and not pairing.active
        ):
            whole = _fit_together(connection, loaded.versions.take(np.array([row])), known.id)
            pairing = (
                pairing._replace(may_burn=False)
                if whole
                else pairing._replace(log_density=-math.inf)
            )
        pairings.append(pairing)
    bridges = _bridges(connection, loaded, [one for one in pairings if one.may_burn])
    explained = [(one, *explain(loaded.catalogue, one, bridges.get(one.known))) for one in pairings]
    if not (explained := [item for item in explained if math.isfinite(item[1])]):
        return []
    own, found = load_tracklets(connection, tracklets.c.object_id == new.id), []
    for pairing, log_density, joined in explained:
        log_odds = float(log_density - log_null_density(loaded.catalogue, pairing, own))
        evidence = {"log_odds": log_odds, "chi2": pairing.chi2, "age_days": pairing.age_s / DAY_S}
        found.append(Match(new, loaded.rows[pairing.known], log_odds, evidence, joined))
    return found
