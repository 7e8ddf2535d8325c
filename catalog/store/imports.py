"""Storing the orbits that others determined: element sets and state vectors."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, insert, select, update

from catalog.formats.passes import SAME_TIME_S
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.tle import REVOLUTION_PER_DAY_RAD_S
from catalog.maintenance.numbering import OFFICIAL, rank_of
from catalog.store.bulk import among, copy_rows
from catalog.store.detections import Stored
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import element_sets, files, state_vectors

# The last digit of each field of a two-line set, so that its OMM counts as the same set.
_SAME_ELEMENTS = {
    "epoch_s": SAME_TIME_S,
    "mean_motion_rad_s": 1e-8 * REVOLUTION_PER_DAY_RAD_S,
    "eccentricity": 1e-7,
    **dict.fromkeys(
        ("inclination_rad", "node_rad", "perigee_rad", "mean_anomaly_rad"), math.radians(1e-4)
    ),
}
_SAME_STATE = np.repeat([1e-3, 1e-6], 3)  # km and km/s
_MOST_NOTES = 30


def store_element_sets(connection: Connection, file_id: int, sets: Sequence[ElementSet]) -> Stored:
    """Add the sets that are not stored yet."""
    table = element_sets.c
    epochs_s = [one.epoch_s for one in sets]
    numbers = list({one.catalogue_number for one in sets if one.catalogue_number})
    stored = connection.execute(
        select(table.file_id, *(table[name] for name in ElementSet._fields)).where(
            among(table.catalogue_number, numbers) | table.catalogue_number.is_(None),
            table.epoch_s.between(min(epochs_s) - SAME_TIME_S, max(epochs_s) + SAME_TIME_S),
        )
    )
    known: dict[tuple[int | None, int], list[tuple[int, ElementSet]]] = defaultdict(list)

    def remember(source: int, one: ElementSet) -> None:
        for second in {int(one.epoch_s - SAME_TIME_S), int(one.epoch_s + SAME_TIME_S)}:
            known[one.catalogue_number, second].append((source, one))

    for row in stored:
        remember(row[0], ElementSet(*row[1:]))
    fresh, defers_to = [], set()
    for one in sets:
        rivals = known.get((one.catalogue_number, int(one.epoch_s)), ())
        sources = {source for source, other in rivals if _same_set(one, other)}
        defers_to |= sources
        if not sources:
            fresh.append(one)
            remember(file_id, one)
    if fresh:
        columns = dict(zip(ElementSet._fields, map(list, zip(*fresh, strict=True)), strict=True))
        copy_rows(connection, element_sets, {"file_id": [file_id] * len(fresh), **columns})
    counts = {"element_sets": len(fresh), "duplicates": len(sets) - len(fresh)}
    return Stored(counts, defers_to - {file_id})


def store_state_vectors(
    connection: Connection, file_id: int, states: Sequence[StateVector]
) -> Stored:
    """Add the states that are not stored yet."""
    table = state_vectors.c
    added, defers_to = 0, set()
    for state in states:
        rivals = connection.execute(
            select(table.file_id, table.state_gcrf, table.covariance_gcrf).where(
                table.epoch_s.between(state.epoch_s - SAME_TIME_S, state.epoch_s + SAME_TIME_S),
                table.catalogue_number.is_not_distinct_from(state.catalogue_number),
                table.designator.is_not_distinct_from(state.designator),
            )
        )
        sources = {source for source, *stored in rivals if _adds_nothing(state, *stored)}
        defers_to |= sources
        if not sources:
            added += 1
            row = {
                name: value.ravel().tolist() if isinstance(value, np.ndarray) else value
                for name, value in state._asdict().items()
                if name in table
            }
            connection.execute(insert(state_vectors).values(file_id=file_id, **row))
    counts = {"state_vectors": added, "duplicates": len(states) - added}
    return Stored(counts, defers_to - {file_id})


def sharing_sets(connection: Connection, object_ids: Iterable[int]) -> Sequence[Row[Any, Any]]:
    """The `epoch_s` and `object_ids` of each element set that one of these shares with others."""
    elements = element_sets.c[tuple(_SAME_ELEMENTS)]
    theirs = select(element_sets.c.epoch_s).where(among(element_sets.c.object_id, object_ids))
    owners = element_sets.c.object_id.distinct()
    shared = (
        select(element_sets.c.epoch_s, func.array_agg(owners).label("object_ids"))
        .join_from(element_sets, objects)
        .where(TRACKED, element_sets.c.epoch_s.in_(theirs.correlate(None)))
        .group_by(*elements)
        .having(func.count(owners) > 1)
    )
    return connection.execute(shared).all()


def add_note(connection: Connection, file_id: int, note: str) -> None:
    """Tell the operator, once, something that importing a file's orbits showed."""
    others = func.array_remove(files.c.notes, note)
    room = func.coalesce(func.cardinality(others), 0) < _MOST_NOTES
    noted = update(files).where(files.c.id == file_id, room)
    connection.execute(noted.values(notes=func.array_append(others, note)))


def _same_set(one: ElementSet, other: ElementSet) -> bool:
    """Satellites of one launch may share both a placeholder number and a nominal orbit."""
    named_apart = one.name and other.name and one.name != other.name
    if named_apart and rank_of(one.catalogue_number) != OFFICIAL:
        return False
    return math.isclose(one.bstar, other.bstar, rel_tol=1e-4, abs_tol=1e-12) and all(
        abs(getattr(one, name) - getattr(other, name)) <= tolerance
        for name, tolerance in _SAME_ELEMENTS.items()
    )


def _adds_nothing(new: StateVector, state: list[float], covariance: list[float] | None) -> bool:
    if not (abs(new.state_gcrf - state) < _SAME_STATE).all():
        return False
    if new.covariance_gcrf is None or covariance is None:
        return new.covariance_gcrf is None
    return np.allclose(np.diag(new.covariance_gcrf), covariance[::7], rtol=1e-3, atol=0)
