"""Orbits as element sets, states and ephemerides."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import DRAG, RADIATION
from catalog.errors import OperatorError
from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf, trajectory_gcrf
from catalog.export.element_sets import fit_sets
from catalog.export.identities import Identity, identities
from catalog.export.output import Omissions, Write, named
from catalog.export.requests import Oem, Omm, Opm, OrbitsAt, Tle
from catalog.export.selection import Selection, present_s, selected
from catalog.formats.identities import MAX_ALPHA_5
from catalog.formats.oem import write_oem
from catalog.formats.omm import write_omm
from catalog.formats.opm import write_opm
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.tle import write_tle
from catalog.jit.arrays import FloatArray
from catalog.store.bulk import among
from catalog.store.ephemerides import with_plans
from catalog.store.orbits import load_current
from catalog.store.states import nearest_orbits
from catalog.store.tables.catalogue import objects
from catalog.store.tracklets import rows_of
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


def _chosen(connection: Connection, wanted: Selection) -> dict[int, Identity]:
    if found := identities(connection, selected(connection, wanted, "confirmed")):
        return found
    raise OperatorError("No object with an orbit meets the filters, so there is nothing to export.")


def orbit_batches(
    connection: Connection, ids: list[int], time_s: float | None, size: int = OBJECTS_AT_ONCE
) -> Iterator[tuple[list[int], Orbits]]:
    """The objects in their order, with the orbits that were fitted nearest to a time."""
    for first in range(0, len(ids), size):
        wanted = ids[first : first + size]
        if time_s is None:
            found, orbits, *_ = load_current(connection, among(objects.c.id, wanted))
        else:
            found, orbits = nearest_orbits(connection, time_s, among(objects.c.id, wanted))
        rows = rows_of(found, wanted)
        if len(rows := rows[rows >= 0]):  # one may have been merged meanwhile
            yield found[rows].tolist(), orbits.take(rows)


def _batches_at(
    connection: Connection, ids: list[int], at_s: float | None
) -> Iterator[tuple[list[int], Orbits, FloatArray]]:
    """The objects, the orbits to predict them from, and the epoch that is wanted of each."""
    for found, orbits in orbit_batches(connection, ids, at_s):
        if at_s is None:
            yield found, orbits, orbits.epoch_s
        else:
            epoch_s = np.full(len(found), at_s)
            starts, which = with_plans(connection, found, orbits, np.arange(len(found)), epoch_s)
            yield found, starts.take(which), epoch_s


def _fit(connection: Connection, wanted: OrbitsAt, omitted: Omissions) -> Iterator[_Fitted]:
    names, weather = _chosen(connection, wanted), load_weather(connection)
    for ids, orbits, epoch_s in _batches_at(connection, list(names), wanted.at):
        fitted = fit_sets(orbits, epoch_s, weather)
        table = np.column_stack([*fitted.sets, *fitted[1:]])
        for object_id, row in zip(ids, table.tolist(), strict=True):
            if np.isfinite(row).all():
                yield _Fitted(object_id, ElementSet(*names[object_id], *row[:-3]), *row[-3:])
            else:
                omitted.add(object_id, f"{DOWN} or beyond what SGP4 can follow")


def _fit_remarks(fits: list[_Fitted]) -> list[str]:
    if not fits:
        return []
    worst = max(fits, key=lambda fit: fit.worst_km)
    summary = (
        f"Element sets: {len(fits)}. Median fit error: "
        f"{np.median([fit.rms_km for fit in fits]):.3f} km RMS. "
        f"Largest miss: {worst.worst_km:.3f} km, for object {worst.object_id}."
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
    errors = [
        {
            "FIT_SPAN_DAYS": fit.span_s / DAY_S,
            "FIT_RMS_KM": fit.rms_km,
            "FIT_WORST_KM": fit.worst_km,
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
    names, weather, omitted = _chosen(connection, wanted), load_weather(connection), Omissions()
    for ids, orbits, epoch_s in _batches_at(connection, list(names), wanted.at):
        states, spreads = to_gcrf(
            predict_numerically(orbits, np.arange(len(ids)), epoch_s, weather)
        )
        for k, object_id in enumerate(ids):
            if not np.isfinite(states[k]).all():
                omitted.add(object_id, DOWN)
                continue
            name, surface = names[object_id], orbits.parameters[k, [DRAG, RADIATION]].tolist()
            state = StateVector(*name, epoch_s[k], states[k], _if_known(spreads[k]), *surface)
            write(f"{name.number}.opm", write_opm(state))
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


def export_oem(connection: Connection, wanted: Oem, write: Write) -> list[str]:
    time_s = _instants_s(connection, wanted)
    names, weather, omitted = _chosen(connection, wanted), load_weather(connection), Omissions()
    if len(names) * len(time_s) > MOST_STATES:
        raise OperatorError(
            f"An export may have {MOST_STATES:,} states, not {len(names) * len(time_s):,}. "
            "Take fewer objects, a longer step or a shorter time."
        )
    size, cut_short = max(1, STATES_AT_ONCE // len(time_s)), []
    for ids, orbits in orbit_batches(connection, list(names), float(time_s.mean()), size):
        which, times_s = np.arange(len(ids)).repeat(len(time_s)), np.tile(time_s, len(ids))
        starts, which = with_plans(connection, ids, orbits, which, times_s)
        states, spreads = trajectory_gcrf(starts, which, times_s, weather), None
        if wanted.covariance:
            spreads = to_gcrf(predict_numerically(starts, which, times_s, weather))[1]
        up = np.isfinite(states).all(axis=1).reshape(len(ids), -1)
        for k, object_id in enumerate(ids):
            name, rows = names[object_id], k * len(time_s) + np.flatnonzero(up[k])
            ephemeris = [
                StateVector(
                    *name, times_s[j], states[j], None if spreads is None else _if_known(spreads[j])
                )
                for j in rows.tolist()
            ]
            if ephemeris:
                write(f"{name.number}.oem", write_oem(ephemeris))
                cut_short += [] if up[k].all() else [object_id]
            else:
                omitted.add(object_id, DOWN)
    ended = [f"Cut short by re-entry: {named(cut_short)}."] if cut_short else []
    return ended + omitted.remarks()
