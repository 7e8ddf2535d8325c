"""Screen a proposed ephemeris against the catalogue, and change nothing."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.approaches.ephemeris import SPAN_S, Ephemerides, span_at
from catalog.approaches.hard_body import assumed_radius_km
from catalog.approaches.probability import METHODS
from catalog.approaches.screening import Screened, ephemerides_of, reaches_km, screen_span, times_of
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.time import to_utc
from catalog.errors import OperatorError
from catalog.estimation.orbits import Orbits
from catalog.formats.errors import FormatError
from catalog.formats.oem_reader import Ephemeris, read_oem
from catalog.formats.opm import read_opm
from catalog.formats.recognise import recognise
from catalog.formats.text import Text
from catalog.maintenance.best_orbit import EPHEMERIS, SOURCES, Offers, Timeline, choose_orbits
from catalog.maintenance.ephemeris import cut_into_pieces, ends_of_pieces
from catalog.pipeline.approaches.begin import objects_to_screen
from catalog.pipeline.approaches.sizes import radii_km
from catalog.pipeline.inputs.ephemerides import plan_of, unbroken
from catalog.settings import Settings
from catalog.store.best_orbits import best_orbits
from catalog.store.bulk import among
from catalog.store.dockings import hosts
from catalog.store.orbits import readable_elements
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects
from catalog.store.tracklets import rows_of
from catalog.store.weather import load_weather

OBJECTS_AT_ONCE = 2000  # this bounds the memory
WHAT_IF_COLUMNS: dict[str, type[sa.types.TypeEngine[Any]]] = {
    "tca": sa.DateTime,
    **dict.fromkeys(("object_id", "catalogue_number"), sa.Integer),
    "name": sa.Text,
    **dict.fromkeys(("miss_m", "speed_m_s", "radius_m", "probability"), sa.Double),
    "method": sa.Text,
    **dict.fromkeys(("probability_2d", "worst_probability"), sa.Double),
    "diluted": sa.Boolean,
    "orbit_source": sa.Text,
}
_PLAN_ID = 0  # no object has it


def read_plan(
    connection: Connection, name: str, content: bytes
) -> tuple[list[Ephemeris], list[str]]:
    """The segments of an OEM, or the path that an OPM and its manoeuvres give; and the notes."""
    try:
        match recognise(text := Text(content)):
            case "oem":
                return read_oem(text), text.notes
            case "opm":
                states, weather = read_opm(text), load_weather(connection)
                return [plan_of(state, weather) for state in states], text.notes
        raise FormatError("a plan is an OEM or an OPM")
    except FormatError as error:
        line = f", line {error.line}" if error.line else ""
        raise OperatorError(f"{name}{line}: {error.message}") from None


def _timeline(parts: Sequence[Ephemeris], spans: range, weather: SpaceWeather) -> Timeline:
    ends = []
    for one in parts:
        pieces = cut_into_pieces(one.time_s, one.states_gcrf, one.covariance_gcrf, weather)
        ends.append(ends_of_pieces(one.time_s, one.states_gcrf, pieces))
    first, last = (Orbits.joined(*end) for end in zip(*ends, strict=True))
    count = len(first.epoch_s)
    ids, source, no = np.full(count, _PLAN_ID), np.full(count, EPHEMERIS), np.zeros(count, bool)
    offers = Offers(ids, np.arange(count), source, no, no, first, last)
    return choose_orbits(offers, times_of(spans), weather)


def _its_object(connection: Connection, plan: Ephemeris) -> int | None:
    """The object that an import would give the ephemeris to."""
    for name in ("catalogue_number", "designator", "name"):
        if (value := getattr(plan, name)) is not None:
            named = sa.select(objects.c.id).where(objects.c[name] == value, TRACKED)
            return connection.scalar(named.order_by(objects.c.id).limit(1))
    return None


def _rows(
    connection: Connection, both: Timeline, spans: range, sizes: dict[str, Any], from_s: float
) -> Iterator[tuple[float, int, list[Any], str]]:
    """The time, the other object, the figures and that object's source, of each approach."""
    weather, threshold = load_weather(connection), Settings.load().collision_threshold
    made = ephemerides_of(both, spans, weather)
    for span in spans:
        here = Ephemerides._make(column[made.span == span] for column in made)
        some = both.take(here.orbit)
        ids, own = some.object_ids, rows_of(sizes["id"], some.object_ids)
        screened = Screened(
            orbits=some.orbits,
            nodes=here.nodes,
            error_km=here.error_km,
            reach_km=sizes["reach_km"][own],
            radius_km=sizes["radius_km"][own],
            changed=ids == _PLAN_ID,
            object_ids=ids,
            body_ids=ids,
            from_s=some.from_s,
            to_s=some.to_s,
        )
        found = screen_span(screened, span, from_s, threshold, weather)
        apart = 1000 * np.linalg.norm(found.encounters.relative.reshape(-1, 2, 3), axis=2)
        for k, other in enumerate(found.pair[:, 1]):
            best, planar, method, worst = (column[k].item() for column in found.risks)
            geometry = [*apart[k].tolist(), round(1000 * float(found.encounters.radius_km[k]), 6)]
            risk = [best, METHODS[method], planar, worst, best < threshold <= worst]
            yield found.tca_s[k], int(ids[other]), geometry + risk, SOURCES[some.source[other]]


