"""Charts of the whole catalogue, of its pool, and of a breakup."""

import math
from typing import Any

from flask import Blueprint, request

from catalog.astro.time import from_utc, to_utc
from catalog.breakups.outlook import DOWN_SHARES, HORIZON_S, YEAR_S
from catalog.store.listings import breakups
from catalog.store.listings.records import Record, fetch
from catalog.store.listings.tracklets import UctFilter, ucts_query
from catalog.store.ownership import clock_s
from web.charts.figures import TIME, Figure, Trace, axis, column, dots, figure, line, links
from web.context import database, one_by_id, parse, whole_number
from web.formatting import utc

blueprint = Blueprint("catalogue_charts", __name__, url_prefix="/charts")

MOST_UCTS = 4000  # more points make a browser slow
SLIDER_STEPS = 100
NO_HISTORY = "The curve starts once the first tracklets have been worked."
NO_FRAGMENTS = "No fragment has an orbit yet."


def _curves(totals: list[Record], names: dict[str, tuple[str, int]]) -> list[Trace]:
    times, mode = column(totals, "time"), "lines" if len(totals) > 1 else "markers"
    return [
        line(name, times, column(totals, key), series, "hv", mode=mode)
        for key, (name, series) in names.items()
    ]


def _breakup(breakup_id: int) -> Record:
    return one_by_id(breakups.EVERY_BREAKUP, breakup_id, "breakup")


def _marks(breakup_id: int | None, totals: list[Record]) -> list[dict[str, Any]]:
    """A line at each of the catalogue's breakups, or at the time when one of them was noticed."""
    if breakup_id is None:
        marked = [
            (f"{it['kind'].capitalize()} {it['id']}", it["time"])
            for it in fetch(database(), breakups.BREAKUPS)
            if it["id"] < (it["collision_with"] or math.inf)  # a collision has one line
        ]
    else:
        marked = [("Noticed", _breakup(breakup_id)["noticed"])]
    label = {"textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"}
    return [
        {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1}
        | {"line": {"color": "var(--muted)", "width": 1, "dash": "dot"}}
        | {"label": {"text": f" {text}", **label}}
        for text, time in marked
        if totals
    ]


def _expected(breakup_id: int, totals: list[Record]) -> list[Trace]:
    """The level that the curve of a cloud's objects should reach."""
    if not (totals and (more := _breakup(breakup_id)["still_to_come"])):
        return []
    ends, level = [totals[0]["time"], totals[-1]["time"]], totals[-1]["objects"] + more
    return [line("Expected in all", ends, [level, level], 2, mode="lines")]


def _over_time(breakup_id: int | None, names: dict[str, tuple[str, int]], unit: str) -> Figure:
    totals = fetch(database(), breakups.curve_query(breakup_id))
    traces = _curves(totals, names)
    traces[0] |= {"fill": "tozeroy", "fillcolor": "var(--wash)"}
    if breakup_id is not None and "objects" in names:
        traces += _expected(breakup_id, totals)
    counts, marks = (
        axis(unit, rangemode="tozero", separatethousands=True),
        _marks(breakup_id, totals),
    )
    return figure(traces, TIME, counts, NO_HISTORY, shapes=marks, hovermode="x unified")


@blueprint.get("/growth")
@blueprint.get("/breakups/<id:breakup_id>/growth")
def growth(breakup_id: int | None = None) -> Figure:
    return _over_time(breakup_id, {"objects": ("Confirmed", 0), "lost": ("Lost", 1)}, "Objects")


@blueprint.get("/ucts")
def uncorrelated() -> Figure:
    return _over_time(None, {"uncorrelated": ("Uncorrelated", 0)}, "Tracklets")


@blueprint.get("/breakups/<id:breakup_id>/tracklets")
def tracklets(breakup_id: int) -> Figure:
    names = {"correlated": ("Correlated", 0), "uncorrelated": ("Uncorrelated", 1)}
    return _over_time(breakup_id, names, "Tracklets")


