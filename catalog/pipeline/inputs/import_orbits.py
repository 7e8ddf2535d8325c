"""Make objects of imported element sets and state vectors, or refresh those that they name."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, Table, select, update

from catalog.astro.sgp4 import ElementSets
from catalog.estimation.imported import from_element_sets, from_states
from catalog.estimation.orbits import Orbits
from catalog.pipeline.inputs.own_exports import own_exports
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import Column, among, copy_rows, reserve_ids
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions, add_versions
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import IN_POOL
from catalog.store.transitions import Transition
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather

Rows = Sequence[Row[Any]]


def _key(row: Row[Any]) -> tuple[str, object]:
    """What makes two imports one object: the number, or failing that the designator or name."""
    known = ((name, getattr(row, name)) for name in ("catalogue_number", "designator", "name"))
    return next((item for item in known if item[1] is not None), ("id", row.id))


def _objects_for(connection: Connection, rows: Rows) -> list[int]:
    """The object of each row, which is made if there is none yet."""
    named = select(*objects.c["id", "catalogue_number", "designator", "name"]).where(
        objects.c.status != "merged"
    )
    known: dict[tuple[str, object], int] = {}
    for row in connection.execute(named.where(objects.c.confirmed_s.is_not(None))):
        known |= {("designator", row.designator): row.id, _key(row): row.id}
    latest = {_key(row): row for row in sorted(rows, key=lambda row: row.epoch_s)}
    new = [row for key, row in latest.items() if key[0] == "id" or key not in known]
    ids, now_s = reserve_ids(connection, objects, len(new)), clock_s(connection)
    columns: dict[str, Column] = {
        "id": ids,
        "status": ["confirmed"] * len(new),
        "catalogue_number": [row.catalogue_number for row in new],
        "confirmed_s": [now_s or row.epoch_s for row in new],
    }
    copy_rows(connection, objects, columns)
    known |= dict(zip(map(_key, new), ids.tolist(), strict=True))
    for name in ("name", "designator"):
        given = {known[key]: value for key, row in latest.items() if (value := getattr(row, name))}
        update_rows(connection, objects, {"id": list(given), name: list(given.values())})
    return [known[_key(row)] for row in rows]


def _import(
    connection: Connection,
    table: Table,
    ids: list[int],
    convert: Callable[[Connection, Rows], Orbits],
) -> None:
    rows = connection.execute(
        select(table).where(among(table.c.id, ids), table.c.object_id.is_(None))
    ).all()
    if not rows:
        return
    orbits = convert(connection, rows)
    lock_ownership(connection)
    if echoes := own_exports(connection, [row.catalogue_number for row in rows], orbits):
        filed = {"id": [rows[k].id for k in echoes], "object_id": list(echoes.values())}
        update_rows(connection, table, filed)
        news = [k for k in range(len(rows)) if k not in echoes]
        if not news:
            return
        rows, orbits = [rows[k] for k in news], orbits.take(np.array(news))
    owners = np.array(_objects_for(connection, rows))
    update_rows(connection, table, {"id": [row.id for row in rows], "object_id": owners})
    sound = np.flatnonzero(np.isfinite(orbits.parameters).all(axis=1))
    versions = Versions(owners, orbits, orbits, np.zeros(len(rows), dtype=np.int64)).take(sound)
    version_ids = add_versions(connection, "imported", versions, np.zeros(len(sound)))

    ours = among(objects.c.id, owners)
    reason = "its imported elements describe no orbit"
    connection.execute(Transition.RE_ENTER.of(ours, objects.c.orbit_id.is_(None), reason=reason))
    # An orbit from after we last saw the object shows that it is still there.
    revived = ours, among(objects.c.orbit_id, version_ids)
    unsettled = (objects.c.status != "confirmed") | (objects.c.missed_passes > 0)
    connection.execute(Transition.REVIVE.of(*revived, unsettled, missed_passes=0))
    if connection.scalar(select(tracklets.c.id).where(IN_POOL).limit(1)):
        connection.execute(update(objects).where(ours, TRACKED).values(to_search="pool"))
    unnamed = (TRACKED, objects.c.catalogue_number.is_(None), objects.c.tracklets > 0)
    connection.execute(update(objects).where(*unnamed).values(to_identify=True))
    connection.execute(update(breakups).values(to_gather=True))


def _of_element_sets(connection: Connection, rows: Rows) -> Orbits:
    columns = (np.array([getattr(row, name) for row in rows]) for name in ElementSets._fields)
    return from_element_sets(ElementSets(*columns), load_weather(connection))


def _of_state_vectors(_: Connection, rows: Rows) -> Orbits:
    return from_states(
        np.array([row.epoch_s for row in rows]),
        np.array([row.state_gcrf for row in rows]),
        np.array([row.covariance_gcrf or [np.nan] * 36 for row in rows]).reshape(-1, 6, 6),
        np.array([(row.drag_m2_kg, row.radiation_m2_kg) for row in rows], dtype=float),
    )


def _step(name: str, table: Table, convert: Callable[[Connection, Rows], Orbits]) -> Step:
    pending = rows_where(table, table.c.object_id.is_(None))
    return Step(
        name, pending, lambda connection, ids: _import(connection, table, ids, convert), 20000, 2000
    )


IMPORT_ELEMENT_SETS = _step("import_element_sets", element_sets, _of_element_sets)
IMPORT_STATE_VECTORS = _step("import_state_vectors", state_vectors, _of_state_vectors)
