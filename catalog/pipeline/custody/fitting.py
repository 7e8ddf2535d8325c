"""Fit objects' arcs as they stand in the database."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.parameters import DRAG, MOTION, RADIATION
from catalog.estimation.differential_correction import (
    LONGEST_ARC_REVOLUTIONS,
    LONGEST_ARC_S,
    Arcs,
    Corrected,
    correct_orbits,
)
from catalog.estimation.manoeuvres import HIDDEN_DAYS, after_coasting
from catalog.estimation.process_noise import force_walks_a_day
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, IntArray
from catalog.store.arcs import Member
from catalog.store.bulk import among
from catalog.store.orbits import Versions, load_imported
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets, rows_of
from catalog.store.weather import load_weather
from catalog.tracking.association import IMPORTED_REACH_S
from catalog.tracking.confirmation import Members

SELF_SUPPORTING_TRACKLETS = 4  # with fewer, an imported orbit still counts as knowledge
RESTS_ON_IMPORT = objects.c.tracklets < SELF_SUPPORTING_TRACKLETS
# An orbit of this many tracklets is carried forward as a filter would, at a cost that its history
# does not change. Each time that it has gained as many again, its arc is fitted afresh.
STEADY_TRACKLETS = 8


class FittedArcs(NamedTuple):
    """The outcome for some objects, and for each tracklet of their arcs."""

    object_ids: IntArray
    result: Corrected
    with_prior: BoolArray
    earlier: IntArray  # the tracklets that a carried orbit stood for
    tracklet_ids: IntArray
    members: Members


def _within_reach(members: list[Member], motion_rad_s: float) -> list[Member]:
    span_s = min(LONGEST_ARC_S, LONGEST_ARC_REVOLUTIONS * TWO_PI / motion_rad_s)
    return [member for member in members if member.start_s > members[-1].start_s - span_s]


def _additions(members: list[Member], epoch_s: float, held: int) -> list[Member]:
    """The new tracklets, if an orbit that holds so many can take them without a fit of its arc."""
    fresh = [member for member in members if not member.checked]
    steady = min(held, len(members) - len(fresh)) >= STEADY_TRACKLETS
    due = held // STEADY_TRACKLETS != (held + len(fresh)) // STEADY_TRACKLETS
    return fresh if steady and not due and fresh and fresh[0].start_s > epoch_s else []


def fit_arcs(
    connection: Connection,
    arcs: dict[int, list[Member]],
    start: Versions,
    alter: Callable[[Tracklets], Tracklets] = lambda reduced: reduced,
    *,
    carry: bool = False,
) -> FittedArcs:
    """Fit the arc of each object in `start`, from that orbit or from its imported one.

    With `carry`, a steady orbit stands for its old tracklets, and only the new ones are fitted.
    """
    ids, orbits = start.object_ids, start.last.take(np.arange(len(start.object_ids)))
    chosen, carried = [], np.zeros(len(ids), dtype=bool)
    for row, object_id in enumerate(ids.tolist()):
        recent = _within_reach(arcs[object_id], orbits.parameters[row, MOTION])
        added = _additions(recent, orbits.epoch_s[row], start.tracklets[row]) if carry else []
        chosen.append(added or recent)
        if added:
            carried[row], days = True, (added[-1].start_s - orbits.epoch_s[row]) / DAY_S
            drag, radiation, _ = force_walks_a_day(orbits.parameters[row])
            orbits.covariance[row, DRAG, DRAG] += drag**2 * days
            orbits.covariance[row, RADIATION, RADIATION] += radiation**2 * days

    with_prior = carried.copy()
    thin = [
        row
        for row in np.flatnonzero(~carried).tolist()
        if len(chosen[row]) < SELF_SUPPORTING_TRACKLETS
    ]
    if thin:
        imported = load_imported(connection, {int(ids[k]): chosen[k][-1].start_s for k in thin})
        for row, source in zip(thin, rows_of(imported.object_ids, ids[thin]), strict=True):
            with_prior[row] = source >= 0 and any(
                abs(imported.last.epoch_s[source] - member.start_s) < IMPORTED_REACH_S
                for member in chosen[row]
            )
            if with_prior[row]:
                for column, known in zip(orbits, imported.last, strict=True):
                    column[row] = known[source]
            else:
                chosen[row] = arcs[ids[row]][-SELF_SUPPORTING_TRACKLETS:]

    every = [member for members in chosen for member in members]
    tracklet_ids = np.array([member.id for member in every], dtype=np.int64)
    reduced = alter(load_tracklets(connection, among(tracklets.c.id, tracklet_ids)))
    sizes = [len(members) for members in chosen]
    trusted = np.array([member.trusted for member in every], dtype=bool)
    laid_out = Arcs(np.cumsum([0, *sizes]), rows_of(reduced.ids, tracklet_ids), trusted, with_prior)
    result = correct_orbits(reduced, laid_out, orbits, load_weather(connection))
    for column, known in zip(result.first, start.first, strict=True):
        column[carried] = known[carried]
    watched_s = np.maximum(result.last.epoch_s - start.last.epoch_s, 0.0)
    result.last.habits[:] = after_coasting(start.last.habits, watched_s)
    result.first.habits[:, HIDDEN_DAYS] = 0.0
    checked = np.array([member.checked for member in every], dtype=bool)
    start_s = np.array([member.start_s for member in every])
    owners, earlier = np.repeat(np.arange(len(ids)), sizes), np.where(carried, start.tracklets, 0)
    return FittedArcs(
        ids, result, with_prior, earlier, tracklet_ids, Members(owners, start_s, checked)
    )
