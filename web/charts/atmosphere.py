"""Charts of the density and the indices, and the ground track of a re-entry."""

import numpy as np
import sqlalchemy as sa
from flask import Blueprint, abort, request

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.space_weather import CORRECTION_HEIGHTS_KM, SpaceWeather
from catalog.astro.time import from_utc_days, to_utc, to_utc_days, to_utc_strings
from catalog.jit.arrays import FloatArray
from catalog.store.ownership import clock_s
from catalog.store.sensors import load_sensors
from catalog.store.tables.atmosphere import reentries
from catalog.store.weather import load_weather, measured_until_s
from web.charts.figures import TIME, Figure, Trace, axis, dots, figure, line
from web.charts.world import path, world_figure
from web.context import database

blueprint = Blueprint("atmosphere_charts", __name__, url_prefix="/charts")

SPANS_DAYS = {"fortnight": 14, "quarter": 92, "year": 366}
AHEAD_S = 3 * DAY_S
SHOWN_HEIGHTS_KM = (300.0, 500.0, 850.0)
LONGEST_TRACK_S, TRACK_STEP_S = 2 * DAY_S, 60.0  # a longer track covers its whole band of latitude
NO_DENSITY = "The density is measured once low, inert objects have a few tracklets each."
NO_INDICES = "No space weather is known for these days. Moderate indices are assumed."


def _span_s(weather: SpaceWeather) -> tuple[float, float]:
    """The charts share one stretch of time, which ends a little after the catalogue's clock."""
    if (days := SPANS_DAYS.get(request.args.get("show", "fortnight"))) is None:
        abort(400, f"show should be one of {', '.join(SPANS_DAYS)}.")
    known_s = from_utc_days(weather.mjd[-1:], np.zeros(1))
    now_s = clock_s(database()) or float(known_s.max(initial=0.0))
    return now_s - days * DAY_S, now_s + AHEAD_S


def _over(span_s: tuple[float, float]) -> dict[str, object]:
    return TIME | {"range": [to_utc(time_s) for time_s in span_s]}


def _curve(name: str, time_s: FloatArray, values: FloatArray, series: int, shape: str) -> Trace:
    return line(name, to_utc_strings(time_s), values.round(3).tolist(), series, shape, mode="lines")


@blueprint.get("/density")
def density() -> Figure:
    weather, until_s = load_weather(database()), measured_until_s(database())
    if until_s is None:
        return {"empty": NO_DENSITY}
    span_s, time_s = _span_s(weather), weather.correction.time_s
    shown = weather.correction.at(time_s[(time_s >= span_s[0]) & (time_s <= span_s[1])])
    traces, times = [], to_utc_strings(shown.time_s)
    for series, k in enumerate(np.searchsorted(CORRECTION_HEIGHTS_KM, SHOWN_HEIGHTS_KM)):
        name, logs = f"{CORRECTION_HEIGHTS_KM[k]:.0f} km", shown.log_factor[:, k]
        band = np.exp(np.append(logs + shown.sigma[:, k], (logs - shown.sigma[:, k])[::-1]))
        curve = _curve(name, shown.time_s, np.exp(logs), series, "linear")
        curve["legendgroup"] = name
        shade = {"fill": "toself", "fillcolor": curve["line"]["color"], "opacity": 0.12}
        unnamed = {"mode": "none", "showlegend": False, "hoverinfo": "skip", "legendgroup": name}
        traces += [{"x": times + times[::-1], "y": band.round(3).tolist()} | shade | unnamed, curve]
    mark = {"type": "line", "x0": to_utc(until_s), "x1": to_utc(until_s), "yref": "paper", "y0": 0}
    mark |= {"y1": 1, "line": {"color": "var(--muted)", "width": 1, "dash": "dot"}}
    label = {"text": " Forecast", "textposition": "end", "textangle": 0}
    mark["label"] = label | {"xanchor": "left", "yanchor": "top"}
    y = axis("Density over the model's")
    return figure(traces, _over(span_s), y, NO_DENSITY, shapes=[mark], hovermode="x unified")


@blueprint.get("/indices")
def indices() -> Figure:
    weather = load_weather(database())
    span_s = _span_s(weather)
    first, last = to_utc_days(np.array(span_s))[0]
    mjd = weather.mjd[(weather.mjd >= first) & (weather.mjd <= last)]
    known, day_s = weather.indices(mjd), from_utc_days(mjd, np.zeros(len(mjd)))
    ap_s = (day_s[:, None] + np.arange(0, DAY_S, 3 * HOUR_S)).ravel()
    traces = [
        _curve("Three-hour ap", ap_s, known.ap_3h.ravel(), 0, "hv"),
        _curve("F10.7 (sfu)", day_s, known.f107, 1, "hv"),
    ]
    y = axis("Index", rangemode="tozero")
    return figure(traces, _over(span_s), y, NO_INDICES, hovermode="x unified")


@blueprint.get("/reentries/<id:object_id>")
def ground_track(object_id: int) -> Figure:
    from catalog.maintenance.decay import ground_track_rad  # slow: it loads kernels

    query = sa.select(reentries).where(reentries.c.object_id == object_id)
    it = database().execute(query).first() or abort(404, "No re-entry is predicted for it.")
    if it.latest_s - it.earliest_s > LONGEST_TRACK_S:
        return {"empty": "The window is over two days long: it may fall anywhere below its orbit."}
    traces, elements = [], np.array(it.elements)
    for series, (name, from_s, to_s) in enumerate(
        (("Before", it.earliest_s, it.time_s), ("After", it.time_s, it.latest_s))
    ):
        time_s = np.append(np.arange(from_s, to_s, TRACK_STEP_S), to_s)
        trace = line(name, *path(*ground_track_rad(elements, it.time_s, time_s)), series)
        trace["line"]["width"] = 1
        traces.append(trace | {"mode": "lines"})
    place = path(*ground_track_rad(elements, it.time_s, np.array([it.time_s])))
    predicted = dots("Predicted time", *place, 2)
    predicted["marker"]["size"] = 12
    traces.append(predicted)
    return world_figure(traces, list(load_sensors(database()).values()), "")
