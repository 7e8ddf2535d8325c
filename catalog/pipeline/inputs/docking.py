"""Notice from imported orbits which craft are docked, and which have left."""

from collections.abc import Collection

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.maintenance.docking import (
    LEAVE_KM,
    SAME_INCLINATION_RAD,
    SAME_SIZE_KM,
    are_together,
    may_join,
)
from catalog.store.bulk import among
from catalog.store.dockings import dock, follow_hosts, hosts, undock
from catalog.store.imported_orbits import nearest_imports
from catalog.store.imports import sharing_sets
from catalog.store.orbits import load_around, load_versions
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.weather import load_weather


def _let_leave(connection: Connection, ids: Collection[int], time_s: float) -> None:
    """A craft leaves only by an orbit of its own: its host's news is news of the whole stack."""
    known, weather = hosts(connection), load_weather(connection)
    own = load_versions(
        connection, nearest_imports(connection, known.keys() & ids, time_s).values()
    )
    for row, object_id in enumerate(own.object_ids.tolist()):
        craft = own.last.take(np.array([row]))
        host = load_around(connection, [known[object_id]], float(craft.epoch_s[0])).last
        if not (len(host.epoch_s) and are_together(host, craft, weather, LEAVE_KM)[0]):
            undock(connection, [object_id])


def _let_join(connection: Connection, host_id: int, ids: Collection[int], time_s: float) -> None:
    """A station's core often has a set of its own, some hours from the one that the rest share."""
    stack = {host_id} | {k for k, host in hosts(connection).items() if host == host_id}
    version_id = nearest_imports(connection, [host_id], time_s).get(host_id)
    if version_id is None:
        return
    own = orbits.alias()
    close = sa.and_(
        sa.func.abs(orbits.c.semi_major_axis_km - own.c.semi_major_axis_km) < SAME_SIZE_KM,
        sa.func.abs(orbits.c.inclination_rad - own.c.inclination_rad) < SAME_INCLINATION_RAD,
    )
    current = sa.select(objects.c.id).join(orbits, orbits.c.id == objects.c.orbit_id)
    alike = current.join(own, close).where(
        TRACKED, ~among(objects.c.id, stack), own.c.id == version_id
    )
    near = [k for k in connection.scalars(alike) if k in ids or not stack.isdisjoint(ids)]
    others = load_versions(connection, nearest_imports(connection, near, time_s).values())
    if len(others.object_ids):
        host = load_versions(connection, [version_id]).last.take(np.zeros_like(others.object_ids))
        joining = others.object_ids[may_join(others.last, host, load_weather(connection))]
        dock(connection, [host_id, *joining.tolist()])


def settle_dockings(connection: Connection, ids: Collection[int], time_s: float) -> None:
    """Bring the stacks up to date with these objects' imported orbits nearest to a time."""
    if not (ids := set(ids)):
        return
    _let_leave(connection, ids, time_s)
    for sharers in sharing_sets(connection, ids):
        counting = nearest_imports(connection, sharers.object_ids, time_s)
        still = sa.select(orbits.c.object_id).where(
            among(orbits.c.id, counting.values()), orbits.c.epoch_s == sharers.epoch_s
        )
        if len(stack := connection.scalars(still).all()) > 1:
            dock(connection, stack)
    for host_id in set(hosts(connection).values()):
        _let_join(connection, host_id, ids, time_s)
    follow_hosts(connection, hosts(connection))
