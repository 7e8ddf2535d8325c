"""Grade each source of element sets by the first tracklets that meet them, before any fit."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import distinct_on

from catalog.estimation.set_sources import TELLING_SETS, best_grade, log_likelihoods, regraded
from catalog.pipeline.custody.fitting import RESTS_ON_IMPORT
from catalog.pipeline.step import PendingQuery, Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.imported_orbits import IS_IMPORTED, SINCE_SEEN
from catalog.store.locks import lock_ownership
from catalog.store.orbits import load_in_order
from catalog.store.ownership import TRACKED
from catalog.store.set_sources import load_likelihoods, store_regraded
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.set_sources import graded_sets, set_sources
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather

_NEWLY_MET = (
    sa.select(graded_sets.c.orbit_id)
    .join(objects, objects.c.orbit_id == graded_sets.c.orbit_id)
    .where(objects.c.to_fit, objects.c.tracklets > 0, ~graded_sets.c.met)
)


def _weigh(connection: Connection, theirs: sa.ColumnElement[bool]) -> None:
    """Store what the first new tracklet of each set's object says of the set."""
    query = (
        _NEWLY_MET.add_columns(graded_sets.c.grade, tracklets.c.id)
        .join(tracklets, tracklets.c.object_id == objects.c.id)
        .where(theirs, tracklets.c.state == "admitted", ~tracklets.c.checked)
        .ext(distinct_on(graded_sets.c.orbit_id))
        .order_by(graded_sets.c.orbit_id, tracklets.c.start_s)
    )
    version_ids, grades, ids = fetch_arrays(connection, query.limit(TELLING_SETS)).values()
    if len(ids):
        sets = regraded(load_in_order(connection, version_ids).last, grades, 0)
        met = load_tracklets(connection, among(tracklets.c.id, ids))
        found = log_likelihoods(sets, met, rows_of(met.ids, ids), load_weather(connection))
        columns = {"orbit_id": version_ids, "log_likelihoods": found}
        update_rows(connection, graded_sets, columns, ["orbit_id"])


def _regrade(connection: Connection, source_id: int, grade: int) -> None:
    """Change the sets that are still of use. Their objects fit and search again."""
    lock_ownership(connection)
    source = set_sources.c.id == source_id
    connection.execute(sa.update(set_sources).where(source).values(grade=grade))
    query = (
        sa.select(orbits.c.id, orbits.c.object_id, graded_sets.c.grade)
        .join_from(graded_sets, orbits, orbits.c.id == graded_sets.c.orbit_id)
        .join(objects, objects.c.id == orbits.c.object_id)
        .where(graded_sets.c.source_id == source_id, IS_IMPORTED, TRACKED)
        .where(SINCE_SEEN | RESTS_ON_IMPORT)
    )
    version_ids, object_ids, old = fetch_arrays(connection, query).values()
    sets = regraded(load_in_order(connection, version_ids).last, old, grade)
    store_regraded(connection, version_ids, sets, grade)
    to_fit = objects.c.to_fit | (objects.c.tracklets > 0) & RESTS_ON_IMPORT
    changed = sa.update(objects).where(among(objects.c.id, np.unique(object_ids)))
    connection.execute(changed.values(to_fit=to_fit, to_search="pool"))


def grade_sets(connection: Connection, ids: list[int]) -> None:
    """Weigh the sets that have just met a tracklet, and revise the grades of their sources."""
    given = among(graded_sets.c.orbit_id, ids)
    concerned = set_sources.c.id.in_(sa.select(graded_sets.c.source_id).where(given))
    sources = sa.select(*set_sources.c["id", "grade"]).where(concerned).order_by(set_sources.c.id)
    for source_id, standing in connection.execute(sources).all():
        theirs = given & (graded_sets.c.source_id == source_id)
        _weigh(connection, theirs)
        if (grade := best_grade(load_likelihoods(connection, source_id), standing)) != standing:
            _regrade(connection, source_id, grade)
    connection.execute(sa.update(graded_sets).where(given).values(met=True))


GRADE_SETS = Step(
    "grade_sets", PendingQuery(_NEWLY_MET.order_by(graded_sets.c.orbit_id)), grade_sets
)
