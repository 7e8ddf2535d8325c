"""Grow the pairs that passed into hypotheses."""

import numpy as np
from sqlalchemy import Connection, select

from catalog.astro.medium import medium_at
from catalog.link.grow import LONGEST_REACH_S, Proposals, grow
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.hypotheses import store_hypotheses
from catalog.store.tables.tracklets import candidate_pairs
from catalog.store.tracklets import load_pool_near, rows_of
from catalog.store.weather import load_weather


def grow_pairs(connection: Connection, ids: list[int]) -> None:
    """Grow each tracklet's pairs, the likeliest first."""
    passed = (among(candidate_pairs.c.tracklet_id, ids), candidate_pairs.c.verdict == "passed")
    query = select(*candidate_pairs.c["tracklet_id", "partner_id", "score", "orbit"]).where(*passed)
    found = fetch_arrays(connection, query)
    if len(found["score"]):
        pool = load_pool_near(connection, ids, LONGEST_REACH_S)
        members = rows_of(pool.ids, np.column_stack([found["tracklet_id"], found["partner_id"]]))
        order = np.lexsort((-found["score"], members[:, 0]))
        order = order[(members[order] >= 0).all(axis=1)]
        if len(order):
            medium = medium_at(pool.points.epoch_s[members[order[0], 0]], load_weather(connection))
            grown = grow(pool, Proposals(members[order], found["orbit"][order]), medium)
            store_hypotheses(connection, pool, grown)
    pass_tracklets(connection, ids, "grow", "resolve")


GROW = Step("grow", tracklets_at("grow"), grow_pairs, 1000, 20)
