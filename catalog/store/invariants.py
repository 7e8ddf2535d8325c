"""What is true of a sound catalogue at the end of every transaction."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from catalog.store.strayed_burns import STRAYED_BURNS
from catalog.store.tables.archives import archived_detections
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.inputs import element_sets, files, state_vectors
from catalog.store.tables.measurements import BLOCK_SIZE, measurement_blocks, measurements
from catalog.store.tables.tracklets import attributables, tracklets

Ids = sa.Select[Any]


class Breach(NamedTuple):
    """Rows that break one rule."""

    what: str
    ids: list[int]


def find_breaches(connection: sa.Connection) -> list[Breach]:
    """Each rule is one statement, so work may go on meanwhile."""
    rules = (*_ownership(), *_inputs(), *_orbits())
    found = (Breach(what, sorted(connection.scalars(query))) for what, query in rules)
    return [breach for breach in found if breach.ids]


def _miscounted(table: sa.Table, expected: sa.ColumnElement[Any], reference: sa.Column[Any]) -> Ids:
    """The rows of a table that are not referred to as often as they say, archives included."""
    in_blocks = reference.table is measurement_blocks
    rows = sa.func.sum(BLOCK_SIZE) if in_blocks else sa.func.count()
    each: Any = sa.select(reference.label("id"), rows.label("rows")).group_by(reference)
    if in_blocks:
        each = each.union_all(sa.select(*archived_detections.c[reference.name, "detections"]))
    parts = each.subquery()
    total = sa.select(parts.c.id, sa.func.sum(parts.c.rows).label("rows")).group_by(parts.c.id)
    found = total.subquery()
    return (
        sa.select(table.c.id)
        .outerjoin(found, found.c.id == table.c.id)
        .where(sa.func.coalesce(expected, 0) != sa.func.coalesce(found.c.rows, 0))
    )


def _ownership() -> Iterator[tuple[str, Ids]]:
    """One column names a tracklet's owner. The other records of ownership must agree with it."""
    owned = sa.select(tracklets.c.id).outerjoin(objects, objects.c.id == tracklets.c.object_id)
    ended = objects.c.status.in_(("merged", "dissolved"))
    yield "tracklets that a merged or dissolved object still holds", owned.where(ended)
    catalogued = sa.func.coalesce(objects.c.status != "candidate", False)
    yield (
        "tracklets that are both in the pool and in the catalogue, or in neither",
        owned.where(catalogued != tracklets.c.linked_s.is_not(None)),
    )
    yield (
        "objects whose count of tracklets is wrong",
        _miscounted(objects, objects.c.tracklets, tracklets.c.object_id),
    )
    heirs = objects.alias()
    merged = sa.select(objects.c.id).join(heirs, heirs.c.id == objects.c.merged_into)
    yield "objects that are merged into a merged one", merged.where(heirs.c.status == "merged")
    yield "burns that an undone merger left on the wrong object", STRAYED_BURNS


def _inputs() -> Iterator[tuple[str, Ids]]:
    for kind, table in (
        ("detections", measurement_blocks),
        ("element_sets", element_sets),
        ("state_vectors", state_vectors),
    ):
        added = sa.case((files.c.state == "ingested", files.c.counts[kind].as_integer()))
        yield (
            f"files with more or fewer {kind.replace('_', ' ')} than they added",
            _miscounted(files, added, table.c.file_id).where(
                files.c.state.in_(("ingested", "withdrawn"))
            ),
        )
    digest = sa.func.encode(sa.func.sha256(files.c.original), "hex")
    yield (
        "files whose original no longer has its checksum",
        sa.select(files.c.id).where(files.c.state != "refused", digest != files.c.sha256),
    )
    yield (
        "tracklets whose count of detections is wrong",
        _miscounted(tracklets, tracklets.c.detections, measurement_blocks.c.tracklet_id),
    )
    present = sa.exists().where(tracklets.c.id == measurement_blocks.c.tracklet_id)
    yield (
        "tracklets that are gone, but have detections",
        sa.select(measurement_blocks.c.tracklet_id).distinct().where(~present),
    )
    instants = sa.select(measurements.c.tracklet_id).group_by(
        *measurements.c["tracklet_id", "time_s"]
    )
    yield (
        "tracklets with two detections at one instant",
        instants.having(sa.func.count() > 1).distinct(),
    )
    reduced = sa.exists().where(attributables.c.tracklet_id == tracklets.c.id)
    # A fence's single detections are not reduced.
    reducible = (tracklets.c.state == "admitted", tracklets.c.detections > 1)
    yield (
        "tracklets that are admitted, but not reduced",
        sa.select(tracklets.c.id).where(*reducible, ~reduced),
    )


def _orbits() -> Iterator[tuple[str, Ids]]:
    own = sa.exists().where(orbits.c.id == objects.c.orbit_id, orbits.c.object_id == objects.c.id)
    live = objects.c.status.in_(("candidate", "confirmed", "lost"))
    yield "live objects with no orbit of their own", sa.select(objects.c.id).where(live, ~own)
