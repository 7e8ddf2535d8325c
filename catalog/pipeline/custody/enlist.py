"""Put tracklets in the pool: weigh how crowded it is around them, and call on the catalogue."""

import numpy as np
from sqlalchemy import Connection, delete, or_

from catalog.initiation.new_object_density import DENSITY_SPAN_S, log_new_density
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import among
from catalog.store.locks import lock_ownership
from catalog.store.ownership import call_on_catalogue
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import load_pool_near
from catalog.store.updates import update_rows


def weigh_crowding(connection: Connection, ids: list[int], **others: str) -> None:
    """Store the density of unknown objects about these tracklets, and set `others` of theirs."""
    if not ids:
        return
    pool = load_pool_near(connection, ids, DENSITY_SPAN_S, None, with_held=True)
    rows = np.flatnonzero(np.isin(pool.ids, ids))
    new_density = log_new_density(pool.points.epoch_s, pool.iod, rows)
    passed = {"id": pool.ids[rows], "log_crowding": new_density}
    update_rows(connection, tracklets, passed | {k: [v] * len(rows) for k, v in others.items()})


def enlist(connection: Connection, ids: list[int]) -> None:
    """Send the tracklets on to the gate, which the catalogue's objects get to search first."""
    weigh_crowding(connection, ids, stage="gate")
    paired = or_(
        among(candidate_pairs.c.tracklet_id, ids), among(candidate_pairs.c.partner_id, ids)
    )
    connection.execute(delete(candidate_pairs).where(paired))
    pass_tracklets(connection, ids, "enlist")
    lock_ownership(connection)
    call_on_catalogue(connection)


ENLIST = Step("enlist", tracklets_at("enlist"), enlist, 50_000, 1000)
