"""Run the multiple-model filter on objects as they stand in the database."""

import math
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray
from catalog.maintenance.burns import EPISODE_PAUSE_S, Gaps, revise
from catalog.maintenance.custody_filter import choose_anchor, filter_arcs
from catalog.pipeline.custody.fitting import FittedArcs
from catalog.store.arcs import Member
from catalog.store.bulk import among
from catalog.store.manoeuvres import load_told, store_revised
from catalog.store.orbits import Versions, list_versions, load_versions, with_anchors
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather
from catalog.tracking.confirmation import Members


class FilteredArcs(NamedTuple):
    """A run, laid out as a fit is. It leaves out the objects that have no anchor."""

    fitted: FittedArcs
    disturbed: BoolArray
    gaps: Gaps
    imported: BoolArray  # for each arc: its anchor


def _anchors(
    connection: Connection, recent: dict[int, list[Member]], current: Versions
) -> Versions:
    """For each object, an orbit from before its unchecked tracklets; it is `last` in the result."""
    ids = current.object_ids
    fresh_s = np.array(
        [
            min((m.start_s for m in recent[k] if not m.checked), default=math.inf)
            for k in ids.tolist()
        ]
    )
    ready = (np.isin(ids, with_anchors(connection, ids)) | (current.tracklets == 0)) & (
        current.first.epoch_s < fresh_s
    )
    kept = current.take(np.flatnonzero(ready))
    others, chosen = current.take(np.flatnonzero(~ready)), []
    if not len(others.object_ids):
        return kept._replace(last=kept.first)
    listed = list_versions(
        connection, {k: recent[k][0].start_s for k in others.object_ids.tolist()}
    )
    for object_id in others.object_ids.tolist():
        own = np.flatnonzero(listed["object_id"] == object_id)
        start_s, checked = np.array([(m.start_s, m.checked) for m in recent[object_id]]).T
        row = choose_anchor(listed["epoch_s"][own], listed["tracklets"][own], start_s, checked > 0)
        chosen += [] if row is None else [listed["id"][own[row]]]
    found = load_versions(connection, chosen)
    orbits = Orbits.joined(kept.first, found.last)
    return Versions(
        np.append(kept.object_ids, found.object_ids),
        orbits,
        orbits,
        np.append(kept.tracklets, found.tracklets),
    )


def filter_objects(
    connection: Connection, recent: dict[int, list[Member]], current: Versions
) -> FilteredArcs | None:
    """Filter the objects of `current` through their `recent` tracklets, from an anchor."""
    if not len(current.object_ids):
        return None
    anchors = _anchors(connection, recent, current)
    arcs = [
        [member for member in recent[k] if member.start_s > epoch_s]
        for k, epoch_s in zip(
            anchors.object_ids.tolist(), anchors.last.epoch_s.tolist(), strict=True
        )
    ]
    sizes = np.array([len(arc) for arc in arcs], dtype=np.int64)
    if not sizes.any():
        return None
    anchors, sizes = anchors.take(np.flatnonzero(sizes)), sizes[sizes > 0]
    ids, start_s, checked, trusted = map(
        np.array, zip(*(m for arc in arcs for m in arc), strict=True)
    )
    reduced = load_tracklets(connection, among(tracklets.c.id, ids))
    starts = np.append(0, np.cumsum(sizes))
    run = filter_arcs(
        reduced, starts, rows_of(reduced.ids, ids), anchors.last, load_weather(connection)
    )
    run.fit.kept[trusted] = True
    members = Members(np.repeat(np.arange(len(sizes)), sizes), start_s, checked)
    earlier = np.array([len(recent[k]) for k in anchors.object_ids.tolist()]) - sizes
    fitted = FittedArcs(anchors.object_ids, run.fit, sizes > 0, earlier, ids, members)
    return FilteredArcs(fitted, run.disturbed, run.gaps, anchors.tracklets == 0)


def tell_manoeuvres(connection: Connection, run: FilteredArcs, chosen: BoolArray) -> None:
    """Bring the `manoeuvred` events of the chosen arcs' objects up to date."""
    ids, gaps, revised = run.fitted.object_ids, run.gaps, {}
    told = load_told(connection, ids[chosen].tolist(), gaps.from_s.min() - EPISODE_PAUSE_S)
    for row in np.flatnonzero(chosen).tolist():
        own = np.flatnonzero(gaps.owner == row)
        revised[int(ids[row])] = revise(list(told[ids[row]]), gaps, own, run.imported[row])
    store_revised(connection, told, revised)
