"""The sheets of an Excel workbook (.xlsx) as CSV, in which each line is the row of that number."""

import csv
import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import IO, Any

from openpyxl import load_workbook

from catalog.formats import text as limits
from catalog.formats.errors import FormatError, quoted
from catalog.formats.recognise import recognise
from catalog.formats.text import Text

_MOST_ROWS = 1 << 20  # Excel's own limit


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
    known = []
    for name, table in sheets:
        try:
            recognise(Text(table))
        except FormatError:
            text.skip(f"sheet {quoted(name)}")
        else:
            known.append((name, table))
    return known or sheets[:1]


def _sheets(workbook: IO[bytes], text: Text) -> Iterator[tuple[str, bytes]]:
    room = limits.MAX_DOCUMENT_CHARACTERS
    sheet: Any
    for sheet in load_workbook(workbook, read_only=True, data_only=True).worksheets:
        if sheet.sheet_state != "visible":
            text.skip(f"hidden sheet {quoted(sheet.title)}")
            continue
        sheet.reset_dimensions()  # some writers state too few
        table, width = io.StringIO(), 0
        writer = csv.writer(table, lineterminator="\n")
        for number, row in enumerate(sheet.iter_rows(), 1):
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
        if width:
            yield sheet.title, table.getvalue().encode(errors="replace")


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
