"""Change many rows, each to values of its own, in one statement."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.bulk import Column, as_parameter
from catalog.store.database import many_rows

_BOUND = sa.Integer()


def staged(table: sa.Table, columns: Mapping[str, Column]) -> sa.Subquery:
    """These values for some of `table`'s columns, as rows that a statement can read."""
    return _rows(table, tuple(columns), _parameters(table, columns))


def update_rows(
    connection: sa.Connection,
    table: sa.Table,
    columns: Mapping[str, Column],
    keys: Sequence[str] = ("id",),
) -> None:
    """Set the other columns in the rows that the `keys` columns name."""
    if count := len(columns[keys[0]]):
        statement = _update(table, tuple(columns), tuple(keys))
        with many_rows(connection, count):
            connection.execute(statement, _parameters(table, columns))


@cache
def _update(table: sa.Table, names: tuple[str, ...], keys: tuple[str, ...]) -> sa.Update:
    rows = _rows(table, names, None)
    same = [table.c[key] == rows.c[key] for key in keys]
    return sa.update(table).where(*same).values({k: rows.c[k] for k in names if k not in keys})


def _parameters(table: sa.Table, columns: Mapping[str, Column]) -> dict[str, object]:
    """An array for each column. Arrays travel end to end, with the bounds of each row's part."""
    lengths = {len(values) for values in columns.values()}
    if len(lengths) != 1:
        raise ValueError(f"the columns for {table.name} differ in length: {sorted(lengths)}")
    parameters = {}
    for name, values in columns.items():
        kind = table.c[name].type
        if isinstance(kind, sa.ARRAY):
            kind, (values, first, last) = kind.item_type, _end_to_end(values)
            parameters[f"{name}_first"] = as_parameter(_BOUND, first)
            parameters[f"{name}_last"] = as_parameter(_BOUND, last)
        parameters[f"{name}_values"] = as_parameter(kind, values)
    return parameters


def _end_to_end(arrays: Column) -> tuple[Column, Column, Column]:
    if isinstance(arrays, np.ndarray) and arrays.ndim == 2:
        before = arrays.shape[1] * np.arange(len(arrays))
        return arrays.ravel(), before + 1, before + arrays.shape[1]
    sizes = np.array([0 if array is None else len(array) for array in arrays], dtype=np.int64)
    last = np.cumsum(sizes)
    first = np.where([array is None for array in arrays], np.array(None), last - sizes + 1)
    flat = list(chain.from_iterable(array for array in arrays if array is not None))
    return flat, first.tolist(), last


def _rows(
    table: sa.Table, names: tuple[str, ...], given: Mapping[str, object] | None
) -> sa.Subquery:
    """The parameters as rows. If none are `given`, they must come with the statement."""

    def array(key: str, kind: sa.types.TypeEngine[Any]) -> sa.ColumnElement[Any]:
        bound: dict[str, Any] = {} if given is None else {"value": given[key], "unique": True}
        return sa.cast(sa.bindparam(key, type_=sa.types.NullType(), **bound), ARRAY(kind))

    kinds: dict[str, sa.types.TypeEngine[Any]] = {}
    for name in names:
        if isinstance(table.c[name].type, sa.ARRAY):
            kinds |= {f"{name}_first": _BOUND, f"{name}_last": _BOUND}
        else:
            kinds[f"{name}_values"] = table.c[name].type
    unnested = sa.func.unnest(*(array(key, kind) for key, kind in kinds.items()))
    rows = unnested.table_valued(*map(sa.column, kinds, kinds.values())).render_derived()

    def cell(name: str) -> sa.ColumnElement[Any]:
        kind = table.c[name].type
        if not isinstance(kind, sa.ARRAY):
            return rows.c[f"{name}_values"]
        whole = sa.Grouping(array(f"{name}_values", kind.item_type))
        return whole[rows.c[f"{name}_first"] : rows.c[f"{name}_last"]]

    return sa.select(*(cell(name).label(name) for name in names)).select_from(rows).subquery()
