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
    Catalogue,
    Pairing,
    explain,
    log_null_density,
    shortlist,
)
from catalog.maintenance.orbit_correlation import Burn, find_burn
from catalog.pipeline.custody.fitting import fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.bulk import among
from catalog.store.orbits import Versions, load_around, load_before, load_current
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather


class Match(NamedTuple):
    """A known object that a new one may be."""

    new: Row[Any]
    known: Row[Any]
    log_odds: float
    evidence: dict[str, float]
    burn: Burn | None


class Loaded(NamedTuple):
    """Every object and candidate, in one order."""

    rows: list[Row[Any]]
    versions: Versions
    catalogue: Catalogue


def load_catalogue(connection: Connection, now_s: float) -> Loaded:
    versions = load_current(connection, TRACKED | (objects.c.status == "candidate"))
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


def _seen_together(connection: Connection, first_id: int, second_id: int) -> bool:
    one, other = tracklets.alias(), tracklets.alias()
    overlap = sa.and_(
        one.c.start_s <= other.c.end_s,
        other.c.start_s <= one.c.end_s,
        one.c.sensor_id == other.c.sensor_id,
    )
    return bool(
        connection.scalar(
            sa.select(
                sa.exists().where(
                    one.c.object_id == first_id, other.c.object_id == second_id, overlap
                )
            )
        )
    )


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


def _burn_between(connection: Connection, new: Row[Any], known: Row[Any]) -> Burn | None:
    """The burn after which the object that was seen first became the other."""
    early, late = (
        (new, known) if (known.first_seen_s or -math.inf) > new.first_seen_s else (known, new)
    )
    before = load_before(connection, [early.id], late.first_seen_s).last
    if not len(before.epoch_s):
        return None
    after = load_around(connection, [late.id], late.first_seen_s).first
    both = Orbits.joined(before, after)
    return find_burn(both, float(before.epoch_s[0]), late.first_seen_s, load_weather(connection))


def _explained(
    connection: Connection, loaded: Loaded, pairing: Pairing
) -> tuple[float, Burn | None]:
    new, known = loaded.rows[pairing.new], loaded.rows[pairing.known]
    if pairing.recent and known.tracklets and math.isfinite(pairing.log_density):
        if _fit_together(connection, loaded.versions.take(np.array([pairing.new])), known.id):
            return pairing.log_density, None
        pairing = pairing._replace(log_density=-math.inf)
    burn = _burn_between(connection, new, known) if pairing.may_burn else None
    return explain(loaded.catalogue, pairing, burn)


def matches_of(
    connection: Connection, loaded: Loaded, row: int, barred: set[frozenset[int]]
) -> list[Match]:
    """The matches of one object of the catalogue, leaving out the `barred` pairs of ids."""
    new, found = loaded.rows[row], []
    for pairing in shortlist(loaded.catalogue, row, load_weather(connection)):
        known = loaded.rows[pairing.known]
        hopeless = not (pairing.may_burn or math.isfinite(pairing.log_density))
        if (
            hopeless
            or frozenset((new.id, known.id)) in barred
            or _seen_together(connection, new.id, known.id)
        ):
            continue
        log_density, burn = _explained(connection, loaded, pairing)
        if math.isfinite(log_density):
            own = load_tracklets(connection, tracklets.c.object_id == new.id)
            log_odds = float(log_density - log_null_density(loaded.catalogue, pairing, own))
            evidence = {
                "log_odds": log_odds,
                "chi2": pairing.chi2,
                "age_days": pairing.age_s / DAY_S,
            }
            found.append(Match(new, known, log_odds, evidence, burn))
    return found
