"""Orbits as element sets, states and ephemerides."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import DRAG, RADIATION
from catalog.astro.space_weather import SpaceWeather
from catalog.errors import OperatorError
from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf, trajectory_gcrf
from catalog.export.element_sets import fit_sets
from catalog.export.identities import Identity, identities
from catalog.export.output import Omissions, Write, named
from catalog.export.requests import Oem, Omm, Opm, OrbitsAt, Tle
from catalog.export.selection import Selection, selected
from catalog.formats.identities import MAX_ALPHA_5
from catalog.formats.oem import write_segments
from catalog.formats.omm import write_omm
from catalog.formats.opm import write_opm
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.tle import write_tle
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.best_orbit import EPHEMERIS, SOURCES, Timeline
from catalog.store.best_orbits import best_orbits
from catalog.store.present import present_s
from catalog.store.states import was_confirmed
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather

OBJECTS_AT_ONCE, STATES_AT_ONCE = 1000, 100_000  # these bound the memory
MOST_STATES, MOST_STATES_OF_ONE = 50_000_000, 200_000  # a day of a full catalogue; 5 GB
POOR_FIT_KM = 10.0  # beyond what SGP4 leaves even of a transfer orbit
DOWN = "not in orbit at that time"


class _Fitted(NamedTuple):
    object_id: int
    elements: ElementSet
    span_s: float
    rms_km: float
    worst_km: float
    source: str


def _chosen(
    connection: Connection, wanted: Selection, time_s: float | None, omitted: Omissions
) -> dict[int, Identity]:
    query = selected(connection, wanted, "confirmed")
    if time_s is not None and not wanted.names_objects:
        query = selected(connection, wanted).where(was_confirmed(time_s))
    if not (found := identities(connection, query)):
        raise OperatorError(
            "No object with an orbit meets the filters, so there is nothing to export."
        )
    listed = selected(connection, wanted).with_only_columns(*objects.c["id", "status"])
    for object_id, status in connection.execute(listed):
        if object_id not in found:
            omitted.add(object_id, f"the status is {status}")
    return found


def orbit_batches(
    connection: Connection, ids: list[int], time_s: FloatArray, size: int = OBJECTS_AT_ONCE
) -> Iterator[tuple[list[int], Timeline, IntArray]]:
    """The objects in their order, their best orbits, and which is each object's at each time.

    That is -1 where it has none.
    """
    for first in range(0, len(ids), size):
        some = ids[first : first + size]
        best = best_orbits(connection, some, time_s)
        which = best.rows_at(np.repeat(some, len(time_s)), np.tile(time_s, len(some)))
        yield some, best, which.reshape(len(some), -1)


def paths_gcrf(
    best: Timeline, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The states of one of `orbit_batches`, by object and time; NaN where it is not in orbit."""
    states, known = np.full((*which.shape, 6), np.nan), which >= 0
    times_s = np.broadcast_to(time_s, which.shape)[known]
    states[known] = trajectory_gcrf(best.orbits, which[known], times_s, weather)
    return states


def _batches_at(
    connection: Connection, ids: list[int], at_s: float | None, told: Omissions
) -> Iterator[tuple[list[int], Orbits, FloatArray, list[str]]]:
    """The objects, the orbits to predict them from, the epoch that is wanted, and the sources.

    With no time, it is the own epoch of the orbit that is the best at present.
    """
    time_s = np.array([present_s(connection) if at_s is None else at_s])
    for some, best, which in orbit_batches(connection, ids, time_s):
        for k in np.flatnonzero(which < 0):
            told.add(some[k], DOWN)
        if len((best := best.take(which[which >= 0])).from_s):
            epoch_s = best.orbits.epoch_s if at_s is None else np.full(len(best.from_s), at_s)
            yield best.object_ids.tolist(), best.orbits, epoch_s, [SOURCES[k] for k in best.source]


