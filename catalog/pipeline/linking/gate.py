"""The coarse gates over the UCTs. Their survivors become candidate pairs."""

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.environment import environment_at
from catalog.estimation.tracklets import Tracklets
from catalog.initiation import gates
from catalog.initiation.fence_pairs import LONGEST_LAPSE_S
from catalog.initiation.limits import none_reached
from catalog.initiation.linkable import linkable_rows
from catalog.initiation.pairs import CandidatePairs
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import fetch_arrays
from catalog.store.limits import record_limits
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import keyed_sensors, load_pool_near
from catalog.store.updates import staged, update_rows
from catalog.store.weather import load_weather
from catalog.tracking.batch import take_tracklets


def load_linkable(
    connection: Connection, ids: list[int], reach_s: float, single_reach_s: float
) -> Tracklets:
    """The tracklets of `load_pool_near` that may found an object."""
    pool = load_pool_near(connection, ids, reach_s, single_reach_s)
    if not len(pool.ids):
        return pool
    environment = environment_at(pool.points.epoch_s[-1], load_weather(connection))
    rows = linkable_rows(pool, environment)
    return pool if len(rows) == len(pool.ids) else take_tracklets(pool, rows)


def _store(connection: Connection, pool: Tracklets, pairs: CandidatePairs) -> None:
    columns = {
        "tracklet_id": pool.ids[pairs.tracklet],
        "partner_id": pool.ids[pairs.partner],
        "revolutions": pairs.revolutions,
        "gate_chi2": pairs.chi2,
        "orbit": pairs.start,
    }
    found = select(*staged(candidate_pairs, columns).c[tuple(columns)])
    connection.execute(
        insert(candidate_pairs).from_select(list(columns), found).on_conflict_do_nothing()
    )


def gate(connection: Connection, ids: list[int]) -> None:
    """Pair each tracklet with those of the pool that may be of the same object."""
    sensors = keyed_sensors(connection)
    pool = load_linkable(connection, ids, gates.longest_gap_s(sensors.values()), LONGEST_LAPSE_S)
    at_gate = select(tracklets.c.id).where(tracklets.c.stage.in_(("gate", "correlate")))
    waiting = np.isin(pool.ids, fetch_arrays(connection, at_gate)["id"])
    rows, spent = np.flatnonzero(waiting & np.isin(pool.ids, ids)), []
    if len(rows):
        pool = gates.with_fresh_densities(pool, rows, sensors.values())
        environment = environment_at(pool.points.epoch_s[rows[0]], load_weather(connection))
        reached = none_reached(len(pool.ids))
        pairs = gates.candidate_pairs(pool, rows, waiting, environment, sensors, reached)
        if len(pairs.tracklet):
            _store(connection, pool, pairs)
        record_limits(connection, pool.ids, reached)
        # Most single detections pair with nothing, and no later step need touch them.
        unpaired = gates.unpaired_detections(pool, rows, pairs)
        rows, spent = np.setdiff1d(rows, unpaired), pool.ids[unpaired].tolist()
        densities = {"id": pool.ids[rows], "log_crowding": pool.log_new_density[rows]}
        update_rows(connection, tracklets, densities)
    if spent:
        pass_tracklets(connection, spent, "gate", done=True)
    pass_tracklets(connection, ids, "gate")


# Each batch loads the single detections of a revolution either side, so a fence needs few batches.
GATE = Step("gate", tracklets_at("gate"), gate, 160_000, 20)
