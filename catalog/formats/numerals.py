"""The spellings of a number."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from catalog.formats.cells import Cells
from catalog.formats.errors import FormatError, quoted
from catalog.jit.arrays import FloatArray, IntArray

DecimalMark = Literal[".", ","]

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "\\n"})
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE ]*")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?", re.ASCII)
    for mark, group in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234
_EXACT_DIGITS = 15  # a double holds so many, and one division then rounds as `float` does


def read_number(text: str, what: str, line: int | None) -> float:
    """A finite number with a decimal point."""
    bare = text.strip()
    value = float(bare.lower().replace("d", "e")) if _PLAIN.fullmatch(bare) else math.nan
    if not math.isfinite(value):
        raise FormatError(f"{what} is {quoted(text)}, which is not a number", line)
    return value


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark of a table's numbers, if they have one.

    1,234 could be either, so any other number overrules it. Measurements that all have exactly
    three digits after the same mark are not all whole thousands.
    """
    doubtful: set[str] = set()
    for cell in cells:
        position = max(cell.rfind("."), cell.rfind(","))
        if position < 0 or cell.count(cell[position]) > 1:
            continue
        if not _EITHER_WAY.fullmatch(cell.strip()):
            return "." if cell[position] == "." else ","
        doubtful.add(cell[position])
    if len(doubtful) > 1:
        raise FormatError(
            "numbers such as 1,234 and 1.234 leave the decimal mark open: "
            "save the file without thousands separators"
        )
    return None if not doubtful else "." if "." in doubtful else ","


def read_column(cells: Sequence[str], mark: DecimalMark, what: str, lines: IntArray) -> FloatArray:
    """A column of a table; NaN for an empty cell."""
    if isinstance(cells, Cells) and (decimals := _read_decimals(cells, mark)) is not None:
        return decimals
    cells = list(cells)
    joined = "".join(cells)
    other = "," if mark == "." else "."
    if other not in joined and _PLAIN_CHARACTERS.fullmatch(joined.replace(",", ".")):
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        try:
            filled = [cell or "nan" for cell in plain] if "" in plain else plain
            values = np.fromiter(map(float, filled), float, len(cells))
        except ValueError:
            pass
        else:
            if not np.isinf(values).any():
                return values
    return np.array([_read_cell(cell, mark, what, n) for cell, n in zip(cells, lines, strict=True)])


def _read_decimals(cells: Cells, mark: DecimalMark) -> FloatArray | None:
    """The fast way, for cells that are empty or hold only a sign, digits and one mark."""
    places = np.ascontiguousarray(cells.table.T)
    digits = places - np.uint8(ord("0"))
    is_digit, is_mark, negative = digits < 10, places == ord(mark), places[0] == ord("-")
    count, marks = is_digit.sum(axis=0, dtype=np.int16), is_mark.sum(axis=0, dtype=np.int16)
    empty = cells.lengths == 0
    plain = (count + marks + negative == cells.lengths) & (marks <= 1) & (count <= _EXACT_DIGITS)
    if not (plain & ((count > 0) | empty)).all():
        return None
    whole, decimals, past_mark = np.zeros(len(cells)), np.zeros_like(count), np.zeros_like(empty)
    for digit, counts, ends_whole in zip(digits * is_digit, is_digit, is_mark, strict=True):
        whole *= 1 + np.uint8(9) * counts
        whole += digit
        decimals += counts & past_mark
        past_mark |= ends_whole
    values = whole / (10 ** np.arange(_EXACT_DIGITS + 1))[decimals]
    return np.where(empty, np.nan, np.where(negative, -values, values))


def _read_cell(cell: str, mark: DecimalMark, what: str, line: int) -> float:
    text = cell.strip().replace("\u2212", "-")
    if text.lower() in _MISSING:
        return math.nan
    if _GROUPED[mark].fullmatch(text) and (mark in text or not _EITHER_WAY.fullmatch(text)):
        text = re.sub(rf"[^-+0-9{mark}]", "", text)
    if ("," if mark == "." else ".") in text:
        raise FormatError(
            f"{what} is {quoted(cell)}, but other numbers have {mark!r} as their decimal mark: "
            "use one mark throughout, and no thousands separators",
            line,
        )
    return read_number(text.replace(",", "."), what, line)
