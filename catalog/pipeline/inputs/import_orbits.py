"""Make objects of imported element sets and state vectors, or refresh those that they name."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, Table, select, update

from catalog.astro.sgp4 import ElementSets
from catalog.estimation.imported import from_element_sets, from_states
from catalog.estimation.orbits import Orbits
from catalog.estimation.set_sources import regraded
from catalog.estimation.set_tails import are_sets
from catalog.jit.arrays import IntArray
from catalog.maintenance.numbering import OFFICIAL, rank_of
from catalog.pipeline.custody.outside_orbits import check_ephemerides
from catalog.pipeline.inputs.docking import settle_dockings
from catalog.pipeline.inputs.imported_objects import Rows, objects_for
from catalog.pipeline.inputs.own_exports import own_exports
from catalog.pipeline.inputs.renumbering import renumber
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.store.bulk import among
from catalog.store.comparisons import await_comparison
from catalog.store.ephemerides import supersede
from catalog.store.imported_orbits import choose_by_time
from catalog.store.locks import lock_ownership
from catalog.store.numbers import namesakes, settle_names, settle_numbers
from catalog.store.orbits import Versions, add_versions
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.set_sources import list_sets, sources_of
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import objects
from catalog.store.tables.custody import ephemeris_pieces
from catalog.store.tables.inputs import element_sets, state_vectors
from catalog.store.tables.tracklets import tracklets
from catalog.store.tracklets import IN_POOL
from catalog.store.transitions import Transition
from catalog.store.updates import update_rows
from catalog.store.weather import load_weather


def _settle_identities(connection: Connection, rows: Rows, owners: list[int]) -> set[int]:
    """Numbers that were reused or have given way, and dockings. Returns the objects concerned."""
    shared = set(namesakes(connection).values())
    provisional = {
        k
        for k, row in zip(owners, rows, strict=True)
        if rank_of(row.catalogue_number) != OFFICIAL or row.catalogue_number in shared
    }
    if provisional:
        settle_numbers(connection, provisional)
        settle_names(connection, provisional)
    changed = {*owners, *renumber(connection, owners)}
    settle_dockings(connection, changed, math.inf)
    return changed


def _pieces(connection: Connection, table: Table, rows: Rows) -> dict[int, Row[Any]]:
    """By their places among the rows, the starts of those that are pieces of an ephemeris."""
    if table is not state_vectors:
        return {}
    query = select(ephemeris_pieces).where(among(ephemeris_pieces.c.id, [row.id for row in rows]))
    found = {piece.id: piece for piece in connection.execute(query)}
    return {k: found[row.id] for k, row in enumerate(rows) if row.id in found}


def _first_ends(rows: Rows, last: Orbits, pieces: dict[int, Row[Any]]) -> Orbits:
    """The orbit at the start of each row's span, which only a piece of an ephemeris has."""
    first = last.take(np.arange(len(rows)))
    if pieces:
        starts = _orbits_of(
            [rows[k] for k in pieces],
            [piece.first_epoch_s for piece in pieces.values()],
            [piece.first_state_gcrf for piece in pieces.values()],
            [piece.first_covariance_gcrf for piece in pieces.values()],
        )
        for column, own in zip(first, starts, strict=True):
            column[list(pieces)] = own
    return first


def _first_of_each(rows: Rows, pieces: dict[int, Row[Any]]) -> dict[int, int]:
    """For each later piece of an ephemeris, the place of its first."""
    firsts: dict[tuple[object, ...], int] = {}
    places = {
        k: firsts.setdefault((row.file_id, row.catalogue_number, row.name, row.designator), k)
        for k, row in sorted(((k, rows[k]) for k in pieces), key=lambda pair: pair[1].epoch_s)
    }
    return {k: first for k, first in places.items() if k != first}


def _add_graded(connection: Connection, versions: Versions, file_ids: IntArray) -> list[int]:
    """Store imported orbits. Element sets get the roughness that their source has shown."""
    if not are_sets(versions.last).any():
        return add_versions(connection, "imported", versions, np.zeros(len(file_ids)))
    source_ids, grades = sources_of(connection, file_ids)
    sets = regraded(versions.last, 0, grades)
    graded = versions._replace(last=sets, first=sets)
    version_ids = add_versions(connection, "imported", graded, np.zeros(len(file_ids)))
    list_sets(connection, version_ids, source_ids, grades)
    return version_ids


