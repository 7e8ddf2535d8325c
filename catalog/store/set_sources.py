"""The source of each imported element set, and what tracklets have shown of that source."""

from collections.abc import Sequence

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.parameters import PARAMETERS
from catalog.estimation.orbits import Orbits, to_gcrf
from catalog.estimation.set_sources import GRADES, TELLING_SETS, source_of
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import among, copy_rows
from catalog.store.tables.catalogue import orbits
from catalog.store.tables.inputs import files
from catalog.store.tables.set_sources import graded_sets, set_sources
from catalog.store.updates import update_rows


def sources_of(connection: Connection, file_ids: IntArray) -> tuple[IntArray, IntArray]:
    """The id and the grade of each file's source, which is listed if it is new."""
    ids, which = np.unique(file_ids, return_inverse=True)
    named = sa.select(files.c.name).where(among(files.c.id, ids)).order_by(files.c.id)
    names = [*map(source_of, connection.scalars(named))]
    connection.execute(insert(set_sources).on_conflict_do_nothing(), [{"name": k} for k in names])
    listed = sa.select(*set_sources.c["name", "id", "grade"]).where(set_sources.c.name.in_(names))
    known = {name: rest for name, *rest in connection.execute(listed)}
    source_ids, grades = np.array([known[name] for name in names])[which].T
    return source_ids, grades


def list_sets(
    connection: Connection, version_ids: Sequence[int], source_ids: IntArray, grades: IntArray
) -> None:
    """Record the source of new versions, and the grade that their covariance has."""
    if version_ids:
        columns = {"orbit_id": np.array(version_ids), "source_id": source_ids, "grade": grades}
        copy_rows(connection, graded_sets, columns)


def load_likelihoods(connection: Connection, source_id: int) -> FloatArray:
    """Those of the source's latest sets that tracklets have met, and that still stand."""
    query = (
        sa.select(graded_sets.c.log_likelihoods)
        .join(orbits, orbits.c.id == graded_sets.c.orbit_id)
        .where(graded_sets.c.source_id == source_id, graded_sets.c.log_likelihoods.is_not(None))
        .where(orbits.c.source == "imported")
    )
    latest = query.order_by(graded_sets.c.orbit_id.desc()).limit(TELLING_SETS)
    return np.array(connection.scalars(latest).all(), dtype=float).reshape(-1, len(GRADES))


def store_regraded(connection: Connection, version_ids: IntArray, sets: Orbits, grade: int) -> None:
    """Replace the covariance of stored sets by that of another grade."""
    packed = sets.covariance[:, *np.tril_indices(PARAMETERS)]
    sigma_km = np.sqrt(np.trace(to_gcrf(sets)[1][:, :3, :3], axis1=1, axis2=2))
    columns = {"covariance": packed, "first_covariance": packed, "sigma_position_km": sigma_km}
    update_rows(connection, orbits, {"id": version_ids, **columns})
    theirs = among(graded_sets.c.orbit_id, version_ids)
    connection.execute(sa.update(graded_sets).where(theirs).values(grade=grade))
