"""The pieces of operators' ephemerides, as rows."""

import math
from collections.abc import Iterable

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.formats.oem_reader import Ephemeris
from catalog.maintenance.ephemeris import Pieces
from catalog.store.bulk import Column, among, copy_rows, reserve_ids
from catalog.store.imported_orbits import IS_PIECE
from catalog.store.orbits import Versions, load_versions
from catalog.store.ownership import discredit
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.custody import ephemeris_pieces
from catalog.store.tables.inputs import state_vectors

PIECES = ephemeris_pieces.join(state_vectors).join(
    orbits, orbits.c.id == ephemeris_pieces.c.orbit_id
)


def add_pieces(connection: Connection, file_id: int, ephemeris: Ephemeris, pieces: Pieces) -> None:
    """Store the states at the ends of the pieces. The rest are in the file's original."""
    count, time_s, states = len(pieces.last), ephemeris.time_s, ephemeris.states_gcrf
    ids = reserve_ids(connection, state_vectors, count)
    known = {row: own.ravel() for row, own in pieces.covariance_gcrf.items()}
    alike = {name: getattr(ephemeris, name) for name in ("catalogue_number", "name", "designator")}
    drag = None if math.isnan(pieces.drag_m2_kg) else pieces.drag_m2_kg
    alike |= {"file_id": file_id, "drag_m2_kg": drag}
    ends: dict[str, Column] = {
        "id": ids,
        "epoch_s": time_s[pieces.last],
        "state_gcrf": states[pieces.last],
        "covariance_gcrf": [known.get(row) for row in pieces.last.tolist()],
    }
    copy_rows(connection, state_vectors, ends | {k: [value] * count for k, value in alike.items()})
    starts: dict[str, Column] = {
        "first_epoch_s": time_s[pieces.first],
        "first_state_gcrf": states[pieces.first],
        "first_covariance_gcrf": [known.get(row) for row in pieces.first.tolist()],
        "covariance_assumed": np.full(count, ephemeris.covariance_assumed),
    }
    copy_rows(connection, ephemeris_pieces, {"id": ids, **starts})


def supersede(connection: Connection, object_ids: Iterable[int]) -> None:
    """An ephemeris replaces, from its start on, those that start before it or came in before it."""
    plan = state_vectors.c["object_id", "file_id"]
    start_s = sa.func.min(ephemeris_pieces.c.first_epoch_s).label("start_s")
    theirs = among(state_vectors.c.object_id, object_ids)
    starts = sa.select(*plan, start_s).select_from(PIECES).where(theirs).group_by(*plan).cte()
    own, newer = starts.alias(), starts.alias()
    replaced = (
        sa.select(orbits.c.id)
        .select_from(PIECES)
        .where(
            own.c.object_id == state_vectors.c.object_id,
            own.c.file_id == state_vectors.c.file_id,
            newer.c.object_id == own.c.object_id,
            sa.tuple_(newer.c.start_s, newer.c.file_id) > sa.tuple_(own.c.start_s, own.c.file_id),
            ephemeris_pieces.c.first_epoch_s >= newer.c.start_s,
            IS_PIECE,
        )
    )
    discredit(connection, among(orbits.c.id, connection.scalars(replaced).all()))


def load_plans(connection: Connection, *conditions: sa.ColumnElement[bool]) -> Versions:
    """The credible pieces that meet conditions on them and their objects, by object and time."""
    query = sa.select(orbits.c.id).join_from(objects, orbits, orbits.c.object_id == objects.c.id)
    found = load_versions(connection, connection.scalars(query.where(IS_PIECE, *conditions)).all())
    return found.take(np.lexsort((found.last.epoch_s, found.object_ids)))
