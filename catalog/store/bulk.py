"""Moving many rows between PostgreSQL and NumPy without a Python object for each value."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
import psycopg
import sqlalchemy as sa
from numpy.typing import NDArray
from psycopg.types.json import Jsonb
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.visitors import InternalTraversal

from catalog.jit.arrays import FloatArray, IntArray
from catalog.store.database import BINARY_ROWS, Binary, many_rows

_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_COPY_TRAILER = b"\xff\xff"
_OIDS = {"b1": 16, "i2": 21, "i4": 23, "i8": 20, "f4": 700, "f8": 701}
# How PostgreSQL sends each fixed-width type. Subclasses come before their bases.
_WIRE_TYPES = (
    (sa.Boolean, "?"),
    (sa.SmallInteger, ">i2"),
    (sa.BigInteger, ">i8"),
    (sa.Integer, ">i4"),
    (sa.REAL, ">f4"),
    (sa.Float, ">f8"),
)
_ITEM = np.dtype([("size", ">i4"), ("value", ">f8")])  # of an array of doubles
_MATRIX_HEADER = struct.Struct(">7i")
_IDS, _UNTYPED = ARRAY(sa.BigInteger), sa.types.NullType()

Column = NDArray[Any] | Sequence[Any]
Query = sa.Select[*tuple[Any, ...]] | sa.CompoundSelect[*tuple[Any, ...]]


def among(column: sa.SQLColumnExpression[Any], ids: Iterable[int]) -> sa.ColumnElement[bool]:
    """`column = ANY(ids)`, with the ids as one parameter however many they are."""
    values = ids.tolist() if isinstance(ids, np.ndarray) else ids
    # The server reads an array's text much faster than the driver adapts a list.
    listed = "{" + ",".join(map(str, map(int, values))) + "}"
    return column == sa.any_(sa.cast(sa.bindparam(None, listed, _UNTYPED), _IDS))


def as_parameter(kind: sa.types.TypeEngine[Any], values: Column) -> object:
    """The values as one parameter, which the statement must cast to an array of `kind`."""
    if (encoded := _encode(kind, np.asarray(values)) if _is_number(kind) else None) is None:
        plain = _as_python(values)
        if isinstance(kind, sa.JSON | sa.Float):
            convert = Jsonb if isinstance(kind, sa.JSON) else float
            return [None if value is None else convert(value) for value in plain]
        return [*plain]
    items = np.empty(len(encoded), [("size", ">i4"), ("value", encoded.dtype)])
    items["size"], items["value"] = encoded.itemsize, encoded
    header = struct.pack(">5i", 1, 0, _OIDS[encoded.dtype.str[1:]], len(items), 1)
    return Binary(header + items.tobytes())


def reserve_ids(connection: sa.Connection, table: sa.Table, count: int) -> IntArray:
    """Rising ids for `count` new rows, so that other rows can refer to them in the same COPY."""
    sequence = sa.select(sa.func.pg_get_serial_sequence(table.name, "id")).scalar_subquery()
    drawn = sa.func.nextval(sequence, type_=sa.BigInteger).label("id")
    query = sa.select(drawn).select_from(sa.func.generate_series(1, int(count)))
    return fetch_arrays(connection, query)["id"]


def copy_rows(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Column]) -> None:
    """Add rows by binary COPY. None is NULL; NaN stays NaN.

    It is fastest when each column is a NumPy array of numbers, or has strings of one length. An
    array of shape (rows, n) fills a column that holds arrays.
    """
    lengths = {len(values) for values in columns.values()}
    if len(lengths) != 1:
        raise ValueError(f"the columns for {table.name} differ in length: {sorted(lengths)}")
    if lengths == {0}:
        return
    types = [table.c[name].type for name in columns]
    packed = _pack(types, list(columns.values()))
    quote = connection.dialect.identifier_preparer.quote
    statement = f"COPY {quote(table.name)} ({', '.join(map(quote, columns))}) FROM STDIN BINARY"
    if not connection.in_transaction():
        connection.begin()  # or else a later commit() would not know that there is work to keep
    driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
    with (
        many_rows(connection, *lengths),
        driver.cursor() as cursor,
        cursor.copy(statement.encode()) as copy,
    ):
        if packed is not None:
            copy.write(b"".join((_COPY_HEADER, packed.data, _COPY_TRAILER)))
        else:
            copy.set_types([_copied_as(kind, connection.dialect) for kind in types])
            for row in zip(*map(_as_python, columns.values()), strict=True):
                copy.write_row(row)


def _copied_as(kind: sa.types.TypeEngine[Any], dialect: sa.Dialect) -> str:
    """Matrices come from `wire_matrices`, and pass through as they are."""
    return "bytea" if _holds_matrices(kind) else kind.compile(dialect).lower()


def wire_matrices(starts: IntArray, rows: FloatArray) -> list[bytes]:
    """For `copy_rows`: the rows from each start to the next, as one two-dimensional array."""
    items = np.empty(rows.shape, _ITEM)
    items["size"], items["value"] = 8, rows
    whole, row_bytes, width = items.tobytes(), items.strides[0], rows.shape[1]
    return [
        _MATRIX_HEADER.pack(2, 0, _OIDS["f8"], end - start, 1, width, 1)
        + whole[start * row_bytes : end * row_bytes]
        for start, end in pairwise(starts.tolist())
    ]


def fetch_matrices(
    connection: sa.Connection,
    key: sa.ColumnElement[int],
    matrix: sa.ColumnElement[Any],
    width: int,
    *conditions: sa.ColumnElement[bool],
) -> tuple[IntArray, IntArray, FloatArray]:
    """Of each of a table's rows, the key and the height of its matrix; and all matrices stacked."""
    query = sa.select(key, sa.func.array_send(matrix, type_=sa.LargeBinary)).where(*conditions)
    found = connection.execute(query, execution_options=BINARY_ROWS).all()
    bodies = [sent[_MATRIX_HEADER.size :] for _, sent in found]
    heights = np.fromiter(map(len, bodies), np.int64, len(found)) // (width * _ITEM.itemsize)
    rows = np.frombuffer(b"".join(bodies), _ITEM)["value"].astype(np.float64).reshape(-1, width)
    return np.array([row[0] for row in found], np.int64), heights, rows


