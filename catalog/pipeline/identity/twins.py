"""Young objects on nearly one orbit, and whether their tracklets are surely shared out right."""

from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.environment import environment_at
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray, IntArray
from catalog.maintenance.cross_tags import MOST_TRACKLETS, confusable_pairs, likeliest_sharing
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.hypotheses import load_orbits
from catalog.store.orbits import load_current
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import load_tracklets
from catalog.store.weather import load_weather
from catalog.tracking.confirmation import FEWEST_TRACKLETS
from catalog.tracking.selection import RELIABLE_PROBABILITY

# A named object is left alone: to move its tracklets could give its name to the other.
IS_YOUNG = objects.c.catalogue_number.is_(None) & (objects.c.tracklets <= MOST_TRACKLETS)


class Choice(NamedTuple):
    """A `tracking.selection.Choice`, by the tracklets' ids."""

    hypothesis: frozenset[int]
    tracklet_ids: frozenset[int]
    probability: float
    reliable: bool


def pairs_now(connection: Connection, orbits: Orbits, asked: BoolArray) -> IntArray:
    """The confusable pairs of rows that have an `asked` one, the closest first."""
    now_s = clock_s(connection) or 0.0
    now = predict_far(orbits, now_s, environment_at(now_s, load_weather(connection)), 1.0)
    pairs = confusable_pairs(now.parameters)
    return pairs[asked[pairs].any(axis=1)]


def _weighed(choice: Choice, tracklet_ids: frozenset[int], probability: float) -> Choice:
    enough = len(tracklet_ids) >= current_policy().tracklets_to_confirm
    reliable = choice.reliable and enough and probability > RELIABLE_PROBABILITY
    return Choice(choice.hypothesis, tracklet_ids, min(choice.probability, probability), reliable)


def settle_twins(connection: Connection, choices: list[Choice]) -> list[Choice]:
    """Share out the passes of each reliable choice and its twin, or hold it back while in doubt.

    The choice among hypotheses tries one rival at a time, and an exchange takes two. A twin is any
    other chosen hypothesis, however little of it is sure, or a young object.
    """
    if not any(choice.reliable for choice in choices):
        return choices
    rest = [choice for choice in choices if len(choice.hypothesis) < FEWEST_TRACKLETS]
    choices = [choice for choice in choices if len(choice.hypothesis) >= FEWEST_TRACKLETS]
    young, weather = load_current(connection, TRACKED, IS_YOUNG), load_weather(connection)
    arcs = [choice.hypothesis for choice in choices]
    orbits = Orbits.joined(load_orbits(connection, arcs), young.last)
    asked = np.array([choice.reliable for choice in choices] + [False] * len(young.object_ids))
    for one, other in pairs_now(connection, orbits, asked).tolist():
        pooled = [row for row in (one, other) if row < len(choices)]
        if not any(choices[row].reliable for row in pooled):
            continue
        if other in pooled:
            theirs = arcs[other]
        else:
            owner = tracklets.c.object_id == int(young.object_ids[other - len(choices)])
            theirs = frozenset(connection.scalars(sa.select(tracklets.c.id).where(owner)))
        held = load_tracklets(connection, among(tracklets.c.id, arcs[one] | theirs))
        second = np.isin(held.ids, list(theirs))
        sharing = likeliest_sharing(held, second, orbits.take(np.array([one])), weather)
        is_sure = sharing.probability > RELIABLE_PROBABILITY
        shown = frozenset[int]().union(*(choices[row].tracklet_ids for row in pooled))
        for row, side in zip(pooled, (~sharing.second, sharing.second), strict=False):
            kept = choices[row].tracklet_ids
            if is_sure:
                kept = shown.intersection(held.ids[side & ~sharing.doubted].tolist())
            if is_sure and other in pooled:
                arcs[row] = frozenset(held.ids[side].tolist())
            choices[row] = _weighed(choices[row], kept, sharing.probability)
    return choices + rest
