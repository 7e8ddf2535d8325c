"""What new passes have in common with stored tracklets: detections, or a label."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import (
    Connection,
    Double,
    Row,
    func,
    literal,
    select,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.formats.aberration import with_aberration
from catalog.formats.passes import PASS_GAP_S, SAME_TIME_S, Passes, clash, same_values
from catalog.formats.records import NO_NUMBER
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.observables import FIRST_ANGLE
from catalog.store.bulk import among, fetch_arrays
from catalog.store.recall import recall_around
from catalog.store.tables.measurements import VALUE_COLUMNS, measurements
from catalog.store.tables.tracklets import tracklets

# Some radars count their tracks from one in every file, so a label goes on in another file only
# after a short silence.
_GAP_BETWEEN_FILES_S = {"radar": 180.0, "optical": PASS_GAP_S["optical"]}
_Tracklet = Row[*tuple[Any, ...]]


class Overlap(NamedTuple):
    """How some passes stand to what is stored."""

    continued: dict[int, list[int]]  # by pass, the tracklets that it goes on from
    fresh: BoolArray  # the detections that are not stored yet
    defers_to: set[int]  # the files that hold the others


def compare_with_stored(connection: Connection, file_id: int, passes: Passes) -> Overlap:
    """Find what the passes of a file repeat, and what they continue."""
    recall_around(connection, passes.detections.time_s)
    nearby = _nearby_tracklets(connection, passes)
    continued = _continued_tracklets(nearby, file_id, passes)
    earlier = _earlier_measurements(
        connection, file_id, nearby, continued, passes.detections.time_s
    )
    fresh, defers_to = _find_repeats(passes, file_id, earlier, continued)
    for k, holder_id in _second_colours(nearby, file_id, passes, continued):
        fresh[passes.starts[k] : passes.starts[k + 1]] = False
        defers_to |= {holder_id} - {file_id}
    return Overlap(continued, fresh, defers_to)


def _second_colours(
    nearby: Sequence[_Tracklet], file_id: int, passes: Passes, continued: dict[int, list[int]]
) -> Iterator[tuple[int, int]]:
    """The passes that range a named object while their sensor already does, each with that file.

    A laser's two colours would be rivals for the object, which has one tracklet in a pass.
    """
    found, numbers = passes.detections, passes.claimed_numbers
    aimed = np.logical_or.reduceat(np.isfinite(found.values[:, FIRST_ANGLE]), passes.starts[:-1])
    spans = defaultdict(list)
    for row in (one for one in nearby if one.detections):
        spans[row.claimed_number].append((row.start_s, row.end_s, row.file_id))
    for k in np.flatnonzero(~aimed & (numbers != NO_NUMBER)).tolist():
        if continued.get(k):
            continue
        start_s, end_s = found.time_s[[passes.starts[k], passes.starts[k + 1] - 1]]
        for from_s, to_s, holder_id in spans[numbers[k]]:
            if from_s < end_s and start_s < to_s:
                yield k, holder_id
                break
        else:
            spans[numbers[k]].append((start_s, end_s, file_id))


class _Earlier(NamedTuple):
    """Stored measurements, in time order."""

    tracklet_id: IntArray
    file_id: IntArray
    time_s: FloatArray
    values: FloatArray


def _nearby_tracklets(connection: Connection, passes: Passes) -> Sequence[_Tracklet]:
    found = passes.detections
    gap_s = PASS_GAP_S[found.sensor.kind]
    names = ("id", "label", "file_id", "start_s", "end_s", "claimed_number", "formed", "detections")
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
    for row in (one for one in nearby if not one.formed):
        by_label[row.label.rpartition("@")[0] if found.labels_name_objects else row.label].append(
            row
        )
    continued: dict[int, list[int]] = defaultdict(list)
    for k in compress(count(), map(by_label.__contains__, passes.labels)):
        for row in by_label[passes.labels[k]]:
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
    own = overlapping & {one for ids in continued.values() for one in ids}
    latest_s = max((row.end_s for row in nearby if row.id in own), default=-np.inf)
    instants = literal(np.unique(time_s[time_s <= latest_s]).tolist(), ARRAY(Double))
    table = measurements.c
    rows = select(*(table[name] for name in ("tracklet_id", "file_id", "time_s", *VALUE_COLUMNS)))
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
        np.column_stack([columns[name] for name in VALUE_COLUMNS])[order],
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
    for rows, others in simultaneous(found.time_s, earlier.time_s):
        same = same_values(found.sensor, found.values[rows], earlier.values[others])
        if found.states_aberration:  # as our exports do, which apply what was learnt of it
            for times in (1, -1):
                restated = with_aberration(found.time_s[rows], earlier.values[others], times)
                same |= same_values(found.sensor, found.values[rows], restated)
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


def simultaneous(time_s: FloatArray, sorted_s: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
    """Every pair of indices with the same time, in batches that hold each first index once."""
    other = np.searchsorted(sorted_s, time_s - SAME_TIME_S)
    end = np.searchsorted(sorted_s, time_s + SAME_TIME_S)
    rows = np.flatnonzero(other < end)
    while len(rows):
        yield rows, other[rows]
        other[rows] += 1
        rows = rows[other[rows] < end[rows]]
