"""Storing passes: repeats are skipped, and a pass that goes on joins its tracklet."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    Text,
    delete,
    func,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.astro.time import to_utc_strings
from catalog.formats.passes import Passes
from catalog.formats.records import NO_NUMBER, Detections
from catalog.jit.arrays import BoolArray, IntArray
from catalog.store.bulk import Column, among, copy_rows, reserve_ids
from catalog.store.measurement_blocks import add_blocks
from catalog.store.overlaps import Overlap, compare_with_stored
from catalog.store.tables.inputs import element_sets
from catalog.store.tables.measurements import measurement_blocks, measurements
from catalog.store.tables.tracklets import tracklets

_NEW = -1


class Stored(NamedTuple):
    """The rows that were added, and the files that already held the others."""

    counts: dict[str, int]
    defers_to: set[int]


def store_passes(connection: Connection, file_id: int, passes: Passes) -> Stored:
    """Add a file's passes, or some of them."""
    return _store(connection, file_id, passes, compare_with_stored(connection, file_id, passes))


def store_unlabelled(connection: Connection, file_id: int, found: Detections) -> Iterator[Stored]:
    """Add detections that have no label, as the tracklets that they form."""
    from catalog.store.unlabelled import form_passes, in_time_order  # SciPy is slow to import

    for batch in in_time_order(found):
        yield _store(connection, file_id, *form_passes(connection, file_id, batch))


def _store(connection: Connection, file_id: int, passes: Passes, overlap: Overlap) -> Stored:
    pass_of_row = passes.pass_of_row()
    continued, fresh, defers_to = overlap
    sizes = np.bincount(pass_of_row[fresh], minlength=len(passes.labels))
    ids = np.full(len(sizes), _NEW)
    joins = {k: candidates for k, candidates in continued.items() if candidates and sizes[k]}
    for k, target in _join(connection, file_id, joins).items():
        ids[k] = target
    extended = np.flatnonzero(ids != _NEW)
    added = np.flatnonzero((ids == _NEW) & (sizes > 0))
    if len(added):
        ids[added] = _add_tracklets(connection, file_id, passes, added, fresh, sizes)
    found = passes.detections
    measured = (column[fresh] for column in (found.time_s, found.values, found.details))
    add_blocks(connection, file_id, ids[pass_of_row[fresh]], *measured)
    refresh_tracklets(connection, ids[extended].tolist())
    for k in extended[passes.claimed_numbers[extended] != NO_NUMBER]:
        connection.execute(
            update(tracklets)
            .where(tracklets.c.id == int(ids[k]), tracklets.c.claimed_number.is_(None))
            .values(claimed_number=int(passes.claimed_numbers[k]))
        )
    counts = {"detections": int(fresh.sum()), "duplicates": int((~fresh).sum())}
    return Stored(counts, defers_to)


def refresh_tracklets(connection: Connection, ids: Sequence[int]) -> None:
    """Recount tracklets whose measurements have changed, and send them back to `new`."""
    if not ids:
        return

    def over_own(aggregate: ColumnElement[Any]) -> ColumnElement[Any]:
        return (
            select(aggregate).where(measurements.c.tracklet_id == tracklets.c.id).scalar_subquery()
        )

    time_s = measurements.c.time_s
    connection.execute(
        update(tracklets)
        .where(among(tracklets.c.id, ids))
        .values(
            state="new",
            detections=over_own(func.count(time_s)),
            start_s=func.coalesce(over_own(func.min(time_s)), tracklets.c.start_s),
            end_s=func.coalesce(over_own(func.max(time_s)), tracklets.c.end_s),
        )
    )


def _join(connection: Connection, file_id: int, joins: dict[int, list[int]]) -> dict[int, int]:
    """The tracklet that each pass goes to. Tracklets that a pass bridges become one."""
    moved: dict[int, int] = {}

    def current(tracklet_id: int) -> int:
        while tracklet_id in moved:
            tracklet_id = moved[tracklet_id]
        return tracklet_id

    for candidates in joins.values():
        target, *others = sorted({current(one) for one in candidates})
        for other in others:
            times = (
                select(measurements.c.time_s).where(measurements.c.tracklet_id == one)
                for one in (target, other)
            )
            if connection.execute(next(times).intersect(next(times))).first():
                continue  # two objects under one label
            moved[other] = target
            connection.execute(
                update(measurement_blocks)
                .where(measurement_blocks.c.tracklet_id == other)
                .values(tracklet_id=target)
            )
    if moved:
        # One that an earlier run may have used stays, empty, for the pipeline to let go of.
        connection.execute(
            delete(tracklets).where(
                among(tracklets.c.id, list(moved)),
                tracklets.c.file_id == file_id,
                tracklets.c.state == "new",
                tracklets.c.object_id.is_(None),
            )
        )
        refresh_tracklets(connection, list(moved))
    return {k: current(min(candidates)) for k, candidates in joins.items()}


def _add_tracklets(
    connection: Connection,
    file_id: int,
    passes: Passes,
    which: IntArray,
    fresh: BoolArray,
    sizes: IntArray,
) -> IntArray:
    found = passes.detections
    time_s = np.where(fresh, found.time_s, np.nan)
    start_s = np.fmin.reduceat(time_s, passes.starts[:-1])[which]
    labels = [passes.labels[k] for k in which.tolist()]
    claims = [None if n == NO_NUMBER else n for n in passes.claimed_numbers[which].tolist()]
    if found.designators:
        known = _numbers_by_designator(connection, list(found.designators.values()))
        numbers = {label: known.get(name) for label, name in found.designators.items()}
        claims = [claim or numbers.get(label) for claim, label in zip(claims, labels, strict=True)]
    if found.labels_name_objects:
        starts = to_utc_strings(start_s)
        labels = [f"{label}@{start}" for label, start in zip(labels, starts, strict=True)]
    ids = reserve_ids(connection, tracklets, len(which))
    formed = not labels[0]
    columns: dict[str, Column] = {
        "id": ids,
        "sensor_id": [found.sensor.id] * len(ids),
        "label": [f"auto-{k}" for k in ids.tolist()] if formed else labels,
        "formed": np.full(len(ids), formed),
        "file_id": np.full(len(ids), file_id),
        "start_s": start_s,
        "end_s": np.fmax.reduceat(time_s, passes.starts[:-1])[which],
        "detections": sizes[which],
        "claimed_number": claims,
    }
    if found.tropospheric_delay is not None:
        columns["tropospheric_delay"] = np.full(len(ids), found.tropospheric_delay)
    copy_rows(connection, tracklets, columns)
    return ids


def _numbers_by_designator(connection: Connection, names: list[str]) -> dict[str, int]:
    query = select(element_sets.c.designator, element_sets.c.catalogue_number).where(
        element_sets.c.designator.in_(select(func.unnest(literal(names, ARRAY(Text)))))
    )
    return {row[0]: row[1] for row in connection.execute(query.order_by(element_sets.c.epoch_s))}
