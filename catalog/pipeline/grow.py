"""Grow proposed orbits into hypotheses."""

import numpy as np
from sqlalchemy import Connection, select

from catalog.astro.elements import PARAMETERS
from catalog.astro.medium import medium_at
from catalog.estimate.tracklets import Tracklets
from catalog.link.from_origin import cloud_track, propose_from_origin
from catalog.link.grow import LONGEST_REACH_S, Proposals, grow, likeliest_pairs
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.hypotheses import store_hypotheses
from catalog.store.tables.breakups import breakups
from catalog.store.tables.tracklets import candidate_pairs
from catalog.store.tracklets import keyed_sensors, load_pool_near, rows_of
from catalog.store.weather import load_weather


def _from_pairs(connection: Connection, ids: list[int], pool: Tracklets) -> Proposals:
    """Each tracklet's pairs, the likeliest first."""
    passed = (among(candidate_pairs.c.tracklet_id, ids), candidate_pairs.c.verdict == "passed")
    query = select(*candidate_pairs.c["tracklet_id", "partner_id", "score", "orbit"]).where(*passed)
    found = fetch_arrays(connection, query)
    members = rows_of(pool.ids, np.column_stack([found["tracklet_id"], found["partner_id"]]))
    free, orbits = (members >= 0).all(axis=1), found["orbit"].astype(float).reshape(-1, PARAMETERS)
    return likeliest_pairs(members[free], found["score"][free], orbits[free])


def grow_proposals(connection: Connection, ids: list[int]) -> None:
    """Grow what each way of proposing gives for these tracklets."""
    pool = load_pool_near(connection, ids, LONGEST_REACH_S, LONGEST_REACH_S)
    if len(rows := np.flatnonzero(np.isin(pool.ids, ids))):
        time_s = pool.points.epoch_s[rows[0]]
        medium = medium_at(time_s, load_weather(connection))
        proposals = [_from_pairs(connection, ids, pool)]
        recent = select(breakups).where(breakups.c.time_s > time_s - LONGEST_REACH_S)
        for event in connection.execute(recent):
            cloud = cloud_track(event.time_s, np.array(event.state_gcrf), event.spread_km_s, medium)
            proposals.append(propose_from_origin(cloud, pool, rows))
        every = Proposals(*map(np.concatenate, zip(*proposals, strict=True)))
        store_hypotheses(connection, pool, grow(pool, every, medium, keyed_sensors(connection)))
    pass_tracklets(connection, ids, "grow", "resolve")


GROW = Step("grow", tracklets_at("grow"), grow_proposals, 1000, 20)
