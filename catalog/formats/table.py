"""Delimited text as spreadsheets save it: any delimiter, titles, padding and empty rows."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import IntArray
from catalog.formats.errors import FormatError

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100  # how far down the header may be
_CHUNK_ROWS = 50_000  # bounds the memory that a file takes, whatever its size


class Header(NamedTuple):
    """A table's header row."""

    line: int
    delimiter: str
    names: list[str]  # in lower case, with underscores between words


class Chunk(NamedTuple):
    """Some rows of a table, as columns."""

    lines: IntArray
    columns: list[tuple[str, ...]]


def find_header(head: str, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first line that some delimiter cuts into names that `is_header` accepts."""
    for number, line in enumerate(head.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [_name(cell) for cell in cells]
            if is_header(names):
                return Header(number, delimiter, names)
    return None


def read_chunks(lines: Iterator[str], header: Header) -> Iterator[Chunk]:
    """The rows under a header, without empty rows, comments and repeats of the header."""
    reader = csv.reader(
        islice(lines, header.line, None), delimiter=header.delimiter, skipinitialspace=True
    )
    width = len(header.names)
    while True:
        rows, numbers, last = [], [], reader.line_num
        try:
            for row in islice(reader, _CHUNK_ROWS):
                rows.append(tuple(row))  # which the garbage collector soon stops watching
                numbers.append(reader.line_num)
        except csv.Error as error:
            raise FormatError(
                f"the row cannot be read: {error}. Is a quotation mark left open?",
                header.line + (numbers[-1] if numbers else last) + 1,
            ) from None
        if not rows:
            return
        line = np.array(numbers) + header.line
        _check_quotes(rows, line, header.line + last, header)
        columns = _transposed(rows, width) if set(map(len, rows)) == {width} else []
        if not columns or any(_is_unusual(cell, header) for cell in _starts(columns[0])):
            kept = [k for k, row in enumerate(rows) if _is_data(row, header, line[k])]
            line = line[kept]
            columns = _transposed([rows[k] + ("",) * width for k in kept], width)
        if len(line):
            yield Chunk(line, columns)


def _transposed(rows: list[tuple[str, ...]], width: int) -> list[tuple[str, ...]]:
    return [tuple(map(itemgetter(k), rows)) for k in range(width)]


def _name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower().replace("°", " deg").replace("²", "2")).strip("_")


def _starts(column: tuple[str, ...]) -> set[str]:
    return {cell[:1] for cell in column}


def _is_unusual(start: str, header: Header) -> bool:
    """Whether a row whose first cell starts so may be empty, a comment or the header again."""
    return start.strip().lower() in ("", "#", header.names[0][:1])


def _check_quotes(rows: list[tuple[str, ...]], line: IntArray, before: int, header: Header) -> None:
    """A cell may hold line breaks, but not whole rows that an open quotation mark swallowed."""
    spans = np.diff(line, prepend=before)
    for k in np.flatnonzero(spans > 1):
        if any(cell.count(header.delimiter) >= len(header.names) - 1 for cell in rows[k]):
            raise FormatError("a quotation mark is left open", line[k] - spans[k] + 1)


def _is_data(row: tuple[str, ...], header: Header, line: int) -> bool:
    if not "".join(row).strip():
        return False
    if row[0].startswith("#") and (len(row) != len(header.names) or row[0][1:2] in " #"):
        return False
    if row[0][:1].lower() == header.names[0][:1] and all(
        _name(cell) == name for cell, name in zip(row, header.names, strict=False)
    ):
        return False
    width = max(k for k, name in enumerate(header.names) if name) + 1
    if len(row) < width or "".join(row[len(header.names) :]).strip():
        hint = "Do its numbers have decimal commas? Then separate the cells with semicolons"
        raise FormatError(
            f"the row has {len(row)} cells but the header has {width}. "
            + (hint if len(row) > width and header.delimiter == "," else "Is it damaged?"),
            line,
        )
    return True
