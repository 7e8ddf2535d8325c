"""The sheets of an Excel workbook (.xlsx) as CSV, in which each line is the row of that number."""

import csv
import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import compress
from typing import IO, Any, NamedTuple

from openpyxl import load_workbook

from catalog.formats import text as limits
from catalog.formats.errors import FormatError, quoted
from catalog.formats.recognise import recognise
from catalog.formats.text import Text

_MOST_ROWS = 1 << 20  # Excel's own limit


class _Sheet(NamedTuple):
    name: str
    table: bytes
    lost_cell: str | None  # the first whose formula has no value, such as D2


def tables_of(workbook: IO[bytes], text: Text) -> list[tuple[str, bytes]]:
    """The visible sheets that hold something to read. If none does, the first says why."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they tell of styles and extensions
            sheets = list(_sheets(workbook, text))
    except FormatError:
        raise
    except Exception:  # openpyxl lets through whatever a damaged part causes
        raise FormatError("the workbook is damaged: save it again, or as CSV") from None
    known = [sheet for sheet in sheets if _is_known(sheet)]
    for sheet in known or sheets:
        if sheet.lost_cell:
            raise FormatError(
                f"cell {sheet.lost_cell} of sheet {quoted(sheet.name)} is a formula with no saved "
                "value: have a spreadsheet work it out, and save it again"
            )
    for sheet in sheets:
        if known and sheet not in known:
            text.skip_text(None, sheet.name, "is a sheet that holds no known table")
    return [(sheet.name, sheet.table) for sheet in known or sheets[:1]]


def _is_known(sheet: _Sheet) -> bool:
    try:
        recognise(Text(sheet.table))
    except FormatError:
        return False
    return True


def _is_lost(cell: Any, as_written: Any) -> bool:
    """Whether a formula has no value. An error such as #REF! would make its row a comment."""
    if cell.value is None:
        return bool(as_written.data_type == "f" and cell.data_type != "str")  # or else it gave ""
    return bool(cell.data_type == "e" and cell.column == 1)


def _sheets(workbook: IO[bytes], text: Text) -> Iterator[_Sheet]:
    room = limits.MAX_DOCUMENT_CHARACTERS
    # openpyxl gives a cell's value or its formula, never both.
    books: list[Any] = [load_workbook(workbook, read_only=True, data_only=k) for k in (True, False)]
    for sheet, formulas in zip(*(book.worksheets for book in books), strict=True):
        if sheet.sheet_state != "visible":
            text.skip_text(None, sheet.title, "is a hidden sheet")
            continue
        formulas.reset_dimensions()
        sheet.reset_dimensions()  # some writers state too few
        table, width, lost_cell = io.StringIO(), 0, None
        writer = csv.writer(table, lineterminator="\n")
        for number, (row, written) in enumerate(zip(sheet.rows, formulas.rows, strict=True), 1):
            lost = compress(written, map(_is_lost, row, written))
            lost_cell = lost_cell or next((cell.coordinate for cell in lost), None)
            cells = ["" if cell.value is None else _spelt(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            writer.writerow(cells and cells + [""] * (width - len(cells)))
            room -= len(row) + sum(map(len, cells)) + width * bool(cells)
            if room < 0 or number > _MOST_ROWS:
                raise FormatError(
                    f"the sheets are over the limit of {limits.MAX_DOCUMENT_CHARACTERS >> 20} MiB: "
                    "save them as CSV"
                )
        if width or lost_cell:
            yield _Sheet(sheet.title, table.getvalue().encode(errors="replace"), lost_cell)


def _spelt(cell: Any) -> str:
    """The value itself, not the digits that the sheet shows."""
    value = cell.value
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if is_day else value.isoformat(timespec="milliseconds")
    if isinstance(value, timedelta):  # what Excel makes of 104:27:01.8
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < timedelta() else ""
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).splitlines())
