"""CelesTrak's space weather, as CSV or in its older fixed columns."""

import re
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.records import WeatherDay
from catalog.formats.table import Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, evident_date_order, read_date

LEGACY_START = re.compile(r"^(?:DATATYPE +CssiSpaceWeather|BEGIN OBSERVED)", re.MULTILINE)
# The atmosphere model takes the flux as observed, not as adjusted to one astronomical unit.
_COLUMNS = ("date", "f10_7_obs", "f10_7_obs_center81", "ap_avg")
_LEGACY_COLUMNS = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_LEGACY_KINDS = {"OBSERVED": "OBS", "DAILY_PREDICTED": "PRD", "MONTHLY_PREDICTED": "PRM"}
_USUAL_AP = 15.0  # monthly predictions give none
_FLUX_LIMITS = (40.0, 1500.0)  # wide of the quietest Sun and of a flare during the measurement
_MAX_AP = 400.0  # the top of its scale


class _Row(NamedTuple):
    line: int
    kind: str  # PRD for a day's prediction, and PRM for a month's
    day: str
    f107: str
    f107_mean: str
    ap: str


def find_weather_header(head: str) -> Header | None:
    """The header of a table of space weather."""
    return find_header(head, lambda names: "f10_7_obs" in names)


def read_space_weather(text: Text, date_order: DateOrder | None = None) -> list[WeatherDay]:
    """Every day of a file. A month's prediction stands for each of its days that has no other."""
    table = find_weather_header(text.head())
    rows = list(_table_rows(text, table) if table else _legacy_rows(text))
    date_order = date_order or evident_date_order([row.day for row in rows])
    days: dict[date, WeatherDay] = {}
    for row in rows:
        if row.kind in ("PRD", "PRM") and not row.f107:
            continue
        day = _read_day(row, date_order)
        if row.kind != "PRM":
            days[day.day] = day
            continue
        for number in range(1, monthrange(day.day.year, day.day.month)[1] + 1):
            other = day.day.replace(day=number)
            days.setdefault(other, day._replace(day=other))
    if not days:
        raise FormatError("the file holds no day of space weather")
    return sorted(days.values())


def _table_rows(text: Text, table: Header) -> Iterator[_Row]:
    for name in _COLUMNS:
        if name not in table.names:
            column = name.upper().replace("F10_7", "F10.7")
            raise FormatError(f"the header has no {column} column", table.line)
    for chunk in read_chunks(iter(text.whole().split("\n")), table):
        columns = dict(zip(table.names, chunk.columns, strict=True))
        kinds = columns.get("f10_7_data_type", ["OBS"] * len(chunk.lines))
        for k, line in enumerate(chunk.lines.tolist()):
            day, *numbers = (columns[name][k].strip() for name in _COLUMNS)
            yield _Row(line, kinds[k].strip().upper(), day, *(n.replace(",", ".") for n in numbers))


def _legacy_rows(text: Text) -> Iterator[_Row]:
    section, number = None, None
    for number, line in text.numbered_lines():
        if line.startswith("BEGIN "):
            section = line.split()[1]
        elif line.startswith("END "):
            section = None
        elif section in _LEGACY_KINDS and not line.startswith("#"):
            if len(line) < _LEGACY_COLUMNS[2].stop:
                raise FormatError(f"the line is cut short: {quoted(line)}", number)
            day, *numbers = (line[columns].strip() for columns in _LEGACY_COLUMNS)
            yield _Row(number, _LEGACY_KINDS[section], "-".join(day.split()), *numbers)
    if section:
        raise FormatError(f"the file ends inside {quoted(section)}: it was cut short", number)


def _read_day(row: _Row, date_order: DateOrder | None) -> WeatherDay:
    predicted = row.kind in ("PRD", "PRM")
    fluxes = [read_number(cell, "F10.7", row.line) for cell in (row.f107, row.f107_mean)]
    ap = _USUAL_AP if predicted and not row.ap else read_number(row.ap, "Ap", row.line)
    for flux in fluxes:
        if not _FLUX_LIMITS[0] <= flux <= _FLUX_LIMITS[1]:
            raise FormatError(f"the Sun's F10.7 is never {flux:g}", row.line)
    if not 0 <= ap <= _MAX_AP:
        raise FormatError(f"Ap is {ap:g}, but its scale runs from 0 to {_MAX_AP:g}", row.line)
    return WeatherDay(read_date(row.day, row.line, date_order), fluxes[0], fluxes[1], ap, predicted)
