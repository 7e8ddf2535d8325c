"""Choose among the hypotheses, and make candidates of the very probable ones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.settings import current_policy
from catalog.store.bulk import Column, copy_rows, fetch_arrays, reserve_ids
from catalog.store.hypotheses import load_open, load_orbits
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, add_versions
from catalog.store.ownership import dissolve, hold_as_candidates
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import IN_POOL, LINKABLE
from catalog.store.updates import update_rows
from catalog.tracking.candidates import predecessors
from catalog.tracking.selection import RELIABLE_PROBABILITY, settle


class Choice(NamedTuple):
    """A `tracking.selection.Choice`, by the tracklets' ids."""

    hypothesis: frozenset[int]
    tracklet_ids: frozenset[int]
    probability: float
    reliable: bool


def _choices(connection: Connection) -> list[Choice]:
    middle_s = (tracklets.c.start_s + tracklets.c.end_s) * 0.5
    pool = select(tracklets.c.id, middle_s.label("time_s")).where(LINKABLE)
    pool_ids, time_s = fetch_arrays(connection, pool).values()
    members, scores = load_open(connection, pool_ids)
    settled = settle(members, scores, time_s, current_policy())
    chosen = members[[one.hypothesis for one in settled]]
    keys = [pool_ids[own[own >= 0]].tolist() for own in chosen]
    return [
        Choice(frozenset(key), frozenset(pool_ids[shown].tolist()), probability, reliable)
        for key, (_, shown, probability, reliable) in zip(keys, settled, strict=True)
    ]


def _propose_orbits(connection: Connection, changed: dict[int, Choice]) -> None:
    """Give each object its hypothesis's orbit, for the numerical fit to start from."""
    keys = [choice.hypothesis for choice in changed.values()]
    orbits, sizes = load_orbits(connection, keys), np.array([len(key) for key in keys])
    proposed = Versions(np.array(list(changed)), orbits, orbits, sizes)
    add_versions(connection, "proposed", proposed, np.full(len(keys), np.nan))


def _rewrite(connection: Connection, changed: dict[int, Choice]) -> None:
    hold_as_candidates(connection, {k: choice.tracklet_ids for k, choice in changed.items()})
    columns: dict[str, Column] = {
        "id": list(changed),
        "probability": [choice.probability for choice in changed.values()],
        "to_confirm": [choice.reliable for choice in changed.values()],
    }
    update_rows(connection, objects, columns)
    _propose_orbits(connection, changed)


def resolve(connection: Connection, ids: list[int]) -> None:
    """Decide all candidates afresh. One that a choice carries on keeps its id."""
    lock_ownership(connection)
    if not set(ids).intersection(RESOLVE.pending(connection)):
        return
    owned = select(tracklets.c.id, tracklets.c.object_id).where(tracklets.c.object_id.is_not(None))
    holder = {row.id: row.object_id for row in connection.execute(owned.where(IN_POOL))}
    held = defaultdict(set)
    for tracklet_id, object_id in holder.items():
        held[object_id].add(tracklet_id)

    sure = (objects.c.status == "candidate", objects.c.probability > RELIABLE_PROBABILITY)
    tried = set(connection.scalars(select(objects.c.id).where(*sure)))
    changed, new, ended = {}, [], set(held)
    choices = [choice for choice in _choices(connection) if len(choice.tracklet_ids) >= 2]
    carried_on = predecessors([choice.tracklet_ids for choice in choices], holder)
    for choice, object_id in zip(choices, carried_on, strict=True):
        if object_id is None:
            new.append(choice)
            continue
        ended.remove(object_id)
        if held[object_id] != choice.tracklet_ids or (choice.reliable and object_id not in tried):
            changed[object_id] = choice
    dissolve(connection, ended, "a rival hypothesis was likelier", None)
    new_ids = reserve_ids(connection, objects, len(new))
    copy_rows(connection, objects, {"id": new_ids, "status": ["candidate"] * len(new)})
    if changed := changed | dict(zip(new_ids.tolist(), new, strict=True)):
        _rewrite(connection, changed)
    pass_tracklets(connection, ids, "resolve")


RESOLVE = Step("resolve", tracklets_at("resolve"), resolve)
