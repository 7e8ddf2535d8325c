"""Fit objects' arcs as they stand in the database."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from catalog.astro.arrays import BoolArray, IntArray
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import MOTION
from catalog.estimate.refine import Arcs, Refined, refine
from catalog.estimate.tracklets import Tracklets
from catalog.link.associate import FITTED_REACH_S
from catalog.store.arcs import Member
from catalog.store.bulk import among
from catalog.store.orbits import Versions, load_imported
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather

# Older tracklets say nothing more of an orbit, and would only have to be propagated to.
LONGEST_ARC_REVOLUTIONS, LONGEST_ARC_S = 200, 45 * DAY_S
SELF_SUPPORTING_TRACKLETS = 4  # with fewer, an imported orbit still counts as knowledge


class FittedArcs(NamedTuple):
    """The outcome for some objects, and for each tracklet of their arcs."""

    object_ids: IntArray
    result: Refined
    with_prior: BoolArray
    tracklet_ids: IntArray
    owners: IntArray  # rows of `object_ids`
    checked: BoolArray


def fit_arcs(
    connection: Connection,
    arcs: dict[int, list[Member]],
    start: Versions,
    alter: Callable[[Tracklets], Tracklets] = lambda reduced: reduced,
) -> FittedArcs:
    """Fit the arc of each object in `start`, from that orbit or from its imported one."""
    ids, orbits = start.object_ids, start.last.take(np.arange(len(start.object_ids)))
    imported = load_imported(connection, ids.tolist())
    imported_rows, with_prior = rows_of(imported.object_ids, ids), np.zeros(len(ids), dtype=bool)
    chosen = []
    for row, object_id in enumerate(ids.tolist()):
        members = arcs[object_id]
        span_s = min(
            LONGEST_ARC_S, LONGEST_ARC_REVOLUTIONS * TWO_PI / orbits.parameters[row, MOTION]
        )
        recent = [member for member in members if member.start_s > members[-1].start_s - span_s]
        if len(recent) < SELF_SUPPORTING_TRACKLETS:
            source = imported_rows[row]
            with_prior[row] = source >= 0 and any(
                abs(imported.last.epoch_s[source] - member.start_s) < FITTED_REACH_S
                for member in recent
            )
            if with_prior[row]:
                for column, known in zip(orbits, imported.last, strict=True):
                    column[row] = known[source]
            else:
                recent = members[-SELF_SUPPORTING_TRACKLETS:]
        chosen.append(recent)
    every = [member for members in chosen for member in members]
    tracklet_ids = np.array([member.id for member in every], dtype=np.int64)
    reduced = alter(load_tracklets(connection, among(tracklets.c.id, tracklet_ids)))
    sizes = [len(members) for members in chosen]
    trusted = np.array([member.trusted for member in every], dtype=bool)
    laid_out = Arcs(np.cumsum([0, *sizes]), rows_of(reduced.ids, tracklet_ids), trusted, with_prior)
    result = refine(reduced, laid_out, orbits, load_weather(connection))
    checked = np.array([member.checked for member in every], dtype=bool)
    return FittedArcs(
        ids, result, with_prior, tracklet_ids, np.repeat(np.arange(len(ids)), sizes), checked
    )
