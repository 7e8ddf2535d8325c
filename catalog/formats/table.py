"""Delimited text as spreadsheets save it: any delimiter, titles, padding and empty rows."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from catalog.formats.cells import split_cells
from catalog.formats.errors import FormatError, quoted
from catalog.formats.text import Text
from catalog.jit.arrays import IntArray

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100  # how far down the header may be
_WITNESS_ROWS = 200  # show how long the last cell of a file should be
_CHUNK_ROWS = 20_000  # bounds the memory that a file takes, whatever its size


class Header(NamedTuple):
    """A table's header row."""

    line: int
    delimiter: str
    names: list[str]  # in lower case, with underscores between words
    cells: list[str]  # as they were written


class Chunk(NamedTuple):
    """Some rows of a table, as columns."""

    lines: IntArray
    columns: list[Sequence[str]]
    remarks: Sequence[tuple[int, str]] = ()  # the comments among them, with their lines


def find_header(head: str, is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first line that some delimiter cuts into names that `is_header` accepts."""
    for number, line in enumerate(head.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [_name(cell) for cell in cells]
            if is_header(names):
                return Header(number, delimiter, names, cells)
    return None


def read_chunks(lines: Iterator[str], header: Header, text: Text | None = None) -> Iterator[Chunk]:
    """The rows under a header, without empty rows, comments and repeats of the header.

    With the `text` that the lines come from, a last row that seems cut short is skipped. A chunk
    may have remarks and no rows.
    """
    lines, last = islice(lines, header.line, None), header.line
    while batch := list(islice(lines, _CHUNK_ROWS)):
        ends_file = len(batch) < _CHUNK_ROWS
        if text and ends_file and not text.ends_in_line_break and _is_cut_short(batch, header):
            cause = (
                f"the file ends in {quoted(batch.pop()[-20:])}, which seems cut short. Copy it "
                "again, or end the line if it is whole"
            )
            text.skip_record(FormatError(cause, last + len(batch) + 1))
        if columns := _split_plain(batch, header):
            yield Chunk(np.arange(len(batch)) + last + 1, columns)
            last += len(batch)
            continue
        rows, line = _parse_rows(batch, lines, header, last)
        last = int(line[-1])
        kept = [k for k, row in enumerate(rows) if _is_data(row, header, line[k])]
        remarks = [
            (int(line[k]), header.delimiter.join(row))
            for k, row in enumerate(rows)
            if row and _is_comment(row, header)
        ]
        if kept or (text and remarks):
            padding = ("",) * len(header.names)
            columns = _transposed([rows[k] + padding for k in kept], len(padding))
            yield Chunk(line[kept], columns, remarks)


def _is_cut_short(batch: list[str], header: Header) -> bool:
    """Whether the last cell of all is shorter than the rows above it lead one to expect."""
    rows = [line.rsplit(header.delimiter, 1) for line in batch[-_WITNESS_ROWS:] if line[:1] != "#"]
    *others, last = [row[1].strip() for row in rows if len(row) == 2] or [""]
    if len(others) < 2 or batch[-1].startswith("#") or header.delimiter not in batch[-1]:
        return False
    if not all(re.fullmatch(r"[-+\d:TZ /.,]*[.,:]\d+Z?", cell) for cell in others):
        return last not in others and all(len(last) < len(cell) for cell in others)

    def decimals(cell: str) -> int:
        return len(cell) if ":" in others[0] else len(re.sub(r"^[^.,]*", "", cell))

    # A spreadsheet drops the zeros at a number's end, so its numbers vary by a digit or so.
    counts = set(map(decimals, others))
    return decimals(last) < min(counts) - (len(counts) > 1 or len(others) < 3)


def _split_plain(batch: list[str], header: Header) -> list[Sequence[str]] | None:
    """The fast way, for rows of data that all have every cell and no quotation marks."""
    if header.delimiter == " ":
        return None
    columns = split_cells(batch, header.delimiter, len(header.names))
    if columns is None:
        return None
    # An empty row, a comment and the header again all show in the first cell.
    initials = columns[0].table[:, 0]
    worded = (initials < ord("0")) | (initials > ord("9"))
    for first in map(bytes.decode, set(columns[0].packed[worded].tolist())):
        if first[:1] in " #/%" or (first[0].isalpha() and _name(first) == header.names[0]):
            return None
    return list(columns)


def _parse_rows(
    batch: list[str], more: Iterator[str], header: Header, last: int
) -> tuple[list[tuple[str, ...]], IntArray]:
    """The rows that start in `batch`, and the line on which each ends."""
    reader = csv.reader(chain(batch, more), delimiter=header.delimiter, skipinitialspace=True)
    rows, numbers = [], [last]
    try:
        while reader.line_num < len(batch):
            rows.append(tuple(next(reader)))
            numbers.append(last + reader.line_num)
    except csv.Error as error:
        raise FormatError(
            f"the row cannot be read: {error}. Is a quotation mark left open?", numbers[-1] + 1
        ) from None
    line = np.array(numbers[1:])
    _check_quotes(rows, line, last, header)
    return rows, line


def _transposed(rows: list[tuple[str, ...]], width: int) -> list[Sequence[str]]:
    return [tuple(map(itemgetter(k), rows)) for k in range(width)]


def _name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower().replace("°", " deg").replace("²", "2")).strip("_")


def _check_quotes(rows: list[tuple[str, ...]], line: IntArray, before: int, header: Header) -> None:
    """A cell may hold line breaks, but not whole rows that an open quotation mark swallowed."""
    spans = np.diff(line, prepend=before)
    for k in np.flatnonzero(spans > 1):
        if any(cell.count(header.delimiter) >= len(header.names) - 1 for cell in rows[k]):
            raise FormatError("a quotation mark is left open", line[k] - spans[k] + 1)


def _is_comment(row: tuple[str, ...], header: Header) -> bool:
    """A row that was commented out is one too. But a label or a number in a list may start so."""
    if not row[0].startswith(("#", "//", "%")):
        return False
    is_label = re.search(r"track|label|name|\bid\b|^$", header.names[0])
    return len(row) != len(header.names) or row[0][1:2] in " #/" or not is_label


def _is_data(row: tuple[str, ...], header: Header, line: int) -> bool:
    if not "".join(row).strip():
        return False
    if _is_comment(row, header):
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
