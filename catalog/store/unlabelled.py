"""Detections that came without a label, formed into passes together with those already stored."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from catalog.formats.passes import SAME_TIME_S, Passes, grouped, same_values
from catalog.formats.records import Detections, take_rows
from catalog.jit.arrays import BoolArray, IntArray
from catalog.measurements.forming import form_tracklets, longest_silence_s
from catalog.store.bulk import among, fetch_arrays
from catalog.store.overlaps import Overlap, simultaneous
from catalog.store.recall import recall_around
from catalog.store.tables.measurements import VALUE_COLUMNS, measurements
from catalog.store.tables.tracklets import tracklets

_ROWS_AT_ONCE = 50_000  # forming takes about a kilobyte for each
_CONTEXT_SILENCES = 2  # two stored detections and a new one may be the first three of a pass


def in_time_order(found: Detections) -> Iterator[Detections]:
    """Batches that follow each other in time, and never share an instant."""
    order = np.argsort(found.time_s, kind="stable")
    time_s = found.time_s[order]
    cuts = np.unique(np.searchsorted(time_s, time_s[::_ROWS_AT_ONCE]))[1:]
    return (take_rows(found, rows) for rows in np.split(order, cuts))


def form_passes(connection: Connection, file_id: int, found: Detections) -> tuple[Passes, Overlap]:
    """The passes among one sensor's detections, and how they stand to what is stored.

    Stored tracklets that were formed are formed again with the new detections, and one goes on if
    it falls whole into a pass. So a tracklet can grow or be merged, but is never taken apart.
    """
    recall_around(connection, found.time_s)
    stored = _stored_nearby(connection, found)
    stored_s, owner = stored["time_s"], stored["tracklet_id"]
    stored_values = np.column_stack([stored[name] for name in VALUE_COLUMNS])
    formed = stored["formed"].astype(bool)
    fresh, defers_to = _is_first_of_its_kind(found), set[int]()
    for rows, others in simultaneous(found.time_s, stored_s):
        same = same_values(found.sensor, found.values[rows], stored_values[others])
        fresh[rows[same]] = False
        defers_to.update(stored["file_id"][others[same]].tolist())

    time_s = np.append(found.time_s[fresh], stored_s[formed])
    values = np.vstack([found.values[fresh], stored_values[formed]])
    new, old = np.split(form_tracklets(found.sensor, time_s, values), [fresh.sum()])
    code = len(time_s) + np.arange(len(fresh))  # each repeat stands alone, and is not stored
    code[fresh] = new
    passes = grouped(found, code)
    codes = np.sort(code)[passes.starts[:-1]]  # of each pass
    within = _whole_within(owner[formed], old)
    continued = {k: within[codes[k]] for k in np.flatnonzero(np.isin(codes, list(within))).tolist()}
    return passes, Overlap(continued, np.sort(code) < len(time_s), defers_to - {file_id})


def _stored_nearby(connection: Connection, found: Detections) -> dict[str, NDArray[Any]]:
    """The measurements of the sensor's tracklets that reach into these times, in time order."""
    margin_s = _CONTEXT_SILENCES * longest_silence_s(found.sensor) + SAME_TIME_S
    nearby = fetch_arrays(
        connection,
        select(tracklets.c.id, tracklets.c.formed).where(
            tracklets.c.sensor_id == found.sensor.id,
            tracklets.c.end_s >= float(found.time_s.min()) - margin_s,
            tracklets.c.start_s <= float(found.time_s.max()) + margin_s,
        ),
    )
    query = select(*measurements.c["tracklet_id", "file_id", "time_s", *VALUE_COLUMNS])
    query = query.where(among(measurements.c.tracklet_id, nearby["id"]))
    stored = fetch_arrays(connection, query.order_by(measurements.c.time_s))
    return stored | {"formed": np.isin(stored["tracklet_id"], nearby["id"][nearby["formed"]])}


def _is_first_of_its_kind(found: Detections) -> BoolArray:
    """Whether each row is other than an exact copy of an earlier one."""
    rows = np.column_stack([found.time_s, np.nan_to_num(found.values, nan=np.inf)])
    order = np.lexsort(rows.T)
    first = np.ones(len(rows), bool)
    first[order[1:]] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return first


def _whole_within(owner: IntArray, group: IntArray) -> dict[int, list[int]]:
    """By group, the stored tracklets whose detections all fell into it."""
    pairs = np.unique(np.column_stack([owner, group]), axis=0)
    _, firsts, counts = np.unique(pairs[:, 0], return_index=True, return_counts=True)
    within: dict[int, list[int]] = {}
    for tracklet_id, one in pairs[firsts[counts == 1]].tolist():
        within.setdefault(one, []).append(tracklet_id)
    return within
