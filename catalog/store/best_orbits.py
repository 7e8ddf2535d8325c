"""The orbits that every export, pass and screening predicts from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.jit.arrays import FloatArray
from catalog.maintenance.best_orbit import (
    CHOICE_S,
    EPHEMERIS,
    FITTED,
    IMPORTED,
    Offers,
    Timeline,
    choose_orbits,
)
from catalog.store.breakups import IS_FRAGMENT, STANDING
from catalog.store.bulk import among, fetch_arrays
from catalog.store.comparisons import IS_DOUBTED, stands
from catalog.store.dockings import IS_DOCKED
from catalog.store.imported_orbits import IS_IMPORTED, IS_PIECE
from catalog.store.orbits import load_in_order
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import ephemeris_pieces
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather
from catalog.tracking.association import FITTED_REACH_S

_OWN = sa.select(orbits.c.id).where(orbits.c.object_id == objects.c.id).correlate(objects)
_CURRENT = orbits.alias("current")
_NEWEST = orbits.c.id.desc()
SOURCE = sa.case((IS_PIECE, EPHEMERIS), (IS_IMPORTED, IMPORTED), else_=FITTED)


def offered(from_s: float, to_s: float, *conditions: sa.ColumnElement[bool]) -> sa.Select[Any]:
    """The versions that may be the best between two times, of objects that meet the conditions."""
    middle_s = 0.5 * (from_s + to_s)
    distance_s = sa.func.greatest(orbits.c.first_epoch_s - middle_s, middle_s - orbits.c.epoch_s, 0)
    # The fits of an object that has no tracklet left were of other objects' tracklets.
    fits = _OWN.where(orbits.c.source == "fitted", (objects.c.tracklets > 0) | IS_DOCKED)
    nearest = fits.order_by(distance_s, _NEWEST).limit(1).scalar_subquery()
    is_ours = _CURRENT.c.source != "imported"
    fit = sa.case(
        (is_ours & (_CURRENT.c.epoch_s <= middle_s), _CURRENT.c.id),
        else_=sa.func.coalesce(nearest, sa.case((is_ours, _CURRENT.c.id))),
    )
    imported = _OWN.where(IS_IMPORTED, ~IS_DOUBTED)
    sets = imported.where(~IS_PIECE)
    near = sa.union_all(
        sa.select(fit.label("id")).correlate(objects, _CURRENT),
        sa.select(_CURRENT.c.id).where(~is_ours).correlate(_CURRENT),
        sets.where(orbits.c.epoch_s < from_s).order_by(orbits.c.epoch_s.desc(), _NEWEST).limit(1),
        sets.where(orbits.c.epoch_s.between(from_s, to_s)),
        sets.where(orbits.c.epoch_s > to_s).order_by(orbits.c.epoch_s, _NEWEST).limit(1),
        imported.where(
            IS_PIECE, orbits.c.epoch_s.between(from_s - FITTED_REACH_S, to_s + FITTED_REACH_S)
        ),
    ).lateral()
    ids = (
        sa.select(near.c.id)
        .join_from(objects, _CURRENT, _CURRENT.c.id == objects.c.orbit_id)
        .join(near, sa.true())
        .where(*conditions)
        .correlate(None)
    )
    return sa.select(*orbits.c["object_id", "id"]).where(orbits.c.id.in_(ids))


def load_offers(connection: Connection, object_ids: Iterable[int], time_s: FloatArray) -> Offers:
    """The objects' orbits about these times, from every source."""
    span_s = float(time_s.min() - CHOICE_S), float(time_s.max() + CHOICE_S)
    unstated = sa.select(ephemeris_pieces.c.orbit_id).where(
        ephemeris_pieces.c.first_covariance_gcrf.is_(None)
    )
    query = offered(*span_s, among(objects.c.id, object_ids)).add_columns(
        SOURCE.label("source"),
        stands("prevailing").label("prevails"),
        (IS_PIECE & orbits.c.id.in_(unstated).is_(True)).label("unstated"),
    )
    found = fetch_arrays(connection, query)
    versions = load_in_order(connection, found["id"])
    return Offers._make([*found.values(), versions.first, versions.last])


def best_orbits(connection: Connection, object_ids: Iterable[int], time_s: FloatArray) -> Timeline:
    """The orbit from which to predict each object at these times.

    A fragment has none before its breakup.
    """
    offers = load_offers(connection, object_ids, time_s)
    best = choose_orbits(offers, time_s, load_weather(connection))
    births = (
        sa.select(breakup_members.c.object_id, sa.func.min(breakups.c.time_s).label("time_s"))
        .join(breakups)
        .where(IS_FRAGMENT, STANDING, breakups.c.time_s > float(time_s.min()))
        .group_by(breakup_members.c.object_id)
    )
    born = fetch_arrays(connection, births)
    born_s = np.append(born["time_s"], -np.inf)[rows_of(born["object_id"], best.object_ids)]
    best = best._replace(from_s=np.maximum(best.from_s, born_s))
    return best.take(np.flatnonzero(best.from_s < best.to_s))
