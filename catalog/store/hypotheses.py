"""Hypotheses between their rows and arrays."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import BigInteger, Connection, Integer, delete, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.parameters import PARAMETERS
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.bulk import fetch_arrays
from catalog.store.tables.tracklets import hypotheses, refusals, tracklets
from catalog.store.tracklets import rows_of
from catalog.store.updates import staged
from catalog.tracking.growth import MOST_MEMBERS, Hypotheses

# A row for each member: numbers travel far faster than arrays of unlike lengths.
_MEMBERS = select(
    func.unnest(hypotheses.c.members, type_=BigInteger).label("member"),
    func.generate_subscripts(hypotheses.c.members, 1, type_=Integer).label("place"),
    hypotheses.c.score,
    hypotheses.c.rejected_by.is_not(None).label("rejected"),
    hypotheses.c.rejected_by.is_not_distinct_from("operator").label("barred"),
)


class Open(NamedTuple):
    """Hypotheses that may still be true. -1 pads the members, which are rows of the pool."""

    members: IntArray
    score: FloatArray


def store_hypotheses(connection: Connection, pool: Tracklets, grown: Hypotheses) -> None:
    """Add the hypotheses that are new. Of two orbits for the same tracklets the likelier stays."""
    if not len(grown.score):
        return
    best = np.argsort(-grown.score)
    ids = np.sort(np.where(grown.members >= 0, pool.ids[grown.members], -1)[best], axis=1)
    ids, first = np.unique(ids, axis=0, return_index=True)
    rows = best[first]
    columns = {
        "members": [[k for k in members if k >= 0] for members in ids.tolist()],
        "score": grown.score[rows],
        "epoch_s": pool.points.epoch_s[grown.members[rows, 0]],
        "orbit": grown.orbit[rows],
    }
    stage = staged(hypotheses, columns)
    # Rows go in by key, so that two workers that hold the same hypotheses cannot deadlock.
    new = insert(hypotheses).from_select(
        list(columns), select(*stage.c[tuple(columns)]).order_by(stage.c.members)
    )
    better = {name: new.excluded[name] for name in ("score", "epoch_s", "orbit")}
    connection.execute(
        new.on_conflict_do_update(
            index_elements=["members"], set_=better, where=new.excluded.score > hypotheses.c.score
        )
    )


def load_open(connection: Connection, pool_ids: IntArray) -> Open:
    """The hypotheses whose tracklets are all in the pool. Those that have lost one are deleted."""
    found = fetch_arrays(connection, _MEMBERS)
    first = found["place"] == 1
    ids = np.full((first.sum(), max(MOST_MEMBERS, found["place"].max(initial=0))), -1)
    ids[np.cumsum(first) - 1, found["place"] - 1] = found["member"]
    members, barred = rows_of(pool_ids, ids), found["barred"][first]
    whole = ((members >= 0) == (ids >= 0)).all(axis=1)
    if broken := [own[own >= 0].tolist() for own in ids[~whole & ~barred]]:
        gone = staged(hypotheses, {"members": broken})
        connection.execute(
            delete(hypotheses).where(exists().where(gone.c.members == hypotheses.c.members))
        )
    whole &= ~found["rejected"][first]
    for group in ids[barred]:
        whole &= np.isin(ids, group[group >= 0]).sum(axis=1) < 2
    return Open(members[whole], found["score"][first][whole])


def load_orbits(connection: Connection, keys: Sequence[Collection[int]]) -> Orbits:
    """The orbit of each of these hypotheses, which are named by their members."""
    wanted = staged(hypotheses, {"members": [sorted(k) for k in keys], "score": range(len(keys))})
    query = select(wanted.c.score.label("place"), *hypotheses.c["epoch_s", "orbit"])
    found = fetch_arrays(connection, query.where(wanted.c.members == hypotheses.c.members))
    orbits = Orbits.of(found["epoch_s"], found["orbit"].reshape(-1, PARAMETERS), np.nan)
    return orbits.take(np.argsort(found["place"]))


def reject_founders(connection: Connection, object_id: int, fewest: int) -> None:
    """Reject the hypotheses that would make a failed object again.

    They share the `fewest` tracklets that confirm one with those that it holds, or has let go.
    """
    held = select(tracklets.c.id).where(tracklets.c.object_id == object_id)
    let_go = select(refusals.c.tracklet_id).where(refusals.c.object_id == object_id)
    own = set(connection.scalars(held.union(let_go)))
    near = hypotheses.c.members.overlap(sorted(own)), hypotheses.c.rejected_by.is_(None)
    for members in connection.scalars(select(hypotheses.c.members).where(*near)).all():
        if len(own.intersection(members)) >= fewest:
            same = hypotheses.update().where(hypotheses.c.members == members)
            connection.execute(same.values(rejected_by="fit"))