def screen_ephemeris(
    connection: Connection, segments: Sequence[Ephemeris], radius_km: float | None = None
) -> list[list[Any]]:
    """Rows of `WHAT_IF_COLUMNS` over all of an ephemeris, the likeliest collision first.

    It stands in for its object, and is watched as far out as a protected satellite.
    """
    parts, settings = list(unbroken(segments)), Settings.load()
    if len({one[:3] for one in parts}) > 1:
        raise OperatorError("The ephemeris is of several objects. Give a file for each.")
    from_s, to_s = float(parts[0].time_s[0]), float(parts[-1].time_s[-1])
    spans = range(span_at(from_s), span_at(to_s) + 1)
    plan = _timeline(parts, spans, load_weather(connection))
    object_id, stacks = _its_object(connection, parts[0]), hosts(connection)
    if radius_km is None and object_id:
        radius_km = float(radii_km(connection, [object_id])[0])
    radius_km = radius_km or assumed_radius_km(parts[0].name, "PAYLOAD")
    shape = readable_elements(plan.orbits.parameters[:1])
    [reach_km] = reaches_km(
        shape["semi_major_axis_km"], shape["eccentricity"], np.array([True]), settings.approach_km
    )
    sizes = objects_to_screen(connection, from_s, spans.stop * SPAN_S, settings)
    body = stacks.get(object_id or 0, object_id)
    ids = sorted(k for k in sizes["id"].tolist() if stacks.get(k, k) != body)
    if not ids:
        raise OperatorError("No other object has an orbit for the time of the ephemeris.")
    own = {"id": _PLAN_ID, "reach_km": reach_km, "radius_km": radius_km}
    sizes = {name: np.append(sizes[name], value) for name, value in own.items()}
    found: list[tuple[float, int, list[Any], str]] = []
    for first in range(0, len(ids), OBJECTS_AT_ONCE):
        others = best_orbits(connection, ids[first : first + OBJECTS_AT_ONCE], times_of(spans))
        found += _rows(connection, plan.followed_by(others), spans, sizes, from_s)
    named = sa.select(*objects.c["id", "catalogue_number", "name"])
    named = named.where(among(objects.c.id, {row[1] for row in found}))
    names = {row.id: row for row in connection.execute(named)}
    rows = [
        [to_utc(tca_s), *names[other], *figures, source]
        for tca_s, other, figures, source in found
        if tca_s <= to_s
    ]
    probability, miss = map(list(WHAT_IF_COLUMNS).index, ("probability", "miss_m"))
    return sorted(rows, key=lambda row: (-row[probability], row[miss]))
