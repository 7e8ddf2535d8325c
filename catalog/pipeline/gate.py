"""The coarse element gate over the UCTs. Its survivors become candidate pairs."""

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.medium import medium_at
from catalog.link.crowding import log_crowding
from catalog.link.element_gate import LONGEST_GAP_S, gate_pairs
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import fetch_arrays
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import load_pool_near
from catalog.store.updates import staged, update_rows
from catalog.store.weather import load_weather


def gate(connection: Connection, ids: list[int]) -> None:
    """Pair each tracklet with those of the pool that may be of the same object."""
    pool = load_pool_near(connection, ids, LONGEST_GAP_S)
    at_gate = select(tracklets.c.id).where(tracklets.c.stage.in_(("gate", "correlate")))
    waiting = np.isin(pool.ids, fetch_arrays(connection, at_gate)["id"])
    rows = np.flatnonzero(waiting & np.isin(pool.ids, ids))
    if len(rows):
        # The catalogue has taken its own, so the pool is less crowded than when they were enlisted.
        crowding = log_crowding(pool.points.epoch_s, pool.lone, rows)
        update_rows(connection, tracklets, {"id": pool.ids[rows], "log_crowding": crowding})
        pairs = gate_pairs(
            pool, rows, waiting, medium_at(pool.points.epoch_s[rows[0]], load_weather(connection))
        )
        columns = {
            "tracklet_id": pool.ids[pairs.tracklet],
            "partner_id": pool.ids[pairs.partner],
            "revolutions": pairs.revolutions,
            "gate_chi2": pairs.chi2,
        }
        found = select(*staged(connection, candidate_pairs, columns).c[tuple(columns)])
        connection.execute(
            insert(candidate_pairs).from_select(list(columns), found).on_conflict_do_nothing()
        )
    pass_tracklets(connection, ids, "gate", "correlate")


GATE = Step("gate", tracklets_at("gate"), gate, 2000, 20)
