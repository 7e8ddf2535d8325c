"""Angles in hours or degrees, minutes and seconds."""

import math
import re
from collections.abc import Sequence

import numpy as np

from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import DecimalMark, read_column
from catalog.jit.arrays import FloatArray, IntArray

DEGREE_RAD, HOUR_RAD = math.pi / 180, math.pi / 12
_ANGLE = re.compile(
    r"(?P<sign>[-+−–]?) ?(?P<whole>\d{1,3})(?: ?(?P<mark>[hdʰ°º*]|deg) ?| ?: ?| +)"
    r"(?P<minutes>\d\d?(?:[.,]\d*)?)(?:(?: ?[:mᵐ'′’] ?| +)(?P<seconds>\d\d?(?:[.,]\d*)?))?"
    r""" ?(?:''|[msᵐˢ'′’"″”])? ?(?P<side>[NS])?"""
)


def is_sexagesimal(cell: str) -> bool:
    """Whether a cell is written as 06:57:48.1, 6h57m48.1s, -24 35 02 or -24°35'02"."""
    return bool(_ANGLE.fullmatch(cell.strip()))


def read_angles_rad(
    cells: Sequence[str], unit_rad: float, mark: DecimalMark, what: str, lines: IntArray
) -> FloatArray:
    """A column in which any cell may be sexagesimal. A mark such as h overrules `unit_rad`."""
    cells = list(cells)
    matches = [_ANGLE.fullmatch(cell.strip()) for cell in cells]
    plain = ["" if match else cell for cell, match in zip(cells, matches, strict=True)]
    angles_rad = read_column(plain, mark, what, lines) * unit_rad
    for row, match in enumerate(matches):
        if match:
            angles_rad[row] = _angle_rad(match, unit_rad, what, lines[row])
    return np.asarray(angles_rad)


def _angle_rad(match: re.Match[str], unit_rad: float, what: str, line: int) -> float:
    minutes, seconds = (float((match[k] or "0").replace(",", ".")) for k in ("minutes", "seconds"))
    # Rounding up may leave exactly 60.
    if max(minutes, seconds) > 60 or (match["seconds"] and not match["minutes"].isdigit()):
        raise FormatError(f"{what} is {quoted(match[0])}: check its minutes and seconds", line)
    if match["mark"]:
        unit_rad = HOUR_RAD if match["mark"] in "hʰ" else DEGREE_RAD
    elif unit_rad not in (DEGREE_RAD, HOUR_RAD):
        raise FormatError(f"{what} is {quoted(match[0])}, which is not in that unit", line)
    # The sign is the whole angle's, as in -00:30:00.
    is_negative = match["sign"] not in ("", "+") or match["side"] == "S"
    return (int(match["whole"]) + minutes / 60 + seconds / 3600) * unit_rad * (1 - 2 * is_negative)
