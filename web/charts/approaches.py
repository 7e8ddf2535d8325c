"""Charts of a close approach: its encounter plane, and how its figures have changed."""

import numpy as np
from flask import Blueprint, abort

from catalog.approaches.encounters import encounter_planes
from catalog.store.approaches import load_encounters
from catalog.store.listings.approaches import history_query
from catalog.store.listings.records import fetch
from web.charts.figures import COLOURS, TIME, Figure, axis, column, dots, figure, line
from web.charts.objects import chosen
from web.context import database, settings

blueprint = Blueprint("approach_charts", __name__, url_prefix="/charts/approaches")

LEAST_SHOWN = 1e-15  # a logarithmic axis has no zero
_TURN = np.linspace(0, 2 * np.pi, 121)
_CIRCLE = np.stack([np.sin(_TURN), np.cos(_TURN)], axis=1)


@blueprint.get("/<id:approach_id>/plane")
def plane(approach_id: int) -> Figure:
    """The first object's hard body at the origin, and the errors' ellipses about the second."""
    encounters = load_encounters(database(), [approach_id])[1]
    if not len(encounters.radius_km):
        abort(404, f"There is no approach {approach_id}.")
    miss_m, sigmas_m = (1000 * values[0] for values in encounter_planes(encounters))
    outlines = {f"{k}σ": miss_m + k * sigmas_m * _CIRCLE for k in (1, 2, 3)}
    outlines["Hard body"] = 1000 * encounters.radius_km[0] * _CIRCLE
    traces = [
        line(name, points[:, 1].tolist(), points[:, 0].tolist(), k, mode="lines")
        for k, (name, points) in enumerate(outlines.items())
    ]
    for trace in traces[:-1]:
        trace["line"] |= {"color": COLOURS[0], "width": 1.5}
    traces[-1] |= {"fill": "toself", "line": {"color": COLOURS[1], "width": 2}}
    traces.append(dots("First object", [0.0], [0.0], 1))
    traces.append(dots("Second object", [miss_m[1]], [miss_m[0]], 0))
    x, y = (axis(f"Along the {name} axis (m)", hoverformat=",.0f") for name in ("major", "minor"))
    return figure(traces, x, y, "", showlegend=True)


@blueprint.get("/<id:approach_id>/history")
def history(approach_id: int) -> Figure:
    found = fetch(database(), history_query(approach_id))
    times, empty = column(found, "as_of"), "It has no history."
    if chosen(["probability", "miss distance"]) == "miss distance":
        trace = line("Miss distance", times, column(found, "miss_m"), 0, mode="lines+markers")
        return figure([trace], TIME, axis("Miss distance (m)", rangemode="tozero"), empty)
    values = [max(value or 0.0, LEAST_SHOWN) for value in column(found, "probability")]
    threshold = settings().collision_threshold
    level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": threshold, "y1": threshold}
    level |= {"line": {"color": COLOURS[1], "dash": "dash"}, "label": {"text": "Threshold"}}
    span = np.log10([min(*values, threshold, 1.0) / 10, max(*values, threshold, 0.0) * 10])
    y = axis("Probability of collision", type="log", exponentformat="power", range=span.tolist())
    trace = line("Probability", times, values, 0, mode="lines+markers")
    return figure([trace], TIME, y, empty, shapes=[level])
