"""Orbit versions between their rows and the arrays that the numerics use."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    case,
    func,
    literal,
    select,
    true,
    union_all,
)
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.astro.constants import MU_KM3_S2, TWO_PI
from catalog.astro.elements import inclinations_rad, nodes_rad
from catalog.astro.parameters import EX, EY, MOTION, PARAMETERS, VAGUE_SIGMAS, completed
from catalog.estimation.manoeuvres import HABITS
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import among, copy_rows, fetch_arrays, reserve_ids
from catalog.store.comparisons import IS_DOUBTED
from catalog.store.ownership import IS_CREDIBLE, choose_current_orbits
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.updates import staged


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
    return {
        "semi_major_axis_km": np.cbrt(MU_KM3_S2 / elements[:, MOTION] ** 2),
        "eccentricity": np.hypot(elements[:, EX], elements[:, EY]),
        "inclination_rad": inclinations_rad(elements),
        "node_rad": nodes_rad(elements) % TWO_PI,
    }


def add_versions(
    connection: Connection,
    source: str,
    versions: Versions,
    chi2: FloatArray,
    *,
    current: bool = True,
    filtered: bool = False,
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
            f"{prefix}covariance": end.covariance[:, *np.tril_indices(PARAMETERS)],
            f"{prefix}habits": end.habits,
        }
    ids = reserve_ids(connection, orbits, count)
    rest = {"id": ids, "object_id": versions.object_ids, "tracklets": versions.tracklets}
    copy_rows(
        connection,
        orbits,
        {**columns, **rest, "source": [source] * count, "filtered": np.full(count, filtered)},
    )
    if current:
        choose_current_orbits(connection, ids.tolist())
    return [*map(int, ids)]


def _covariances(stored: FloatArray, size: int) -> FloatArray:
    """From lower triangles, or from whole matrices, of orbits that had so many parameters."""
    result = np.tile(np.diag(VAGUE_SIGMAS**2), (len(stored), 1, 1))
    if stored.shape[1] == size * size:
        result[:, :size, :size] = stored.reshape(-1, size, size)
    else:
        rows, columns = np.tril_indices(size)
        result[:, rows, columns] = result[:, columns, rows] = stored
    return result


def _end(found: Mapping[str, NDArray[Any]], prefix: str) -> Orbits:
    """One end of each version. One that was stored with fewer parameters gets typical ones."""
    epoch_s, parameters, covariance, habits = (found[prefix + name] for name in Orbits._fields)
    result = Orbits.of(epoch_s, np.empty((len(epoch_s), PARAMETERS)))
    result.habits[:] = habits.reshape(-1, HABITS)
    lengths = np.array(
        [len(own) for own in covariance] if covariance.ndim == 1 else covariance.shape[1:]
    )
    for length in np.unique(lengths) if len(epoch_s) else ():
        rows = np.broadcast_to(lengths == length, len(epoch_s))
        own, spread = (
            c[rows] if c.ndim == 2 else np.array(c[rows].tolist(), float)
            for c in (parameters, covariance)
        )
        result.parameters[rows], result.covariance[rows] = (
            completed(own),
            _covariances(spread, own.shape[1]),
        )
    return result


def _load(connection: Connection, query: Select[int, int]) -> Versions:
    none = literal([0.0] * HABITS, orbits.c.habits.type)
    names = (f"{end}{name}" for end in ("", "first_") for name in Orbits._fields)
    columns = (
        func.coalesce(orbits.c[k], none).label(k) if k.endswith("habits") else orbits.c[k]
        for k in names
    )
    found = fetch_arrays(connection, query.add_columns(*columns))
    versions = Versions(
        found["object_id"], _end(found, ""), _end(found, "first_"), found["tracklets"]
    )
    return versions.take(np.argsort(versions.object_ids, kind="stable"))


_BREAKUP_DOUBT_S = 60.0
_VERSIONS = select(orbits.c.object_id, orbits.c.tracklets)


def load_current(connection: Connection, *conditions: ColumnElement[bool]) -> Versions:
    """The current orbits of the objects that meet the conditions, by rising object id."""
    return _load(
        connection, _VERSIONS.join(objects, objects.c.orbit_id == orbits.c.id).where(*conditions)
    )


def load_imported(connection: Connection, near_s: Mapping[int, float]) -> Versions:
    """For each object that has imported orbits, the nearest to its time."""
    asked = staged(orbits, {"object_id": list(near_s), "epoch_s": list(near_s.values())})
    own = _VERSIONS.join(asked, asked.c.object_id == orbits.c.object_id)
    order = (orbits.c.object_id, func.abs(orbits.c.epoch_s - asked.c.epoch_s), orbits.c.id.desc())
    nearest = own.where(orbits.c.source == "imported", ~IS_DOUBTED).ext(
        distinct_on(orbits.c.object_id)
    )
    return _load(connection, nearest.order_by(*order))


def _distance_s(time_s: float | ColumnElement[float]) -> ColumnElement[float]:
    """From a version's arc to a time. A filtered one says nothing of the burns between its ends."""
    before_s, after_s = orbits.c.first_epoch_s - time_s, time_s - orbits.c.epoch_s
    to_an_end_s = func.least(func.abs(before_s), func.abs(after_s))
    return case((orbits.c.filtered, to_an_end_s), else_=func.greatest(before_s, after_s, 0.0))