@blueprint.get("/breakups/<id:breakup_id>/lifetimes")
def lifetimes(breakup_id: int) -> Figure:
    lives_s = one_by_id(breakups.lifetimes_query(breakup_id), breakup_id, "breakup")["lifetimes_s"]
    if not lives_s:
        return {"empty": NO_FRAGMENTS}
    known = [life_s / YEAR_S for life_s in lives_s if life_s < HORIZON_S]
    if not known:
        return {"empty": f"Nine in ten stay up for over {HORIZON_S / YEAR_S:.0f} years."}
    up = [round(100 * (1 - share)) for share in DOWN_SHARES.tolist()[: len(known)]]
    trace = line("Still in orbit", [0, *known], [100, *up], 0, mode="lines+markers")
    years = axis("Years after the breakup", rangemode="tozero", hoverformat=".2f")
    return figure([trace], years, axis("Still in orbit (%)", range=[0, 105]), NO_FRAGMENTS)


def _bounds(values: list[float]) -> list[float]:
    margin = 0.06 * (max(values) - min(values)) or 1.0
    return [min(values) - margin, max(values) + margin]


@blueprint.get("/breakups/<id:breakup_id>/gabbard")
def gabbard(breakup_id: int) -> Figure:
    """The slider's `step` runs from the breakup to now. The axes hold still while it moves."""
    start_s = from_utc(_breakup(breakup_id)["time"])
    shown = now = fetch(database(), breakups.gabbard_query(breakup_id, None))
    if not now:
        return {"empty": NO_FRAGMENTS}
    time_s = max(clock_s(database()) or start_s, *column(now, "epoch_s"))
    if (step := whole_number("step", SLIDER_STEPS, SLIDER_STEPS, least=0)) < SLIDER_STEPS:
        time_s = start_s + (time_s - start_s) * step / SLIDER_STEPS
        shown = fetch(database(), breakups.gabbard_query(breakup_id, time_s))
    periods, pages = column(shown, "period_min"), links("/objects", "Object", column(shown, "id"))
    heights = column(now, "apogee_km") + column(now, "perigee_km")
    return {
        "data": [
            dots("Apogee", periods, column(shown, "apogee_km"), 0, **pages),
            dots("Perigee", periods, column(shown, "perigee_km"), 1, **pages),
        ],
        "layout": {
            "xaxis": axis("Period (min)", range=_bounds(column(now, "period_min"))),
            "yaxis": axis("Height (km)", range=_bounds(heights)),
        },
        "caption": f"{utc(to_utc(time_s))} UTC · {len(shown):,} fragments",
    }


@blueprint.get("/breakups/<id:breakup_id>/separation")
def separation(breakup_id: int) -> Figure:
    found = fetch(database(), breakups.separations_query(breakup_id))
    along, pages = (
        column(found, "along_m_s"),
        links("/objects", "Object", column(found, "object_id")),
    )
    traces = [
        dots("Radial", along, column(found, "radial_m_s"), 0, **pages),
        dots("Across track", along, column(found, "across_m_s"), 1, **pages),
    ]
    x, y = (
        axis("Along track (m/s)", zeroline=True),
        axis("Radial, across track (m/s)", zeroline=True),
    )
    return figure(traces, x, y, NO_FRAGMENTS)


@blueprint.get("/pool")
def pool() -> Figure:
    query = ucts_query(parse(UctFilter, request.args)).limit(MOST_UCTS)
    wanted = query.selected_columns["id", "object_id", "node_deg", "inclination_deg"]
    found = fetch(database(), query.with_only_columns(*wanted))
    traces = []
    for series, (name, held) in enumerate((("Free", False), ("In a candidate", True))):
        part = [uct for uct in found if (uct["object_id"] is not None) == held]
        x, y = column(part, "node_deg"), column(part, "inclination_deg")
        traces.append(dots(name, x, y, series, **links("/ucts", "Tracklet", column(part, "id"))))
    node = axis("Right ascension of the node (°)", range=[0, 360], dtick=45)
    return figure(
        traces, node, axis("Inclination (°)"), "No tracklet with a plane is uncorrelated."
    )
