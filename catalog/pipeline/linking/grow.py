"""Grow proposed orbits into hypotheses."""

import numpy as np
from sqlalchemy import Connection, select

from catalog.astro.environment import environment_at
from catalog.astro.parameters import PARAMETERS
from catalog.breakups.from_origin import cloud_estimate, propose_from_origin
from catalog.estimation.tracklets import Tracklets
from catalog.initiation.limits import none_reached
from catalog.pipeline.linking.gate import load_linkable
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.breakups import STANDING
from catalog.store.bulk import among, fetch_arrays
from catalog.store.hypotheses import store_hypotheses
from catalog.store.limits import record_limits
from catalog.store.orbits import load_current
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import keyed_sensors, load_tracklets, rows_of
from catalog.store.weather import load_weather
from catalog.tracking.candidates import as_proposals, extendable, loosely_paired
from catalog.tracking.growth import LONGEST_REACH_S, Hypotheses, Proposals, grow, likeliest_pairs


def _from_pairs(connection: Connection, ids: list[int], pool: Tracklets) -> Proposals:
    """Each tracklet's pairs, the likeliest first."""
    passed = (among(candidate_pairs.c.tracklet_id, ids), candidate_pairs.c.verdict == "passed")
    query = select(*candidate_pairs.c["tracklet_id", "partner_id", "score", "orbit"]).where(*passed)
    found = fetch_arrays(connection, query)
    members = rows_of(pool.ids, np.column_stack([found["tracklet_id"], found["partner_id"]]))
    free, orbits = (members >= 0).all(axis=1), found["orbit"].astype(float).reshape(-1, PARAMETERS)
    reached = none_reached(len(pool.ids))
    proposals = likeliest_pairs(members[free], found["score"][free], orbits[free], reached)
    record_limits(connection, pool.ids, reached)
    return proposals


def _from_candidates(connection: Connection, fresh: list[int], pool: Tracklets) -> Proposals:
    """The candidates that fit one of the fresh tracklets, which pair too loosely to be sure of."""
    versions = load_current(
        connection, objects.c.status == "candidate", orbits.c.source == "fitted"
    )
    seen = load_tracklets(connection, among(tracklets.c.id, fresh))
    chosen = versions.take(extendable(versions.last, seen, load_weather(connection)))
    query = select(tracklets.c.id, tracklets.c.object_id)
    held = fetch_arrays(connection, query.where(among(tracklets.c.object_id, chosen.object_ids)))
    rows = rows_of(pool.ids, held["id"])
    own = [rows[held["object_id"] == object_id] for object_id in chosen.object_ids]
    return as_proposals(pool, own, chosen.last)


def grow_proposals(connection: Connection, ids: list[int]) -> None:
    """Grow what each way of proposing gives for these tracklets."""
    pool = load_linkable(connection, ids, LONGEST_REACH_S, LONGEST_REACH_S)
    if len(rows := np.flatnonzero(np.isin(pool.ids, ids))):
        time_s = pool.points.epoch_s[rows[0]]
        environment = environment_at(time_s, load_weather(connection))
        proposals = [_from_pairs(connection, ids, pool)]
        recent = select(breakups).where(STANDING, breakups.c.time_s > time_s - LONGEST_REACH_S)
        for event in connection.execute(recent):
            cloud = cloud_estimate(
                event.time_s, np.array(event.state_gcrf), event.spread_km_s, environment
            )
            proposals.append(propose_from_origin(cloud, pool, rows))
        if vague := pool.ids[loosely_paired(pool, rows)].tolist():
            proposals.append(_from_candidates(connection, vague, pool))
        sensors = keyed_sensors(connection)
        grown = (grow(pool, some, environment, sensors) for some in proposals)
        store_hypotheses(
            connection, pool, Hypotheses(*map(np.concatenate, zip(*grown, strict=True)))
        )
    pass_tracklets(connection, ids, "grow")


GROW = Step("grow", tracklets_at("grow"), grow_proposals, 1000, 20)
