"""The objects that are screened, and their ephemerides."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy.dialects.postgresql import insert

from catalog.approaches.ephemeris import LEGS, Ephemerides
from catalog.approaches.screening import Screened
from catalog.astro.parameters import ELEMENTS
from catalog.jit.arrays import IntArray
from catalog.store.bulk import Column, among, copy_rows, fetch_arrays
from catalog.store.listings.approaches import PROTECTED
from catalog.store.orbits import load_versions
from catalog.store.tables.approaches import (
    ephemerides,
    screened_objects,
    screened_spans,
)
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tracklets import rows_of
from catalog.store.updates import staged


def load_candidates(connection: sa.Connection) -> dict[str, NDArray[Any]]:
    """Each confirmed object's orbit in brief, and its `radius_km` if it is protected, or NaN."""
    shape = orbits.c["epoch_s", "semi_major_axis_km", "eccentricity"]
    query = (
        sa.select(*objects.c["id", "orbit_id"], *shape, PROTECTED.c.radius_km)
        .join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
        .outerjoin(PROTECTED, PROTECTED.c.id == objects.c.id)
        .where(objects.c.status == "confirmed", orbits.c.source.in_(("fitted", "imported")))
    )
    return fetch_arrays(connection, query)


def take_objects(
    connection: sa.Connection, wanted: Mapping[str, Column], spans: range, *, afresh: bool
) -> int:
    """Make these the objects and spans to screen. Returns how many objects are new or changed.

    `wanted` has the first four columns of `screened_objects`. An object keeps its ephemeris if all
    four are as before, unless everything is to be done `afresh`.
    """
    own, now = screened_objects.c, staged(screened_objects, wanted)
    same = sa.exists().where(*(now.c[name] == own[name] for name in wanted))
    dropped = screened_objects.delete().where(sa.true() if afresh else ~same)
    gone = connection.scalars(dropped.returning(own.id)).all()
    outside = ~ephemerides.c.span.between(spans.start, spans.stop - 1)
    connection.execute(ephemerides.delete().where(outside))
    if gone:
        connection.execute(ephemerides.delete().where(among(ephemerides.c.object_id, gone)))
    new = sa.select(*now.c[tuple(wanted)], sa.literal(spans.start), sa.true())
    added = insert(screened_objects).from_select([*wanted, "next_span", "to_predict"], new)
    changed = connection.scalars(added.on_conflict_do_nothing().returning(own.id)).all()
    next_span = sa.func.least(sa.func.greatest(own.next_span, spans.start), spans.stop)
    moved = screened_objects.update().where(own.next_span != spans.stop)
    connection.execute(moved.values(next_span=next_span, to_predict=next_span < spans.stop))

    connection.execute(screened_spans.delete().where(~among(screened_spans.c.id, spans)))
    rows = [{"id": span, "screening_id": 0, "to_screen": True} for span in spans]
    again = insert(screened_spans).values(rows)
    connection.execute(again.on_conflict_do_update(index_elements=["id"], set_={"to_screen": True}))
    return len(changed)


def store_ephemerides(
    connection: sa.Connection, object_ids: IntArray, made: Ephemerides, screening_id: int
) -> None:
    """`made.orbit` counts in `object_ids`."""
    if count := len(made.span):
        columns = {
            "span": made.span,
            "object_id": object_ids[made.orbit],
            "screening_id": np.full(count, screening_id),
            "nodes": made.nodes.reshape(count, -1),
            "error_km": made.error_km,
        }
        order = np.argsort(made.span, kind="stable")  # a span is read at once
        copy_rows(connection, ephemerides, {name: one[order] for name, one in columns.items()})


def has_news(connection: sa.Connection, span: int, since: int) -> bool:
    """Whether a screening after `since` made any of a span's ephemerides."""
    new = sa.exists().where(ephemerides.c.span == span, ephemerides.c.screening_id > since)
    return bool(connection.scalar(sa.select(new)))


def load_span(
    connection: sa.Connection, span: int, since: int
) -> tuple[IntArray, IntArray, Screened]:
    """The objects of a span by rising id, and the ids of their orbits.

    They have changed if screened after `since`.
    """
    query = (
        sa.select(
            *screened_objects.c["id", "orbit_id", "reach_km", "radius_km"],
            *ephemerides.c["screening_id", "nodes", "error_km"],
        )
        .join_from(ephemerides, screened_objects, screened_objects.c.id == ephemerides.c.object_id)
        .where(ephemerides.c.span == span)
    )
    found = fetch_arrays(connection, query)
    versions = load_versions(connection, found["orbit_id"])
    rows = rows_of(found["id"], versions.object_ids)
    nodes = found["nodes"].astype(float).reshape(-1, LEGS + 1, ELEMENTS)[rows]
    error_km, reach_km, radius_km = (
        found[name][rows] for name in ("error_km", "reach_km", "radius_km")
    )
    changed = found["screening_id"][rows] > since
    screened = Screened(versions.last, nodes, error_km, reach_km, radius_km, changed)
    return versions.object_ids, found["orbit_id"][rows], screened
