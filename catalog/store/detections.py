"""Storing passes: repeats are skipped, and a pass that goes on joins its tracklet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Row,
    Text,
    delete,
    func,
    literal,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.astro.arrays import BoolArray, FloatArray, IntArray
from catalog.astro.time import to_utc_strings
from catalog.formats.passes import PASS_GAP_S, SAME_TIME_S, Passes, clash, same_values
from catalog.formats.records import DETAILS, NO_NUMBER
from catalog.store.bulk import Column, among, copy_rows, fetch_arrays, reserve_ids
from catalog.store.tables.inputs import element_sets, measurement_details, measurements
from catalog.store.tables.tracklets import tracklets

# Some radars count their tracks from one in every file, so a label goes on in another file only
# after a short silence.
_GAP_BETWEEN_FILES_S = {"radar": 180.0, "optical": PASS_GAP_S["optical"]}
_VALUES = ("range_km", "range_rate_km_s", "longitude_rad", "latitude_rad")
_NEW = -1
_Tracklet = Row[*tuple[Any, ...]]


class Stored(NamedTuple):
    """The rows that were added, and the files that already held the others."""

    counts: dict[str, int]
    defers_to: set[int]


class _Earlier(NamedTuple):
    """Stored measurements, in time order."""

    tracklet_id: IntArray
    file_id: IntArray
    time_s: FloatArray
    values: FloatArray


def store_passes(connection: Connection, file_id: int, passes: Passes) -> Stored:
    """Add a file's passes, or some of them."""
    found = passes.detections
    pass_of_row = passes.pass_of_row()
    nearby = _nearby_tracklets(connection, passes)
    continued = _continued_tracklets(nearby, file_id, passes)
    earlier = _earlier_measurements(connection, file_id, nearby, continued, found.time_s)

    fresh, defers_to = _find_repeats(passes, file_id, earlier, continued)

    sizes = np.bincount(pass_of_row[fresh], minlength=len(passes.labels))
    ids = np.full(len(sizes), _NEW)
    joins = {k: candidates for k, candidates in continued.items() if candidates and sizes[k]}
    for k, target in _join(connection, file_id, joins).items():
        ids[k] = target
    extended = np.flatnonzero(ids != _NEW)
    added = np.flatnonzero((ids == _NEW) & (sizes > 0))
    if len(added):
        ids[added] = _add_tracklets(connection, file_id, passes, added, fresh, sizes)
    _add_measurements(connection, file_id, passes, ids[pass_of_row], fresh)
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


def _nearby_tracklets(connection: Connection, passes: Passes) -> Sequence[_Tracklet]:
    found = passes.detections
    gap_s = PASS_GAP_S[found.sensor.kind]
    names = ("id", "label", "file_id", "start_s", "end_s", "claimed_number")
    return connection.execute(
        select(*(tracklets.c[name] for name in names))
        .where(
            tracklets.c.sensor_id == found.sensor.id,
            tracklets.c.end_s >= float(found.time_s.min()) - gap_s,
            tracklets.c.start_s <= float(found.time_s.max()) + gap_s,
        )
        .order_by(tracklets.c.id)
    ).all()


def _continued_tracklets(
    nearby: Sequence[_Tracklet], file_id: int, passes: Passes
) -> dict[int, list[int]]:
    """For each pass that has any, the stored tracklets of its label that it touches in time."""
    found = passes.detections
    by_label = defaultdict(list)
    for row in nearby:
        by_label[row.label.rpartition("@")[0] if found.labels_name_objects else row.label].append(
            row
        )
    continued: dict[int, list[int]] = defaultdict(list)
    for k, label in enumerate(passes.labels):
        for row in by_label.get(label, ()):
            trusted = found.labels_name_objects or row.file_id == file_id
            gap_s = (PASS_GAP_S if trusted else _GAP_BETWEEN_FILES_S)[found.sensor.kind]
            start_s, end_s = found.time_s[[passes.starts[k], passes.starts[k + 1] - 1]]
            claims = {row.claimed_number, passes.claimed_numbers[k]} - {None, NO_NUMBER}
            if row.start_s - gap_s <= end_s and start_s <= row.end_s + gap_s and len(claims) < 2:
                continued[k].append(row.id)
    return dict(continued)