def _fit(connection: Connection, wanted: OrbitsAt, omitted: Omissions) -> Iterator[_Fitted]:
    names, weather = _chosen(connection, wanted, wanted.at, omitted), load_weather(connection)
    for ids, orbits, epoch_s, sources in _batches_at(connection, list(names), wanted.at, omitted):
        fitted = fit_sets(orbits, epoch_s, weather)
        table = np.column_stack([*fitted.sets, *fitted[1:]])
        for object_id, row, source in zip(ids, table.tolist(), sources, strict=True):
            if np.isfinite(row).all():
                elements, (span_s, rms_km, worst_km) = (
                    ElementSet(*names[object_id], *row[:-3]),
                    row[-3:],
                )
                yield _Fitted(object_id, elements, span_s, rms_km, worst_km, source)
            else:
                omitted.add(object_id, f"{DOWN} or beyond what SGP4 can follow")


def _fit_remarks(fits: list[_Fitted]) -> list[str]:
    if not fits:
        return []
    sources = Counter(fit.source for fit in fits)
    worst = max(fits, key=lambda fit: fit.worst_km)
    summary = (
        f"Element sets: {len(fits)}. Median fit error: "
        f"{np.median([fit.rms_km for fit in fits]):.3f} km RMS. "
        f"Largest miss: {worst.worst_km:.3f} km, for object {worst.object_id}. "
        f"Orbit sources: {', '.join(f'{count} {source}' for source, count in sources.items())}."
    )
    poor = [fit.object_id for fit in fits if fit.rms_km > POOR_FIT_KM]
    warning = f"SGP4 is over {POOR_FIT_KM:g} km RMS off for {named(poor)}: prefer OPM or OEM."
    return [summary, warning] if poor else [summary]


def export_tle(connection: Connection, wanted: Tle, write: Write) -> list[str]:
    omitted, fits = Omissions(), []
    for fit in _fit(connection, wanted, omitted):
        try:
            text = write_tle([fit.elements], names=wanted.names)
        except ValueError as error:
            too_long = (fit.elements.catalogue_number or 0) > MAX_ALPHA_5
            reason = f"numbers above {MAX_ALPHA_5:,} need OMM" if too_long else str(error)
            omitted.add(fit.object_id, reason)
        else:
            write("catalogue.tle", text)
            fits.append(fit)
    return _fit_remarks(fits) + omitted.remarks()


def export_omm(connection: Connection, wanted: Omm, write: Write) -> list[str]:
    omitted = Omissions()
    fits = list(_fit(connection, wanted, omitted))
    sets = [fit.elements for fit in fits]
    errors: list[dict[str, float | str]] = [
        {
            "FIT_SPAN_DAYS": fit.span_s / DAY_S,
            "FIT_RMS_KM": fit.rms_km,
            "FIT_WORST_KM": fit.worst_km,
            "ORBIT_SOURCE": fit.source,
        }
        for fit in fits
    ]
    if wanted.encoding == "kvn":
        for one, error in zip(sets, errors, strict=True):
            write(f"{one.catalogue_number}.omm", write_omm([one], "kvn", user_defined=[error]))
    elif sets:
        text = write_omm(sets, wanted.encoding, user_defined=errors)
        write(f"catalogue.{wanted.encoding}", text)
    return _fit_remarks(fits) + omitted.remarks()


def _if_known(covariance: FloatArray) -> FloatArray | None:
    """A candidate has no covariance before its first numerical fit."""
    return covariance if np.isfinite(covariance).all() else None


def export_opm(connection: Connection, wanted: Opm, write: Write) -> list[str]:
    omitted, weather = Omissions(), load_weather(connection)
    names = _chosen(connection, wanted, wanted.at, omitted)
    for ids, orbits, epoch_s, sources in _batches_at(connection, list(names), wanted.at, omitted):
        states, spreads = to_gcrf(
            predict_numerically(orbits, np.arange(len(ids)), epoch_s, weather)
        )
        for k, object_id in enumerate(ids):
            if not np.isfinite(states[k]).all():
                omitted.add(object_id, DOWN)
                continue
            name, surface = names[object_id], orbits.parameters[k, [DRAG, RADIATION]].tolist()
            state = StateVector(*name, epoch_s[k], states[k], _if_known(spreads[k]), *surface)
            write(f"{name.number}.opm", write_opm(state, source=sources[k]))
    return omitted.remarks()


