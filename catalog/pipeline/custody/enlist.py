"""Put tracklets in the pool: weigh how crowded it is around them, and call on the catalogue."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, exists, or_, select, true

from catalog.astro.parameters import PARAMETERS
from catalog.initiation.new_object_density import DENSITY_SPAN_S, log_new_density
from catalog.pipeline.pending import pass_tracklets, tracklets_at
from catalog.pipeline.step import Step
from catalog.store.bulk import among, fetch_arrays
from catalog.store.clutter import IS_SINGLE_DETECTION
from catalog.store.imported_orbits import IS_IMPORTED, SINCE_SEEN
from catalog.store.locks import lock_ownership
from catalog.store.ownership import TRACKED, call_on_catalogue
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.tracklets import candidate_pairs, tracklets
from catalog.store.tracklets import LINKABLE, load_pool_near, load_tracklets
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather
from catalog.tracking.reach import FEW_TRACKLETS, within_reach


def _store_densities(
    connection: Connection, ids: list[int], unknown_ids: Sequence[int], **others: str
) -> None:
    pool = load_pool_near(connection, ids, DENSITY_SPAN_S, None, with_held=True)
    rows = np.flatnonzero(np.isin(pool.ids, ids))
    new_density = log_new_density(pool, rows, (), np.isin(pool.ids, unknown_ids))
    passed = {"id": pool.ids[rows], "log_crowding": new_density}
    update_rows(connection, tracklets, passed | {k: [v] * len(rows) for k, v in others.items()})


def weigh_crowding(connection: Connection, ids: list[int]) -> None:
    """Store afresh the new-object density about tracklets that the catalogue has searched."""
    if ids:
        unclaimed = select(tracklets.c.id).where(LINKABLE, ~IS_SINGLE_DETECTION)
        _store_densities(connection, ids, connection.scalars(unclaimed).all())


def _concerned(connection: Connection, ids: list[int]) -> ColumnElement[bool]:
    """The objects that may have one of these tracklets: by their orbits, by name or by a hint."""
    if len(ids) > FEW_TRACKLETS:
        return true()
    query = select(*orbits.c["object_id", "epoch_s", "parameters", "sigma_position_km"])
    current = query.join(objects, objects.c.orbit_id == orbits.c.id).where(TRACKED)
    owners, epoch_s, parameters, sigma_km = fetch_arrays(connection, current).values()
    if parameters.shape[1:] != (PARAMETERS,):  # an older release stored some of them
        return true()
    fresh = load_tracklets(connection, among(tracklets.c.id, ids))
    near = within_reach(epoch_s, parameters, sigma_km, fresh, load_weather(connection))
    named = select(tracklets.c.claimed_number).where(among(tracklets.c.id, ids))
    other = orbits.c.object_id == objects.c.id, orbits.c.id != objects.c.orbit_id
    return or_(
        among(objects.c.id, owners[near]),
        objects.c.catalogue_number.in_(named),
        exists().where(*other, IS_IMPORTED, SINCE_SEEN),
    )


def enlist(connection: Connection, ids: list[int]) -> None:
    """Send the tracklets on to the gate, which the catalogue's objects get to search first."""
    _store_densities(connection, ids, [], stage="gate")
    paired = or_(
        among(candidate_pairs.c.tracklet_id, ids), among(candidate_pairs.c.partner_id, ids)
    )
    connection.execute(delete(candidate_pairs).where(paired))
    pass_tracklets(connection, ids, "enlist")
    concerned = _concerned(connection, ids)
    lock_ownership(connection)
    call_on_catalogue(connection, concerned)


ENLIST = Step("enlist", tracklets_at("enlist"), enlist, 50_000, 1000)
