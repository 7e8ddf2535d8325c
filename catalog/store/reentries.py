"""The predicted re-entries."""

import numpy as np
import sqlalchemy as sa

from catalog.jit.arrays import IntArray
from catalog.maintenance.decay import DUE_S, Reentries
from catalog.store.bulk import among, copy_rows
from catalog.store.orbits import Versions
from catalog.store.tables.atmosphere import reentries
from catalog.store.tables.catalogue import objects


def is_due(now_s: float) -> sa.ColumnElement[bool]:
    """Whether an object may be down, or soon will be. Its absence is then no loss."""
    soon = reentries.c.earliest_s < now_s + DUE_S
    return sa.exists().where(reentries.c.object_id == objects.c.id, soon)


def store_reentries(connection: sa.Connection, versions: Versions, found: Reentries) -> None:
    """Replace the predictions of these objects."""
    connection.execute(
        sa.delete(reentries).where(among(reentries.c.object_id, versions.object_ids))
    )
    rows: IntArray = np.flatnonzero(np.isfinite(found.time_s))
    columns = {"object_id": versions.object_ids, "orbit_epoch_s": versions.last.epoch_s}
    columns |= found._asdict()
    copy_rows(connection, reentries, {name: values[rows] for name, values in columns.items()})
