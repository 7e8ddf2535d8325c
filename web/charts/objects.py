"""Charts of one object: its past, and what its orbit predicts."""

import math
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from flask import Blueprint, abort, request

from catalog.astro.constants import DAY_S, WGS84_FLATTENING
from catalog.astro.time import to_utc, to_utc_strings
from catalog.jit.arrays import FloatArray
from catalog.store.listings.events import EventFilter, events_query
from catalog.store.listings.objects import orbits_query
from catalog.store.listings.records import Record, fetch
from catalog.store.listings.tracklets import RESIDUALS, links_query
from catalog.store.sensors import load_sensors
from catalog.store.tables.catalogue import objects
from web.charts.figures import (
    COLOURS,
    TIME,
    Figure,
    Trace,
    as_text,
    axis,
    column,
    dots,
    figure,
    line,
    links,
)
from web.charts.world import path, world_figure
from web.context import database

blueprint = Blueprint("object_charts", __name__, url_prefix="/charts/objects/<id:object_id>")

MOST_POINTS = 1000  # the latest orbit versions or tracklets
MOST_SHAPES = 60  # earlier manoeuvres have only their marks: more lines would hide the elements
# The series and the symbol of each kind.
MANOEUVRES = {
    "Burn": (2, "triangle-up"),
    "Unusual burn": (3, "star"),
    "Thrust": (4, "triangle-right"),
}
TRACK_REVOLUTIONS = np.linspace(0, 3, 361)
AHEAD_S = np.linspace(0, 7 * DAY_S, 57)
PHASES = 8  # the uncertainty swings within a revolution, so each point is a mean over one
NO_ORBIT = "It has no orbit that lasts long enough to show."
PREDICTION_WAIT_S = 2.0
_PREDICTING = threading.Lock()
# What a chart can be switched to: its axis, and for elements the columns that it draws.
ELEMENTS = {
    "height": ("Height (km)", {"apogee_km": "Apogee", "perigee_km": "Perigee"}),
    "period": ("Period (min)", {"period_min": "Period"}),
    "eccentricity": ("Eccentricity", {"eccentricity": "Eccentricity"}),
    "inclination": ("Inclination (°)", {"inclination_deg": "Inclination"}),
    "node": ("Right ascension of the node (°)", {"node_deg": "Node"}),
}
# The axis, the place among the residuals, and the kinds of sensor whose residual that is.
RESIDUAL_AXES = {
    "range": ("Range residual (m)", 0, ("radar",)),
    "rate": ("Range-rate residual (m/s)", 1, ("radar",)),
    "azimuth": ("Azimuth residual (″)", 2, ("radar",)),
    "elevation": ("Elevation residual (″)", 3, ("radar",)),
    "right ascension": ("Right ascension residual (″)", 2, ("optical",)),
    "declination": ("Declination residual (″)", 3, ("optical",)),
    "time": ("Time residual (ms)", 4, ("radar", "optical")),
}


def chosen(choices: list[str]) -> str:
    """What the address asks to `show`, or else the first choice."""
    if (choice := request.args.get("show", choices[0])) not in choices:
        abort(400, f"show should be one of {', '.join(choices)}.")
    return choice


def _manoeuvre_kind(event: Record) -> str:
    evidence = event["evidence"]
    return (
        "Thrust" if "until_s" in evidence else "Unusual burn" if evidence.get("unusual") else "Burn"
    )


def _manoeuvre_marks(told: list[Record]) -> list[Trace]:
    """A row of marks along the foot of the chart, each of which tells its size when pointed at."""
    marks = []
    for kind, (series, symbol) in MANOEUVRES.items():
        if own := [event for event in told if _manoeuvre_kind(event) == kind]:
            mark = dots(kind, column(own, "time"), [0.03] * len(own), series, yaxis="y2")
            mark["marker"] |= {"symbol": symbol, "size": 10, "opacity": 1}
            summaries = [as_text(event["summary"]) for event in own]
            marks.append(mark | {"hovertext": summaries, "hoverinfo": "x+text"})
    return marks


