"""The known objects that a new one may be, and the odds of each."""

import math
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.arrays import BoolArray, FloatArray
from catalog.astro.constants import DAY_S
from catalog.astro.elements import MOTION
from catalog.estimate.arc_fit import LOG_EVIDENCE
from catalog.estimate.orbits import Orbits
from catalog.estimate.population import SLOWEST_LOW_RAD_S
from catalog.link.identify import (
    LONGEST_BURN_GAP_S,
    Burn,
    came_abreast,
    could_meet,
    find_burn,
    likeness,
    log_lookalikes,
    nearby,
)
from catalog.link.scoring import log_unknown_density
from catalog.pipeline.absorb import FEWEST_SHARED
from catalog.pipeline.fitting import LONGEST_ARC_S, fit_arcs
from catalog.store.arcs import latest_arcs
from catalog.store.orbits import Versions, load_around, load_before
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import attributables, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather

CLOUD_TRACKLETS, CLOUD_S = 25, 0.5 * DAY_S
CLOUD_OBJECTS = 25  # unnamed, in one plane and at one height
CLOUD_INCLINATION_RAD, CLOUD_NODE_RAD = 0.01, 0.06
# Objects whose tracklets interleave can be one only if a small burn has scattered them.
INTERLEAVED_CHI2, SMALL_BURN_KM_S = 60.0, 0.0005
BENT_CHI2 = 1500.0  # as far off as one alien can bend a young orbit
# Few objects burn on any one day, but one that has gone missing probably did.
MISSED_PASS_LOG_ODDS, MOST_TELLING_MISSES = 1.5, 3


class Match(NamedTuple):
    """A known object that a new one may be."""

    new: Row[Any]
    known: Row[Any]
    log_odds: float
    evidence: dict[str, float]
    burn: Burn | None


class Catalogue(NamedTuple):
    """Every object and candidate: its row, its current orbit, and that orbit at the clock."""

    rows: list[Row[Any]]
    versions: Versions
    now: Orbits
    unnamed: BoolArray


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


def _fit_together(connection: Connection, new: Versions, known_id: int) -> tuple[int, FloatArray]:
    """Fit one orbit, with no burn, to the latest tracklets of both objects.

    Returns how many it releases, and the log odds of those of the known object that it holds.
    """
    new_id = int(new.object_ids[0])
    arcs = latest_arcs(connection, [new_id, known_id])
    both = sorted((member for arc in arcs.values() for member in arc), key=lambda m: m.start_s)
    fitted = fit_arcs(connection, {new_id: both}, new)
    known = np.isin(fitted.tracklet_ids, [member.id for member in arcs.get(known_id, [])])
    kept = fitted.result.kept
    return int((~kept).sum()), fitted.result.left_out[kept & known, LOG_EVIDENCE]


def _burn_between(connection: Connection, new: Row[Any], known: Row[Any]) -> Burn | None:
    """The burn after which the object that was seen first became the other."""
    early, late = (
        (new, known) if (known.first_seen_s or -math.inf) > new.first_seen_s else (known, new)
    )
    before = load_before(connection, [early.id], late.first_seen_s).last
    if not len(before.epoch_s):
        return None
    after = load_around(connection, [late.id], late.first_seen_s).first
    both = Orbits(*map(np.concatenate, zip(before, after, strict=True)))
    return find_burn(both, float(before.epoch_s[0]), late.first_seen_s, load_weather(connection))


def _explain(
    connection: Connection,
    new: Row[Any],
    known: Row[Any],
    orbit: Versions,
    density: float,
    may_burn: bool,
) -> tuple[float, Burn | None]:
    """The density of a new orbit given an object that was known days before, and any burn."""
    if known.tracklets and math.isfinite(density):
        if not _fit_together(connection, orbit, known.id)[0]:
            return density, None
        density = -math.inf
    burn = _burn_between(connection, new, known) if may_burn else None
    if burn is None or burn.log_density < density:
        return density, None
    missing = min(known.missed_passes, MOST_TELLING_MISSES) * MISSED_PASS_LOG_ODDS
    return burn.log_density + missing, burn


