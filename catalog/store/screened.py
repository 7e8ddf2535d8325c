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
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import IntArray
from catalog.maintenance.best_orbit import Timeline
from catalog.store.best_orbits import offered
from catalog.store.bulk import Column, among, copy_rows, fetch_arrays
from catalog.store.comparisons import stands
from catalog.store.listings.approaches import PROTECTED
from catalog.store.orbits import load_in_order
from catalog.store.tables.approaches import (
    ephemerides,
    screened_objects,
    screened_spans,
)
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import dockings
from catalog.store.updates import staged


def load_candidates(
    connection: sa.Connection, from_s: float, to_s: float
) -> dict[str, NDArray[Any]]:
    """Each confirmed object's orbit in brief, and its `radius_km` if it is protected, or NaN.

    `age_s` is from the start to the nearest of the orbits that it may go by between the two times.
    """
    age_s = sa.func.greatest(orbits.c.first_epoch_s - from_s, from_s - orbits.c.epoch_s, 0.0)
    marked = sa.case((stands("prevailing"), -orbits.c.id), else_=orbits.c.id)
    summary = (
        offered(from_s, to_s, objects.c.status == "confirmed")
        .with_only_columns(
            orbits.c.object_id,
            sa.func.min(age_s, type_=sa.Double).label("age_s"),
            sa.func.sum(sa.func.hashint8(marked), type_=sa.BigInteger).label("orbits_digest"),
        )
        .group_by(orbits.c.object_id)
        .subquery()
    )
    shape = orbits.c["semi_major_axis_km", "eccentricity"]
    query = (
        sa.select(*objects.c["id", "orbit_id"], *shape, PROTECTED.c.radius_km)
        .add_columns(*summary.c["age_s", "orbits_digest"])
        .join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
        .join(summary, summary.c.object_id == objects.c.id)
        .outerjoin(PROTECTED, PROTECTED.c.id == objects.c.id)
        .where(orbits.c.source.in_(("fitted", "imported")))
    )
    return fetch_arrays(connection, query)


def take_objects(
    connection: sa.Connection, wanted: Mapping[str, Column], spans: range, *, afresh: bool
) -> int:
    """Make these the objects and spans to screen. Returns how many objects are new or changed.

    `wanted` has the first five columns of `screened_objects`. An object keeps its ephemeris if all
    five are as before, unless everything is to be done `afresh`.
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
    connection: sa.Connection, best: Timeline, made: Ephemerides, screening_id: int
) -> None:
    """`made.orbit` counts in `best`."""
    if count := len(made.span):
        columns = {
            "span": made.span,
            "object_id": best.object_ids[made.orbit],
            "from_s": best.from_s[made.orbit],
            "to_s": best.to_s[made.orbit],
            "orbit_id": best.version_ids[made.orbit],
            "from_first": best.from_first[made.orbit],
            "screening_id": np.full(count, screening_id),
            "nodes": made.nodes.reshape(count, -1),
            "error_km": made.error_km,
        }
        copy_rows(connection, ephemerides, columns)


def has_news(connection: sa.Connection, span: int, since: int) -> bool:
    """Whether a screening after `since` made any of a span's ephemerides."""
    new = sa.exists().where(ephemerides.c.span == span, ephemerides.c.screening_id > since)
    return bool(connection.scalar(sa.select(new)))


def load_span(connection: sa.Connection, span: int, since: int) -> tuple[IntArray, Screened]:
    """The objects of a span, after the id of each row's orbit.

    They have changed if screened after `since`.
    """
    own, sizes = ephemerides.c, screened_objects.c["reach_km", "radius_km"]
    query = (
        sa.select(*own["object_id", "from_s", "to_s", "orbit_id", "from_first"], *sizes)
        .add_columns(*own["screening_id", "nodes", "error_km"])
        .add_columns(sa.func.coalesce(dockings.c.host_id, own.object_id).label("body_id"))
        .join_from(ephemerides, screened_objects, screened_objects.c.id == own.object_id)
        .join(orbits, orbits.c.id == own.orbit_id)
        .outerjoin(dockings, dockings.c.object_id == own.object_id)
        .where(own.span == span)
    )
    found = fetch_arrays(connection, query)
    order = np.lexsort((found["from_s"], found["object_id"]))
    found = {name: column[order] for name, column in found.items()}
    versions = load_in_order(connection, found["orbit_id"])
    ends = np.arange(len(order)) + len(order) * found["from_first"]
    return found["orbit_id"], Screened(
        Orbits.joined(versions.last, versions.first).take(ends),
        found["nodes"].astype(float).reshape(-1, LEGS + 1, ELEMENTS),
        found["error_km"],
        found["reach_km"],
        found["radius_km"],
        found["screening_id"] > since,
        *(found[name] for name in ("object_id", "body_id", "from_s", "to_s")),
    )
