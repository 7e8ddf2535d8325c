"""The coarse gates over the UCTs. Their survivors become candidate pairs."""

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.environment import environment_at
from catalog.estimation.tracklets import POSITION, Tracklets
from catalog.initiation import gates
from catalog.initiation.element_gate import LONGEST_GAP_S
from catalog.initiation.fence_pairs import LONGEST_LAPSE_S
from catalog.initiation.new_object_density import log_new_density
from catalog.initiation.optical_pairs import LONGEST_OPTICAL_GAP_S
from catalog.initiation.pairs import CandidatePairs
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import fetch_arrays
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import keyed_sensors, load_pool_near
from catalog.store.updates import staged, update_rows
from catalog.store.weather import load_weather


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
    optical = any(sensor.kind == "optical" for sensor in sensors.values())
    pool = load_pool_near(
        connection, ids, LONGEST_OPTICAL_GAP_S if optical else LONGEST_GAP_S, LONGEST_LAPSE_S
    )
    at_gate = select(tracklets.c.id).where(tracklets.c.stage.in_(("gate", "correlate")))
    waiting = np.isin(pool.ids, fetch_arrays(connection, at_gate)["id"])
    rows, spent = np.flatnonzero(waiting & np.isin(pool.ids, ids)), []
    if len(rows):
        # The catalogue has taken its own, so the pool is less crowded than when they were enlisted.
        singles = np.flatnonzero((pool.iod.kind >= POSITION) & (pool.iod.log_clutter > -np.inf))
        weighed = np.union1d(rows, singles)
        new_density = pool.log_new_density.copy()
        new_density[weighed] = log_new_density(
            pool.points.epoch_s, pool.iod, weighed, sensors.values()
        )
        environment = environment_at(pool.points.epoch_s[rows[0]], load_weather(connection))
        pairs = gates.candidate_pairs(
            pool._replace(log_new_density=new_density), rows, waiting, environment, sensors
        )
        if len(pairs.tracklet):
            _store(connection, pool, pairs)
        # Most blips pair with nothing, and no later step need touch them.
        unpaired = np.setdiff1d(np.intersect1d(rows, singles), pairs.tracklet)
        rows, spent = np.setdiff1d(rows, unpaired), pool.ids[unpaired].tolist()
        update_rows(
            connection, tracklets, {"id": pool.ids[rows], "log_crowding": new_density[rows]}
        )
    if spent:
        pass_tracklets(connection, spent, "gate", done=True)
    pass_tracklets(connection, ids, "gate")


# Each batch loads the blips of a revolution either side, so a fence needs its batches to be few.
GATE = Step("gate", tracklets_at("gate"), gate, 160_000, 20)