def _odds_without_an_alien(connection: Connection, orbit: Versions, known_id: int) -> float:
    """The log odds that an object went missing only because one alien had bent its orbit."""
    released, odds = _fit_together(connection, orbit, known_id)
    return float(odds.min()) if released <= 1 and len(odds) >= FEWEST_SHARED else -math.inf


def _log_strangers(connection: Connection, object_id: int, orbit: Orbits) -> float:
    """The log density of unknown objects about a new object's orbit."""
    own = load_tracklets(connection, tracklets.c.object_id == object_id)
    members = np.arange(len(own.ids))
    return log_unknown_density(own, members, orbit.parameters[0], orbit.covariance[0], math.inf)


def matches_of(
    connection: Connection, catalogue: Catalogue, row: int, barred: set[frozenset[int]]
) -> list[Match]:
    """The matches of one object of the catalogue, leaving out the `barred` pairs of ids."""
    rows, versions, now, _ = catalogue
    new, near, found = rows[row], nearby(now, row), []
    if not len(near) or new.first_seen_s is None:
        return []
    last_s, first_s = versions.last.epoch_s[near], versions.first.epoch_s[near]
    from_s, to_s = np.minimum(last_s, new.first_seen_s), np.maximum(first_s, new.first_seen_s)
    met = could_meet(now, row, near, from_s, to_s)
    densities, chi2s = likeness(now, row, near[met])
    # Most of a cloud was seen both before and after the object, and is nowhere near it.
    in_turn = (
        (versions.tracklets[near] == 0) | (last_s < new.first_seen_s) | (first_s > new.last_seen_s)
    )
    missing = np.array([rows[k].missed_passes > 0 for k in near[met]], dtype=bool)
    worth = in_turn[met] | (chi2s < np.where(missing, BENT_CHI2, INTERLEAVED_CHI2))
    orbit, high = versions.take(np.array([row])), now.parameters[row, MOTION] < SLOWEST_LOW_RAD_S
    if high and len(rivals := np.flatnonzero(worth & (versions.tracklets[near[met]] > 0))):
        others = versions.last.take(near[met][rivals])
        time_s = np.column_stack([from_s, to_s])[met][rivals]
        worth[rivals] = came_abreast(orbit.first, others, time_s, load_weather(connection))
    among_fragments = catalogue.unnamed[near].sum() >= CLOUD_OBJECTS and not high

    for other, density, chi2 in zip(near[met][worth], densities[worth], chi2s[worth], strict=True):
        known, age_s = rows[other], new.first_seen_s - float(versions.last.epoch_s[other])
        if known.status == "candidate" or frozenset((new.id, known.id)) in barred:
            continue
        log_odds, burn, recent = -math.inf, None, age_s < LONGEST_BURN_GAP_S
        if recent and known.missed_passes and known.tracklets >= FEWEST_SHARED and chi2 < BENT_CHI2:
            log_odds = _odds_without_an_alien(connection, orbit, known.id)
        follows = not known.tracklets or age_s > 0 or known.first_seen_s > new.last_seen_s
        if log_odds > 0:
            chi2 = 0.0  # the joint fit is the evidence, and not the bent orbit's prediction
        elif follows or (
            chi2 < INTERLEAVED_CHI2 and not _seen_together(connection, new.id, known.id)
        ):
            if recent or (high and age_s < LONGEST_ARC_S):
                # A fragment looks like its siblings after a burn, and so does a slot's satellite.
                sibling = (among_fragments and known.catalogue_number is None) or (
                    high and not follows
                )
                density, burn = _explain(connection, new, known, orbit, density, not sibling)
            if burn and not follows and np.linalg.norm(burn.velocity_km_s) > SMALL_BURN_KM_S:
                continue
            if math.isfinite(density):
                lookalikes = log_lookalikes(now, other, near[near != other])
                log_odds = density - np.logaddexp(
                    _log_strangers(connection, new.id, orbit.last), lookalikes
                )
        if math.isfinite(log_odds) and not _seen_together(connection, new.id, known.id):
            evidence = {"log_odds": float(log_odds), "chi2": float(chi2), "age_days": age_s / DAY_S}
            found.append(Match(new, known, evidence["log_odds"], evidence, burn))
    return found