def _manoeuvre_shape(event: Record) -> dict[str, Any]:
    """A line at an impulse, and a band over an episode of thrust."""
    kind = _manoeuvre_kind(event)
    colour = COLOURS[MANOEUVRES[kind][0]]
    shape = {"x0": event["time"], "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    if kind == "Thrust":
        band = {"fillcolor": colour, "opacity": 0.15, "line": {"width": 0}}
        return shape | band | {"type": "rect", "x1": to_utc(event["evidence"]["until_s"])}
    dotted = {"color": colour, "width": 1, "dash": "dot"}
    return shape | {"type": "line", "x1": event["time"], "line": dotted}


@blueprint.get("/elements")
def elements(object_id: int) -> Figure:
    title, names = ELEMENTS[chosen(list(ELEMENTS))]
    found = fetch(database(), orbits_query(object_id).limit(MOST_POINTS))
    traces = [
        line(name, column(found, "epoch"), column(found, key), series, mode="lines+markers")
        for series, (key, name) in enumerate(names.items())
    ]
    if not found:
        return {"empty": "No orbit has been fitted or imported yet."}
    # Older versions than are drawn may have had manoeuvres too, which would stretch the axis.
    since = min(column(found, "epoch")) if len(found) == MOST_POINTS else None
    wanted = EventFilter(kind="manoeuvred", object=object_id, since=since)
    told = fetch(database(), events_query(wanted).limit(MOST_POINTS))
    marks = _manoeuvre_marks(told)
    strip = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    shapes = [_manoeuvre_shape(event) for event in told[:MOST_SHAPES]]
    return figure(traces + marks, TIME, axis(title), NO_ORBIT, yaxis2=strip, shapes=shapes)


@blueprint.get("/residuals")
def residuals(object_id: int) -> Figure:
    title, place, kinds = RESIDUAL_AXES[chosen(list(RESIDUAL_AXES))]
    key, query = "{}_residual_{}".format(*RESIDUALS[place]), links_query(object_id)
    query = query.where(query.selected_columns.sensor_kind.in_(kinds))
    found = fetch(database(), query.limit(MOST_POINTS))
    traces = []
    for series, sensor in enumerate(sorted(set(column(found, "sensor")))):
        own = [link for link in found if link["sensor"] == sensor]
        pages = links("/ucts", "Tracklet", column(own, "id"))
        traces.append(dots(sensor, column(own, "start"), column(own, key), series, **pages))
    empty = "No fitted tracklet measured this."
    return figure(traces, TIME, axis(title, zeroline=True), empty, showlegend=True)


def _one_at_a_time(view: Callable[[int], Figure]) -> Callable[[int], Figure]:
    """The first prediction may compile for a minute, and must not hold every thread meanwhile."""

    @wraps(view)
    def guarded(object_id: int) -> Figure:
        if not _PREDICTING.acquire(timeout=PREDICTION_WAIT_S):
            return {"empty": "Compiling the propagator, once only…", "again": True}
        try:
            return view(object_id)
        finally:
            _PREDICTING.release()

    return guarded


def _predict(
    object_id: int, ahead_s: FloatArray, revolutions: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray] | None:
    """Times, states and covariances at these revolutions after each of these spans past the epoch.

    Only the spans through which the object stays in orbit are kept.
    """
    # These load the compiled kernels, which no page should wait for.
    from catalog.astro.parameters import MOTION
    from catalog.estimation.orbits import predict_numerically, to_gcrf
    from catalog.store.orbits import load_current
    from catalog.store.weather import load_weather

    orbit = load_current(database(), objects.c.id == object_id).last
    if not len(orbit.epoch_s):
        return None
    period_s = math.tau / orbit.parameters[0, MOTION]
    time_s = (orbit.epoch_s[0] + ahead_s[:, None] + period_s * revolutions).ravel()
    which, weather = np.zeros(len(time_s), dtype=np.int64), load_weather(database())
    states, covariance = to_gcrf(predict_numerically(orbit, which, time_s, weather))
    up = np.isfinite(states[:, 0]).reshape(len(ahead_s), -1).all(axis=1).repeat(len(revolutions))
    return (time_s[up], states[up], covariance[up]) if up.any() else None


@blueprint.get("/ground-track")
@_one_at_a_time
def ground_track(object_id: int) -> Figure:
    from catalog.astro.frames import gcrf_to_itrf

    if (predicted := _predict(object_id, np.zeros(1), TRACK_REVOLUTIONS)) is None:
        return {"empty": NO_ORBIT}
    time_s, states, _ = predicted
    x, y, z = np.einsum("nij,nj->in", gcrf_to_itrf(time_s), states[:, :3])
    east, north = path(
        np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - WGS84_FLATTENING) ** 2)
    )
    traces = [line("Track", east, north, 0, mode="lines"), dots("At epoch", east[:1], north[:1], 1)]
    traces[1]["marker"]["size"] = 11
    return world_figure(traces, list(load_sensors(database()).values()), NO_ORBIT)


@blueprint.get("/uncertainty")
@_one_at_a_time
def uncertainty(object_id: int) -> Figure:
    if (predicted := _predict(object_id, AHEAD_S, np.arange(PHASES) / PHASES)) is None:
        return {"empty": NO_ORBIT}
    time_s, states, covariance = predicted
    pole = np.cross(states[:, :3], states[:, 3:])
    axes = {
        "Along track": np.cross(pole, states[:, :3]),
        "Radial": states[:, :3],
        "Across track": pole,
    }
    traces = []
    for series, (name, vectors) in enumerate(axes.items()):
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        variance = np.einsum("ni,nij,nj->n", unit, covariance[:, :3, :3], unit)
        means = variance.reshape(-1, PHASES).mean(axis=1).tolist()
        sigma_km = [math.sqrt(value) if value > 0 else None for value in means]
        traces.append(line(name, to_utc_strings(time_s[::PHASES]), sigma_km, series, mode="lines"))
    sigma = axis("Position, one sigma (km)", type="log", dtick=1)
    return figure(traces, TIME, sigma, "Its orbit has no covariance yet.", hovermode="x unified")