def _as_python(values: Column) -> Sequence[Any]:
    if isinstance(values, np.ndarray) and values.dtype != object:
        return cast(list[Any], values.tolist())
    return [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values]


def _is_number(kind: sa.types.TypeEngine[Any]) -> bool:
    return isinstance(kind, sa.Boolean | sa.Integer | sa.Float)


def _holds_doubles(kind: sa.types.TypeEngine[Any]) -> bool:
    return isinstance(kind, sa.ARRAY) and isinstance(kind.item_type, sa.Double)


def _holds_matrices(kind: sa.types.TypeEngine[Any]) -> bool:
    return isinstance(kind, sa.ARRAY) and kind.dimensions == 2


def _doubles_layout(length: int) -> np.dtype[np.void]:
    """One `double precision[]` on the wire."""
    return np.dtype([("header", ">i4", 5), ("items", _ITEM, length)])


def _encode(kind: sa.types.TypeEngine[Any], values: Column) -> NDArray[Any] | None:
    """The column as it goes over the wire, if all its values have one width."""
    if isinstance(kind, sa.String | sa.LargeBinary) or _holds_matrices(kind):
        return _encode_strings(values)
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        return None
    if _holds_doubles(kind) and values.ndim == 2 and values.size:
        arrays = np.empty(len(values), _doubles_layout(values.shape[1]))
        arrays["header"] = (1, 0, _OIDS["f8"], values.shape[1], 1)
        arrays["items"]["size"] = 8
        arrays["items"]["value"] = values
        return arrays
    wire = next((wire for base, wire in _WIRE_TYPES if isinstance(kind, base)), None)
    if wire is None:
        return None
    with np.errstate(invalid="ignore"):
        encoded = values.astype(wire)
    if encoded.dtype.kind != "f" and not np.array_equal(encoded, values):
        raise ValueError(f"{values[encoded != values][0]} does not fit a column of type {kind}")
    return encoded


def _encode_strings(values: Column) -> NDArray[np.void] | None:
    if not all(isinstance(value, str | bytes) for value in values):
        return None
    strings = [value.encode() if isinstance(value, str) else value for value in values]
    if len(widths := set(map(len, strings))) != 1 or 0 in widths:
        return None
    return np.frombuffer(b"".join(strings), f"V{widths.pop()}")


def _pack(types: list[sa.types.TypeEngine[Any]], columns: list[Column]) -> NDArray[np.uint8] | None:
    fields: list[Any] = [np.array(len(columns), ">i2")]
    for kind, values in zip(types, columns, strict=True):
        if (encoded := _encode(kind, values)) is None:
            return None
        fields += [np.array(encoded.itemsize, ">i4"), encoded]
    rows = np.empty(len(columns[0]), [(f"f{k}", field.dtype) for k, field in enumerate(fields)])
    for k, field in enumerate(fields):
        rows[f"f{k}"] = field
    return rows.view(np.uint8)


