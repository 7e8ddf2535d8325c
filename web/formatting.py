"""How templates write numbers, times, objects and addresses."""

from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlencode

from flask import Flask, request

from catalog.store.listings.records import Record

MISSING = "–"
_SPANS_S = (("d", 86400), ("h", 3600), ("min", 60))


def number(value: float | None, decimals: int = 0) -> str:
    return MISSING if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def percent(probability: float | None) -> str:
    """Nothing is shown as certain."""
    if probability is None:
        return MISSING
    return "> 99.9%" if probability > 0.999 else f"{probability:.1%}"


def utc(text: str | None, seconds: bool = False) -> str:
    return MISSING if text is None else text[: 19 if seconds else 16].replace("T", " ")


def span(seconds: float) -> str:
    for unit, size_s in _SPANS_S:
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:,.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def ago(text: str) -> str:
    then = datetime.fromisoformat(text.replace(":60.", ":59."))
    age_s = (datetime.now(UTC) - then).total_seconds()
    if abs(age_s) < 120:
        return "just now"
    return f"{span(age_s)} ago" if age_s > 0 else f"{span(-age_s)} ahead"


def called(record: Record, key: str = "id") -> str:
    """The best name that an object has."""
    if record["name"]:
        return str(record["name"])
    catalogued = record["catalogue_number"]
    return f"Object {record[key]}" if catalogued is None else f"No. {catalogued}"


def address_with(path: str | None = None, **changes: Any) -> str:
    """This page's address with some arguments changed. None removes one."""
    arguments = {k: v for k, v in (request.args.to_dict() | changes).items() if v}
    return f"{path or request.path}?{urlencode(arguments)}".rstrip("?")


def install(app: Flask) -> None:
    app.jinja_env.filters.update({f.__name__: f for f in (number, percent, utc, span, ago, called)})
    app.jinja_env.globals["address_with"] = address_with
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