def load_around(connection: Connection, object_ids: list[int], time_s: float) -> Versions:
    """For each object, the version whose arc lies nearest to a time; the newest of equals."""
    nearest = _VERSIONS.where(among(orbits.c.object_id, object_ids), IS_CREDIBLE)
    order = (orbits.c.object_id, _distance_s(time_s), orbits.c.id.desc())
    return _load(connection, nearest.ext(distinct_on(orbits.c.object_id)).order_by(*order))


def load_before(connection: Connection, object_ids: list[int], time_s: float) -> Versions:
    """For each object that was known before a time, its last orbit from before then."""
    known = (among(orbits.c.object_id, object_ids), IS_CREDIBLE)
    latest = _VERSIONS.where(*known, orbits.c.epoch_s < time_s).ext(distinct_on(orbits.c.object_id))
    return _load(
        connection, latest.order_by(orbits.c.object_id, orbits.c.epoch_s.desc(), orbits.c.id.desc())
    )


def _load_each(
    connection: Connection, object_ids: IntArray, time_s: FloatArray, *, before: bool
) -> Versions:
    rows = {"id": np.arange(len(time_s)), "object_id": object_ids, "epoch_s": time_s}
    asked = staged(orbits, rows)
    own = select(orbits.c.id).where(orbits.c.object_id == asked.c.object_id, IS_CREDIBLE)
    if before:
        own = own.where(orbits.c.epoch_s < asked.c.epoch_s).order_by(orbits.c.epoch_s.desc())
    else:
        own = own.order_by(_distance_s(asked.c.epoch_s))
    best = own.order_by(orbits.c.id.desc()).limit(1).correlate(asked).lateral()
    by_row = select(asked.c.id.label("object_id"), orbits.c.tracklets)
    by_row = by_row.join_from(asked, best, true()).join(orbits, orbits.c.id == best.c.id)
    return _load(connection, by_row)


def load_around_each(connection: Connection, object_ids: IntArray, time_s: FloatArray) -> Versions:
    """`load_around` with a time for each row. The result has row numbers for `object_ids`."""
    return _load_each(connection, object_ids, time_s, before=False)


def load_before_each(connection: Connection, object_ids: IntArray, time_s: FloatArray) -> Versions:
    """`load_before` with a time for each row. The result has row numbers for `object_ids`."""
    return _load_each(connection, object_ids, time_s, before=True)


def load_intact(connection: Connection, object_ids: list[int], breakup_s: float) -> Versions:
    """`load_before` a breakup. A set of that very moment counts, however its estimate errs."""
    return load_before(connection, object_ids, breakup_s + _BREAKUP_DOUBT_S)


def load_versions(connection: Connection, version_ids: Iterable[int]) -> Versions:
    """Some versions, by rising object id."""
    return _load(connection, _VERSIONS.where(among(orbits.c.id, version_ids)))


def load_in_order(connection: Connection, version_ids: Sequence[int] | IntArray) -> Versions:
    """A version for each id, which may repeat. The result has those ids for `object_ids`."""
    by_id = select(orbits.c.id.label("object_id"), orbits.c.tracklets)
    found = _load(connection, by_id.where(among(orbits.c.id, np.unique(version_ids))))
    return found.take(np.searchsorted(found.object_ids, version_ids))


def list_versions(connection: Connection, since_s: Mapping[int, float]) -> dict[str, NDArray[Any]]:
    """Each object's credible versions from a time on, and the last before; newest first."""
    wanted = staged(orbits, {"object_id": list(since_s), "epoch_s": list(since_s.values())})
    columns = orbits.c["id", "object_id", "epoch_s", "tracklets"]
    own = (
        select(*columns)
        .where(orbits.c.object_id == wanted.c.object_id, IS_CREDIBLE)
        .correlate(wanted)
    )
    before = own.where(orbits.c.epoch_s < wanted.c.epoch_s).order_by(
        orbits.c.epoch_s.desc(), orbits.c.id.desc()
    )
    both = union_all(before.limit(1), own.where(orbits.c.epoch_s >= wanted.c.epoch_s)).lateral()
    found = fetch_arrays(connection, select(both).join_from(wanted, both, true()))
    return {name: column[np.argsort(-found["id"])] for name, column in found.items()}


def with_anchors(connection: Connection, object_ids: IntArray) -> list[int]:
    """Those of the objects whose current orbit the filter made."""
    query = select(objects.c.id).join(orbits, orbits.c.id == objects.c.orbit_id)
    return list(
        connection.scalars(
            query.where(among(objects.c.id, object_ids), orbits.c.filtered, IS_CREDIBLE)
        )
    )
