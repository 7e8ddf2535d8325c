"""Running a listing's query, whole or a page at a time."""

import math
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel, ConfigDict, Field

from catalog.astro.time import to_utc_strings

Query = sa.Select[*tuple[Any, ...]]
Record = dict[str, Any]

LARGEST_ID = 2**63 - 1
WITHOUT_NUL = r"^[^\x00]*$"  # the one character that PostgreSQL cannot hold
Id = Annotated[int, Field(ge=1, le=LARGEST_ID)]


class Filter(BaseModel):
    """What a listing is narrowed by."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Instant(sa.TypeDecorator[float]):
    """Marks a column that `fetch` turns into UTC text."""

    impl = sa.Double
    cache_ok = True


class Page(NamedTuple):
    items: list[Record]
    total: int
    number: int
    size: int

    @property
    def has_next(self) -> bool:
        return self.number * self.size < self.total


def instant(column: sa.ColumnElement[float], name: str) -> sa.Label[float]:
    return sa.type_coerce(column, Instant()).label(name)


def degrees(column: sa.ColumnElement[float], name: str) -> sa.Label[float]:
    return sa.func.degrees(column, type_=sa.Double).label(name)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return [_plain(each) for each in value] if isinstance(value, list) else value


def fetch(connection: sa.Connection, query: Query) -> list[Record]:
    """The rows, with times as UTC text and None for NaN."""
    result = connection.execute(query)
    names = list(result.keys())
    records = [dict(zip(names, map(_plain, row), strict=True)) for row in result.all()]
    for name, column in query.selected_columns.items():
        if isinstance(column.type, Instant):
            timed = [record for record in records if record[name] is not None]
            texts = to_utc_strings(np.array([record[name] for record in timed], dtype=float))
            for record, text in zip(timed, texts, strict=True):
                record[name] = text
    return records


def fetch_one(connection: sa.Connection, query: Query) -> Record | None:
    return next(iter(fetch(connection, query.limit(1))), None)


def count(connection: sa.Connection, query: Query) -> int:
    counting = sa.select(sa.func.count()).select_from(query.order_by(None).subquery())
    return connection.execute(counting).scalar_one()


def fetch_page(connection: sa.Connection, query: Query, number: int, size: int) -> Page:
    """Pages are numbered from 1."""
    skipped = (number - 1) * size
    items = fetch(connection, query.limit(size).offset(skipped))
    is_last = len(items) < size and (items or not skipped)
    return Page(items, skipped + len(items) if is_last else count(connection, query), number, size)


def fetch_page_by_id(connection: sa.Connection, query: Query, number: int, size: int) -> Page:
    """The same, but faster for wide rows in an order that no index has: ids are sorted first."""
    key = query.selected_columns.id
    narrow = query.with_only_columns(key, sa.func.count().over())
    found = connection.execute(narrow.limit(size).offset((number - 1) * size)).all()
    items = fetch(connection, query.where(key.in_([row[0] for row in found])))
    return Page(items, found[0][1] if found else count(connection, query), number, size)
