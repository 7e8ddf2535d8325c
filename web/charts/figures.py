"""The parts of a figure. The browser fills in the theme's colours, and the shared layout."""

import html
from collections.abc import Sequence
from typing import Any

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc, to_utc
from catalog.store.listings.records import Record

Figure = dict[str, Any]
Trace = dict[str, Any]

# Series differ in dash or symbol as well as in colour.
COLOURS = tuple(f"var(--series-{k})" for k in range(1, 6))
DASHES = ("solid", "dash", "dot", "dashdot")
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "cross")
TIME = {"title": {"text": "Time (UTC)"}, "type": "date", "hoverformat": "%Y-%m-%d %H:%M"}


def as_text(name: str) -> str:
    """Plotly reads tags in labels."""
    return html.escape(name, quote=False)


def column(records: Sequence[Record], name: str) -> list[Any]:
    return [record[name] for record in records]


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **options}


def line(
    name: str, x: list[Any], y: list[Any], series: int, shape: str = "linear", **more: Any
) -> Trace:
    colour = COLOURS[series % len(COLOURS)]
    style = {"color": colour, "dash": DASHES[series % len(DASHES)], "width": 2, "shape": shape}
    marker = {"color": colour, "symbol": SYMBOLS[series % len(SYMBOLS)], "size": 5}
    return {"name": as_text(name), "x": x, "y": y, "line": style, "marker": marker, **more}


def dots(name: str, x: list[Any], y: list[Any], series: int, **more: Any) -> Trace:
    trace = line(name, x, y, series, **({"mode": "markers"} | more))
    trace["marker"] |= {"size": 6, "opacity": 0.8}
    return trace


def links(path: str, noun: str, ids: list[int]) -> dict[str, list[str]]:
    """What makes a trace's points name their pages, and open them when clicked."""
    return {"customdata": [f"{path}/{k}" for k in ids], "hovertext": [f"{noun} {k}" for k in ids]}


def figure(
    traces: list[Trace], x: dict[str, Any], y: dict[str, Any], empty: str, **layout: Any
) -> Figure:
    """A figure with no values shows the text `empty`."""
    if not any(value is not None for trace in traces for value in trace["y"]):
        return {"empty": empty}
    if x is TIME and len(times := {time for trace in traces for time in trace["x"]}) == 1:
        time_s = from_utc(times.pop())  # Plotly would show a millisecond to either side
        x = TIME | {"range": [to_utc(time_s - DAY_S), to_utc(time_s + DAY_S)]}
    return {"data": traces, "layout": {"xaxis": x, "yaxis": y, **layout}}