def fetch_arrays(connection: sa.Connection, query: Query) -> dict[str, NDArray[Any]]:
    """The query's columns by name, in its order.

    Integers come as int64, floats as float64 with NaN for NULL, and arrays of one length as
    (rows, n). Anything else, and integers or booleans that include a NULL, come as objects.
    """
    columns = query.selected_columns.items()
    if all(_packs(column.type) for _, column in columns):
        count, *packed = connection.execute(_Packed(query), execution_options=BINARY_ROWS).one()
        unpacked = {
            name: _unpack(column.type, count, data)
            for (name, column), data in zip(columns, packed, strict=True)
        }
        if all(values is not None for values in unpacked.values()):
            return cast(dict[str, NDArray[Any]], unpacked)
    fetched = connection.execute(query).all()
    return {
        name: _from_python(column.type, [row[k] for row in fetched])
        for k, (name, column) in enumerate(columns)
    }


class _Packed(sa.Executable, sa.ClauseElement):
    """A query as one row: its count, then each column as one value.

    The aggregates are built only when it is compiled, since that takes longer than a small query.
    """

    inherit_cache = True
    _traverse_internals = [("query", InternalTraversal.dp_clauseelement)]  # noqa: RUF012

    def __init__(self, query: Query) -> None:
        self.query = query

    @property
    def _all_selected_columns(self) -> tuple[()]:
        return ()  # the row is read by position


@compiles(_Packed)
def _compile_packed(packed: _Packed, compiler: SQLCompiler, **options: Any) -> str:
    packers = map(_packer, packed.query.subquery().c)
    return compiler.process(sa.select(sa.func.count(), *packers), **options)


def _packs(kind: sa.types.TypeEngine[Any]) -> bool:
    return isinstance(kind, sa.String) or _is_number(kind) or _holds_doubles(kind)


def _packer(column: sa.ColumnElement[Any]) -> Any:
    """An aggregate that joins the whole column into one value. NULLs drop out of it."""
    if isinstance(column.type, sa.String):
        return sa.func.array_agg(column)
    if isinstance(column.type, sa.Boolean):
        sent = sa.func.boolsend(column)
    elif isinstance(column.type, sa.Integer):
        sent = sa.func.int8send(sa.cast(column, sa.BigInteger))
    elif isinstance(column.type, sa.Float):
        sent = sa.func.float8send(sa.func.coalesce(column, sa.literal_column("'NaN'::float8")))
    else:
        sent = sa.func.array_send(column)
    return sa.func.string_agg(sent, sa.literal_column("''::bytea"))


def _unpack(kind: sa.types.TypeEngine[Any], count: int, data: Any) -> NDArray[Any] | None:
    """None if the values are not all of one width."""
    if count == 0 or isinstance(kind, sa.String):
        return _from_python(kind, data or [])
    if data is None:
        return None
    if _holds_doubles(kind):
        if struct.unpack_from(">2i", data) != (1, 0):  # one dimension, no NULL
            return None
        layout = _doubles_layout(struct.unpack_from(">i", data, 12)[0])
        if len(data) != count * layout.itemsize:
            return None
        arrays = np.frombuffer(data, layout)
        alike = (arrays["header"] == arrays["header"][0]).all()
        return arrays["items"]["value"].astype(np.float64) if alike else None
    native = _native_type(kind)
    values = np.frombuffer(data, native.newbyteorder(">"))
    return values.astype(native) if len(values) == count else None


def _native_type(kind: sa.types.TypeEngine[Any]) -> np.dtype[Any]:
    for base, native in ((sa.Boolean, "?"), (sa.Integer, "i8"), (sa.Float, "f8")):
        if isinstance(kind, base):
            return np.dtype(native)
    return np.dtype(object)


def _from_python(kind: sa.types.TypeEngine[Any], values: list[Any]) -> NDArray[Any]:
    if isinstance(kind, sa.Float):
        return np.array(values, np.float64)
    if isinstance(kind, sa.types.NullType) and all(isinstance(v, int | float) for v in values):
        return np.array(values)
    if None not in values:
        if not isinstance(kind, sa.ARRAY):
            return np.fromiter(values, _native_type(kind), len(values))
        if len({len(value) for value in values}) <= 1:
            return np.array(values, _native_type(kind.item_type))
    return np.fromiter(values, object, len(values))
