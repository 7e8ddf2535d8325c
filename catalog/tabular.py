"""CSV that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


class _Echo:
    def write(self, line: str) -> str:
        return line


def _as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def csv_lines(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """The header and a line for each row. None is an empty cell."""
    writer = csv.writer(_Echo())  # its CR LF ending makes it quote cells that hold either
    yield writer.writerow(columns)[:-2] + "\n"
    for row in rows:
        yield writer.writerow(map(_as_text, row))[:-2] + "\n"
