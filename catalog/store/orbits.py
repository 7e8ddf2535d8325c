"""Orbit versions between their rows and the arrays that the numerics use."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, Select, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.astro.constants import MU_KM3_S2, TWO_PI
from catalog.astro.parameters import EX, EY, IX, IY, MOTION, PARAMETERS
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import among, copy_rows, fetch_arrays, reserve_ids
from catalog.store.ownership import IS_CREDIBLE, choose_current_orbits
from catalog.store.tables.catalogue import objects, orbits


class Versions(NamedTuple):
    """Orbit versions, each at both ends of its arc."""

    object_ids: IntArray
    last: Orbits
    first: Orbits
    tracklets: IntArray  # in the arc; none for an imported orbit

    def take(self, rows: IntArray) -> "Versions":
        """Some of the versions."""
        return Versions(
            self.object_ids[rows], self.last.take(rows), self.first.take(rows), self.tracklets[rows]
        )


def readable_elements(elements: FloatArray) -> dict[str, FloatArray]:
    """Classical elements, by the names of their columns."""
    node = np.arctan2(elements[:, IY], elements[:, IX])
    return {
        "semi_major_axis_km": np.cbrt(MU_KM3_S2 / elements[:, MOTION] ** 2),
        "eccentricity": np.hypot(elements[:, EX], elements[:, EY]),
        "inclination_rad": 2 * np.arctan(np.hypot(elements[:, IX], elements[:, IY])),
        "node_rad": node % TWO_PI,
    }


def add_versions(
    connection: Connection,
    source: str,
    versions: Versions,
    chi2: FloatArray,
    *,
    current: bool = True,
) -> list[int]:
    """Store versions as the objects' current orbits, or as their past. Returns their ids."""
    count, last = len(versions.object_ids), versions.last
    if not count:
        return []
    columns = readable_elements(last.parameters)
    perigee = np.arctan2(last.parameters[:, EY], last.parameters[:, EX]) - columns["node_rad"]
    columns |= {
        "perigee_rad": perigee % TWO_PI,
        "sigma_position_km": np.sqrt(np.trace(to_gcrf(last)[1][:, :3, :3], axis1=1, axis2=2)),
        "chi2": chi2,
    }
    for prefix, end in (("", last), ("first_", versions.first)):
        columns |= {
            f"{prefix}epoch_s": end.epoch_s,
            f"{prefix}parameters": end.parameters,
            f"{prefix}covariance": end.covariance.reshape(count, -1),
        }
    ids = reserve_ids(connection, orbits, count)
    rest = {"id": ids, "object_id": versions.object_ids, "tracklets": versions.tracklets}
    copy_rows(connection, orbits, {**columns, **rest, "source": [source] * count})
    if current:
        choose_current_orbits(connection, ids.tolist())
    return [*map(int, ids)]


def _load(connection: Connection, query: Select[int, int]) -> Versions:
    names = [f"{end}{name}" for end in ("", "first_") for name in Orbits._fields]
    found = fetch_arrays(connection, query.add_columns(*orbits.c[tuple(names)]))
    order = np.argsort(found["object_id"], kind="stable")
    last, first = (
        Orbits(
            found[f"{end}epoch_s"],
            found[f"{end}parameters"].astype(float).reshape(-1, PARAMETERS),
            found[f"{end}covariance"].astype(float).reshape(-1, PARAMETERS, PARAMETERS),
        ).take(order)
        for end in ("", "first_")
    )
    return Versions(found["object_id"][order], last, first, found["tracklets"][order])


_VERSIONS = select(orbits.c.object_id, orbits.c.tracklets)


def load_current(connection: Connection, *conditions: ColumnElement[bool]) -> Versions:
    """The current orbits of the objects that meet the conditions, by rising object id."""
    return _load(
        connection, _VERSIONS.join(objects, objects.c.orbit_id == orbits.c.id).where(*conditions)
    )


def load_imported(connection: Connection, object_ids: list[int]) -> Versions:
    """The latest imported orbit of each object that has one."""
    latest = _VERSIONS.where(among(orbits.c.object_id, object_ids), orbits.c.source == "imported")
    order = (orbits.c.object_id, orbits.c.epoch_s.desc(), orbits.c.id.desc())
    return _load(connection, latest.ext(distinct_on(orbits.c.object_id)).order_by(*order))


def load_around(connection: Connection, object_ids: list[int], time_s: float) -> Versions:
    """For each object, the version whose arc lies nearest to a time; the newest of equals."""
    before = func.greatest(orbits.c.first_epoch_s - time_s, time_s - orbits.c.epoch_s, 0.0)
    nearest = _VERSIONS.where(among(orbits.c.object_id, object_ids), IS_CREDIBLE)
    order = (orbits.c.object_id, before, orbits.c.id.desc())
    return _load(connection, nearest.ext(distinct_on(orbits.c.object_id)).order_by(*order))


def load_before(connection: Connection, object_ids: list[int], time_s: float) -> Versions:
    """For each object that was known before a time, its last orbit from before then."""
    known = (among(orbits.c.object_id, object_ids), IS_CREDIBLE)
    latest = _VERSIONS.where(*known, orbits.c.epoch_s < time_s).ext(distinct_on(orbits.c.object_id))
    return _load(
        connection, latest.order_by(orbits.c.object_id, orbits.c.epoch_s.desc(), orbits.c.id.desc())
    )
