"""Choosing by time among an object's imported orbits: a history of sets, or an ephemeris."""

import math
from collections.abc import Iterable

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.imported_identity import HEAD_START_S
from catalog.store.bulk import among
from catalog.store.comparisons import IS_DOUBTED
from catalog.store.dockings import IS_DOCKED
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits

IS_IMPORTED = orbits.c.source == "imported"
IS_PIECE = IS_IMPORTED & (orbits.c.first_epoch_s < orbits.c.epoch_s)  # of an ephemeris
_CURRENT = orbits.alias()
IS_ON_A_FIT = sa.exists().where(_CURRENT.c.id == objects.c.orbit_id, _CURRENT.c.source == "fitted")
_OWN = sa.select(*orbits.c["id", "first_epoch_s", "epoch_s", "source"]).where(
    orbits.c.object_id == objects.c.id
)
_LATEST = orbits.c.epoch_s.desc(), orbits.c.id.desc()
_EARLIEST = orbits.c.epoch_s, orbits.c.id.desc()
SINCE_SEEN = orbits.c.epoch_s > sa.func.coalesce(objects.c.last_seen_s, -math.inf)
# The latest outside word that the object is there. An ephemeris is only a plan.
LAST_REPORTED_S = (
    _OWN.with_only_columns(sa.func.max(orbits.c.epoch_s))
    .where(IS_IMPORTED, ~IS_PIECE, ~IS_DOUBTED, SINCE_SEEN)
    .correlate(objects)
    .scalar_subquery()
)


def _nearest(time_s: float, *candidates: sa.Select[int, float, float, str]) -> sa.ScalarSelect[int]:
    """Of the first version of each query, the nearest to a time."""
    found = sa.union_all(*(query.correlate(objects).limit(1) for query in candidates)).subquery()
    distance_s: sa.ColumnElement[float] = sa.func.greatest(
        found.c.first_epoch_s - time_s, time_s - found.c.epoch_s, 0.0
    )
    # Between our own fit and an imported orbit, the one that is current has a head start.
    is_current = found.c.id == objects.c.orbit_id
    head_start_s = sa.case((is_current, HEAD_START_S), else_=-HEAD_START_S)
    distance_s -= sa.case((found.c.source == "fitted", head_start_s), else_=0.0)
    best = sa.select(found.c.id).order_by(distance_s, found.c.id.desc()).limit(1)
    return best.correlate(objects).scalar_subquery()


def _around(
    time_s: float, *conditions: sa.ColumnElement[bool]
) -> list[sa.Select[int, float, float, str]]:
    imported = _OWN.where(IS_IMPORTED, ~IS_DOUBTED, *conditions)
    return [
        imported.where(orbits.c.epoch_s < time_s).order_by(*_LATEST),
        imported.where(orbits.c.epoch_s >= time_s).order_by(*_EARLIEST),
    ]


def nearest_imports(connection: Connection, ids: Iterable[int], time_s: float) -> dict[int, int]:
    """For each object that has imported versions, the id of the nearest to a time."""
    query = sa.select(objects.c.id, _nearest(time_s, *_around(time_s)))
    rows = connection.execute(query.where(among(objects.c.id, ids)))
    return {object_id: version_id for object_id, version_id in rows if version_id}


def choose_by_time(
    connection: Connection, time_s: float, *conditions: sa.ColumnElement[bool]
) -> list[int]:
    """Make current the orbit nearest to a time: the last fit, or one imported for a later epoch.

    A tracked object leaves its fit only by `compare_orbits`. Returns the objects that changed.
    """
    fitted = orbits.c.source == "fitted", ~SINCE_SEEN | IS_DOCKED
    last_fit = _OWN.where(*fitted).order_by(*_LATEST)
    eligible = SINCE_SEEN, ~IS_PIECE | (objects.c.tracklets == 0)
    has_choice = _OWN.where(IS_IMPORTED, SINCE_SEEN).correlate(objects).exists()
    best = _nearest(time_s, last_fit, *_around(time_s, *eligible))
    query = sa.select(objects.c.id, best.label("best")).where(TRACKED, has_choice, *conditions)
    query = query.where(~IS_ON_A_FIT | (objects.c.tracklets == 0))
    chosen = query.correlate(None).cte().prefix_with("MATERIALIZED")
    changed = sa.update(objects).where(
        objects.c.id == chosen.c.id,
        chosen.c.best.is_not(None),
        objects.c.orbit_id.is_distinct_from(chosen.c.best),
    )
    return list(connection.scalars(changed.values(orbit_id=chosen.c.best).returning(objects.c.id)))