def _add_orbits(
    connection: Connection, versions: Versions, file_ids: IntArray, pieces: dict[int, Row[Any]]
) -> None:
    """Each is kept beside our own orbit. It becomes current if its object has no tracklet."""
    ends = np.hstack([versions.first.parameters, versions.last.parameters])
    sound, planned = np.isfinite(ends).all(axis=1), np.isin(np.arange(len(ends)), list(pieces))
    rows = np.flatnonzero(sound & ~planned)
    version_ids = _add_graded(connection, versions.take(rows), file_ids[rows])
    await_comparison(connection, version_ids, file_ids[rows].tolist())
    if len(rows := np.flatnonzero(sound & planned)):
        plans = versions.take(rows)
        piece_ids = add_versions(connection, "imported", plans, np.zeros(len(rows)), current=False)
        await_comparison(connection, piece_ids, file_ids[rows].tolist())
        filed = {"id": [pieces[k].id for k in rows.tolist()], "orbit_id": piece_ids}
        update_rows(connection, ephemeris_pieces, filed | {"standing": ["unchecked"] * len(rows)})
        supersede(connection, plans.object_ids)
        theirs = among(objects.c.id, plans.object_ids)
        connection.execute(Transition.REVIVE.of(theirs, objects.c.orbit_id.is_(None)))
        choose_by_time(connection, clock_s(connection) or plans.first.epoch_s.min(), theirs)
        check_ephemerides(connection, plans.object_ids.tolist())

    ours = among(objects.c.id, versions.object_ids)
    reason = "its imported elements describe no orbit"
    connection.execute(Transition.RE_ENTER.of(ours, objects.c.orbit_id.is_(None), reason=reason))
    revived = ours, among(objects.c.orbit_id, version_ids)
    unsettled = (objects.c.status != "confirmed") | (objects.c.missed_passes > 0)
    connection.execute(Transition.REVIVE.of(*revived, unsettled, missed_passes=0))


def _import(
    connection: Connection,
    table: Table,
    ids: list[int],
    convert: Callable[[Connection, Rows], Orbits],
) -> None:
    waiting = select(table).where(among(table.c.id, ids), table.c.object_id.is_(None))
    rows = connection.execute(waiting.order_by(table.c.id)).all()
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
    pieces = _pieces(connection, table, rows)
    owners = objects_for(connection, rows, orbits, _first_of_each(rows, pieces))
    update_rows(connection, table, {"id": [row.id for row in rows], "object_id": owners})
    first, none = _first_ends(rows, orbits, pieces), np.zeros(len(rows), dtype=np.int64)
    file_ids = np.array([row.file_id for row in rows])
    _add_orbits(connection, Versions(np.array(owners), orbits, first, none), file_ids, pieces)

    changed = among(objects.c.id, _settle_identities(connection, rows, owners))
    if connection.scalar(select(tracklets.c.id).where(IN_POOL).limit(1)):
        connection.execute(update(objects).where(changed, TRACKED).values(to_search="pool"))
    unnamed = (TRACKED, objects.c.catalogue_number.is_(None), objects.c.tracklets > 0)
    connection.execute(update(objects).where(*unnamed).values(to_identify=True))
    connection.execute(update(breakups).values(to_gather=True))


def _of_element_sets(connection: Connection, rows: Rows) -> Orbits:
    columns = (np.array([getattr(row, name) for row in rows]) for name in ElementSets._fields)
    return from_element_sets(ElementSets(*columns), load_weather(connection))


def _of_state_vectors(_: Connection, rows: Rows) -> Orbits:
    names = "epoch_s", "state_gcrf", "covariance_gcrf"
    return _orbits_of(rows, *([getattr(row, name) for row in rows] for name in names))


def _orbits_of(
    rows: Rows,
    epoch_s: list[float],
    states_gcrf: list[list[float]],
    covariances_gcrf: list[list[float] | None],
) -> Orbits:
    return from_states(
        np.array(epoch_s),
        np.array(states_gcrf),
        np.array([own or [np.nan] * 36 for own in covariances_gcrf]).reshape(-1, 6, 6),
        np.array([(row.drag_m2_kg, row.radiation_m2_kg) for row in rows], dtype=float),
    )


def _step(name: str, table: Table, convert: Callable[[Connection, Rows], Orbits]) -> Step:
    pending = rows_where(table, table.c.object_id.is_(None))
    return Step(
        name, pending, lambda connection, ids: _import(connection, table, ids, convert), 20000, 2000
    )


IMPORT_ELEMENT_SETS = _step("import_element_sets", element_sets, _of_element_sets)
IMPORT_STATE_VECTORS = _step("import_state_vectors", state_vectors, _of_state_vectors)