def _instants_s(connection: Connection, wanted: Oem) -> FloatArray:
    """Even steps from the start, up to the first that is not before the stop."""
    start_s = present_s(connection) if wanted.start is None else wanted.start
    span_s = DAY_S if wanted.stop is None else wanted.stop - start_s
    if span_s <= 0:
        raise OperatorError("The stop must come after the start.")
    steps = max(1, int(np.ceil(round(span_s / wanted.step_s, 4))))
    if steps >= MOST_STATES_OF_ONE:
        raise OperatorError(
            f"An ephemeris may have {MOST_STATES_OF_ONE:,} states, not {steps + 1:,}. "
            "Take a longer step or a shorter time."
        )
    return start_s + min(wanted.step_s, span_s) * np.arange(steps + 1)


def _segments(
    name: Identity,
    best: Timeline,
    path: tuple[IntArray, FloatArray, FloatArray],
    with_covariance: bool,
    weather: SpaceWeather,
) -> Iterator[tuple[str, list[StateVector]]]:
    """A run of states for each orbit in turn. `path` has their orbits, times and values.

    Two orbits need not join, so each run goes on to the instant at which the next starts.
    """
    runs = np.where(best.source[path[0]] == EPHEMERIS, -1, path[0])  # the pieces of one do join
    changes = np.flatnonzero(np.diff(runs)) + 1
    for steps in np.split(np.arange(len(path[0])), changes):
        used, which = np.unique(path[0][steps], return_inverse=True)
        own, time_s, states = best.take(used), path[1][steps], path[2][steps]
        if len(next_s := path[1][steps[-1] + 1 :][:1]):
            states = np.vstack([states, trajectory_gcrf(own.orbits, which[-1:], next_s, weather)])
            which, time_s = np.append(which, which[-1]), np.append(time_s, next_s)
        spreads: list[FloatArray | None] = [None] * len(time_s)
        if with_covariance:
            predicted = predict_numerically(own.orbits, which, time_s, weather)
            spreads = list(map(_if_known, to_gcrf(predicted)[1]))
        rows = zip(time_s.tolist(), states, spreads, strict=True)
        run = [StateVector(*name, *row) for row in rows if np.isfinite(row[1]).all()]
        yield SOURCES[own.source[0]], run


def export_oem(connection: Connection, wanted: Oem, write: Write) -> list[str]:
    time_s = _instants_s(connection, wanted)
    omitted, weather = Omissions(), load_weather(connection)
    names = _chosen(connection, wanted, wanted.start, omitted)
    if len(names) * len(time_s) > MOST_STATES:
        raise OperatorError(
            f"An export may have {MOST_STATES:,} states, not {len(names) * len(time_s):,}. "
            "Take fewer objects, a longer step or a shorter time."
        )
    size, cut_short = max(1, STATES_AT_ONCE // len(time_s)), []
    for ids, best, which in orbit_batches(connection, list(names), time_s, size):
        states = paths_gcrf(best, which, time_s, weather)
        for k, object_id in enumerate(ids):
            steps = np.flatnonzero(np.isfinite(states[k]).all(axis=1))
            if not len(steps):
                omitted.add(object_id, DOWN)
                continue
            path, name = (which[k, steps], time_s[steps], states[k, steps]), names[object_id]
            segments = _segments(name, best, path, wanted.covariance, weather)
            write(f"{name.number}.oem", write_segments(segments))
            cut_short += [] if steps[-1] == len(time_s) - 1 else [object_id]
    ended = [f"Cut short by re-entry: {named(cut_short)}."] if cut_short else []
    return ended + omitted.remarks()
