"""Detections between their blocks and the arrays that the numerics use."""

from collections.abc import Iterable

import numpy as np
import sqlalchemy as sa

from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.observables import Measurements
from catalog.store.bulk import Column, among, copy_rows, fetch_matrices, wire_matrices
from catalog.store.tables.measurements import VALUE_COLUMNS, measurement_blocks
from catalog.store.updates import update_rows

_BLOCK = measurement_blocks.c
_WIDTH = 1 + len(VALUE_COLUMNS)


def add_blocks(
    connection: sa.Connection,
    file_id: int,
    tracklet_id: IntArray,
    time_s: FloatArray,
    values: FloatArray,
    details: FloatArray,
) -> None:
    """Store a file's detections, with a block for each of their tracklets."""
    if not len(order := np.lexsort((time_s, tracklet_id))):
        return
    ids, first = np.unique(tracklet_id[order], return_index=True)
    starts = np.append(first, len(order))
    columns: dict[str, Column] = {
        "tracklet_id": ids,
        "start_s": time_s[order[first]],
        "file_id": np.full(len(ids), file_id),
        "detections": wire_matrices(starts, np.column_stack([time_s, values])[order]),
    }
    told = np.logical_or.reduceat(~np.isnan(details[order]).all(axis=1), first)
    if told.any():
        every = zip(wire_matrices(starts, details[order]), told, strict=True)
        columns["details"] = [block if is_told else None for block, is_told in every]
    copy_rows(connection, measurement_blocks, columns)


def _load(connection: sa.Connection, ids: Iterable[int]) -> tuple[IntArray, IntArray, FloatArray]:
    """The tracklet and the size of each block, and all their rows."""
    wanted = among(_BLOCK.tracklet_id, ids)
    return fetch_matrices(connection, _BLOCK.tracklet_id, _BLOCK.detections, _WIDTH, wanted)


def load_measurements(connection: sa.Connection, ids: list[int]) -> tuple[IntArray, Measurements]:
    """The ids of those tracklets that have measurements, and the measurements."""
    owners, sizes, rows = _load(connection, ids)
    owners = owners.repeat(sizes)
    order = np.lexsort((rows[:, 0], owners))
    present, starts = np.unique(owners[order], return_index=True)
    return present, Measurements(np.append(starts, len(order)), rows[order, 0], rows[order, 1:])


def set_aside(
    connection: sa.Connection, ids: IntArray, found: Measurements, bits: IntArray
) -> None:
    """Mark the outliers of these tracklets, and no others. Each detection has its `bits`."""
    marked = among(_BLOCK.tracklet_id, ids), _BLOCK.set_aside.is_not(None)
    connection.execute(sa.update(measurement_blocks).where(*marked).values(set_aside=sa.null()))
    if not len(flawed := np.flatnonzero(np.bitwise_or.reduceat(bits, found.starts[:-1]))):
        return
    owners, sizes, rows = _load(connection, ids[flawed])
    times_s, marks = np.split(rows[:, 0], np.cumsum(sizes)[:-1]), []
    for row, time_s in zip(np.searchsorted(ids, owners), times_s, strict=True):
        own = slice(*found.starts[row : row + 2])
        marks.append(bits[own][np.searchsorted(found.time_s[own], time_s)].tolist())
    keys: dict[str, Column] = {"tracklet_id": owners, "start_s": [own[0] for own in times_s]}
    update_rows(connection, measurement_blocks, keys | {"set_aside": marks}, keys=[*keys])
