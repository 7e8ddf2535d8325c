"""Store an operator's ephemeris as the pieces that are then imported like state vectors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection

from catalog.astro.space_weather import SpaceWeather
from catalog.formats.oem_reader import Ephemeris
from catalog.formats.passes import SAME_TIME_S
from catalog.formats.records import StateVector
from catalog.maintenance.ephemeris import LONGEST_PIECE_S, cut_into_pieces
from catalog.maintenance.planned_path import planned_path
from catalog.store.detections import Stored
from catalog.store.ephemerides import add_pieces
from catalog.store.weather import load_weather


def _joined(early: Ephemeris, late: Ephemeris) -> Ephemeris:
    """Where two segments overlap, or both give the instant of a burn, the later one counts."""
    kept = int(np.searchsorted(early.time_s, late.time_s[0] - SAME_TIME_S))
    covariances = {row: own for row, own in early.covariance_gcrf.items() if row < kept}
    return early._replace(
        time_s=np.append(early.time_s[:kept], late.time_s),
        states_gcrf=np.vstack([early.states_gcrf[:kept], late.states_gcrf]),
        covariance_gcrf=covariances | {kept + row: c for row, c in late.covariance_gcrf.items()},
    )


def unbroken(segments: Sequence[Ephemeris]) -> Iterator[Ephemeris]:
    """Each object's segments, joined where they follow closely."""
    by_object: dict[Any, list[Ephemeris]] = defaultdict(list)
    for one in sorted(segments, key=lambda one: one.time_s[0]):
        own = by_object[one.catalogue_number, one.name, one.designator]
        if own and one.time_s[0] - own[-1].time_s[-1] < LONGEST_PIECE_S:
            own[-1] = _joined(own[-1], one)
        else:
            own.append(one)
    return (one for own in by_object.values() for one in own)


def plan_of(state: StateVector, weather: SpaceWeather) -> Ephemeris:
    """The ephemeris that a state and its manoeuvres give."""
    given = state.covariance_gcrf
    covariance = np.full((6, 6), np.nan) if given is None else given
    surface = np.array([state.drag_m2_kg, state.radiation_m2_kg], dtype=float)
    path = planned_path(
        state.epoch_s, state.state_gcrf, covariance, surface, state.manoeuvres, weather
    )
    return Ephemeris(state.catalogue_number, state.name, state.designator, *path, given is None)


def store_plans(connection: Connection, file_id: int, states: Sequence[StateVector]) -> Stored:
    """Add the ephemerides of states that have manoeuvres."""
    weather = load_weather(connection)
    return store_ephemerides(connection, file_id, [plan_of(one, weather) for one in states])


def store_ephemerides(
    connection: Connection, file_id: int, segments: Sequence[Ephemeris]
) -> Stored:
    """Add a file's ephemerides. It counts a state vector for each piece."""
    count, weather = 0, load_weather(connection)
    for one in unbroken(segments):
        pieces = cut_into_pieces(one.time_s, one.states_gcrf, one.covariance_gcrf, weather)
        add_pieces(connection, file_id, one, pieces)
        count += len(pieces.last)
    return Stored({"state_vectors": count}, set())
