"""Results on standard output and remarks on standard error. Users' text stays text."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Annotated, Any

import typer

from catalog.tabular import csv_lines


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]


def plain(text: str) -> str:
    """One line of text with no character that a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def remark(message: str) -> None:
    print("\n".join(map(plain, message.split("\n"))), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, default=str, allow_nan=False))


def print_rows(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format = Format.TABLE
) -> None:
    """None and NaN are missing values. Only a table rounds numbers."""
    cells = ([_native(cell) for cell in row] for row in rows)
    if form is Format.CSV:
        sys.stdout.writelines(csv_lines(columns, cells))
    elif form is Format.JSON:
        print_json([dict(zip(columns, row, strict=True)) for row in cells])
    else:
        _print_table(columns, list(cells))


def _native(cell: Any) -> object:
    value = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _shown(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:.6g}" if isinstance(cell, float) else plain(str(cell))


def _print_table(columns: Sequence[str], rows: list[list[object]]) -> None:
    lines = [list(columns), *([_shown(cell) for cell in row] for row in rows)]
    layouts = []
    for k in range(len(columns)):
        numeric = any(isinstance(row[k], int | float) for row in rows)
        layouts.append(f"{'>' if numeric else '<'}{max(len(line[k]) for line in lines)}")
    for line in lines:
        print("  ".join(map(format, line, layouts)).rstrip())