def _earlier_measurements(
    connection: Connection,
    file_id: int,
    nearby: Sequence[_Tracklet],
    continued: dict[int, list[int]],
    time_s: FloatArray,
) -> _Earlier:
    """What other files hold over these times, and this file holds in the continued tracklets."""
    first_s, last_s = float(time_s.min()) - SAME_TIME_S, float(time_s.max()) + SAME_TIME_S
    overlapping = {row.id for row in nearby if row.end_s >= first_s and row.start_s <= last_s}
    own = list(overlapping & {one for ids in continued.values() for one in ids})
    instants = literal(np.unique(time_s).tolist() if own else [], ARRAY(Double))
    table = measurements.c
    rows = select(*(table[name] for name in ("tracklet_id", "file_id", "time_s", *_VALUES)))
    parts = [
        fetch_arrays(connection, query)
        for query in (
            rows.where(
                among(table.tracklet_id, list(overlapping)),
                table.file_id != file_id,
                table.time_s.between(first_s, last_s),
            ),
            rows.where(
                among(table.tracklet_id, own),
                table.file_id == file_id,
                (table.time_s + 0).in_(select(func.unnest(instants))),  # hashed, not looked up
            ),
        )
    ]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["time_s"])
    return _Earlier(
        columns["tracklet_id"][order],
        columns["file_id"][order],
        columns["time_s"][order],
        np.column_stack([columns[name] for name in _VALUES])[order],
    )


def _find_repeats(
    passes: Passes, file_id: int, earlier: _Earlier, continued: dict[int, list[int]]
) -> tuple[BoolArray, set[int]]:
    """The rows that are not stored yet, and the files that hold the others.

    A tracklet that has another detection at one of a pass's instants is taken out of `continued`.
    """
    found, pass_of_row = passes.detections, passes.pass_of_row()
    fresh = np.ones(len(found.time_s), bool)
    defers_to: set[int] = set()
    for rows, others in _simultaneous(found.time_s, earlier.time_s):
        same = same_values(found.sensor, found.values[rows], earlier.values[others])
        foreign = earlier.file_id[others] != file_id
        fresh[rows[same & foreign]] = False
        defers_to.update(earlier.file_id[others[same & foreign]].tolist())
        for k in np.flatnonzero(~(same & foreign)).tolist() if continued else ():
            row, other = rows[k], others[k]
            candidates = continued.get(pass_of_row[row], [])
            if earlier.tracklet_id[other] not in candidates:
                continue
            if same[k]:
                fresh[row] = False
            elif foreign[k]:  # another object under the same label
                candidates.remove(earlier.tracklet_id[other])
            elif found.time_s[row] == earlier.time_s[other]:
                raise clash(found, row)
    return fresh, defers_to


def _simultaneous(time_s: FloatArray, sorted_s: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Every pair of indices with the same time, in batches that hold each first index once."""
    other = np.searchsorted(sorted_s, time_s - SAME_TIME_S)
    end = np.searchsorted(sorted_s, time_s + SAME_TIME_S)
    rows = np.flatnonzero(other < end)
    while len(rows):
        yield rows, other[rows]
        other[rows] += 1
        rows = rows[other[rows] < end[rows]]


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
                update(measurements)
                .where(measurements.c.tracklet_id == other)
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
    columns: dict[str, Column] = {
        "id": ids,
        "sensor_id": [found.sensor.id] * len(ids),
        "label": labels,
        "file_id": np.full(len(ids), file_id),
        "start_s": start_s,
        "end_s": np.fmax.reduceat(time_s, passes.starts[:-1])[which],
        "detections": sizes[which],
        "claimed_number": claims,
    }
    copy_rows(connection, tracklets, columns)
    return ids


def _numbers_by_designator(connection: Connection, names: list[str]) -> dict[str, int]:
    query = select(element_sets.c.designator, element_sets.c.catalogue_number).where(
        element_sets.c.designator.in_(select(func.unnest(literal(names, ARRAY(Text)))))
    )
    return {row[0]: row[1] for row in connection.execute(query.order_by(element_sets.c.epoch_s))}


def _add_measurements(
    connection: Connection, file_id: int, passes: Passes, tracklet_id: IntArray, fresh: BoolArray
) -> None:
    found = passes.detections
    detailed = fresh & ~np.isnan(found.details).all(axis=1)
    if fresh.any():
        columns = dict(zip(_VALUES, found.values[fresh].T, strict=True))
        key = {"tracklet_id": tracklet_id[fresh], "time_s": found.time_s[fresh]}
        source = {"file_id": np.full(fresh.sum(), file_id)}
        copy_rows(connection, measurements, {**key, **source, **columns})
    if detailed.any():
        columns = dict(zip(DETAILS, found.details[detailed].T, strict=True))
        key = {"tracklet_id": tracklet_id[detailed], "time_s": found.time_s[detailed]}
        copy_rows(connection, measurement_details, {**key, **columns})
