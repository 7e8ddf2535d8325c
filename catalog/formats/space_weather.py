"""CelesTrak's space weather, as CSV or in its older fixed columns."""

import re
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from catalog.astro.space_weather import AP_INTERVALS, MOST_STEADY_FLUX
from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.table import Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, evident_date_order, read_date

LEGACY_START = re.compile(r"^(?:DATATYPE +CssiSpaceWeather|BEGIN OBSERVED)", re.MULTILINE)
# The atmosphere model takes the flux as observed, not as adjusted to one astronomical unit.
_COLUMNS = ("date", "f10_7_obs", "f10_7_obs_center81", "ap_avg")
_LEGACY_COLUMNS = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_AP_COLUMNS = tuple(f"ap{k + 1}" for k in range(AP_INTERVALS))
_LEGACY_AP_COLUMNS = tuple(slice(46 + 4 * k, 50 + 4 * k) for k in range(AP_INTERVALS))
_LEGACY_KINDS = {"OBSERVED": "OBS", "DAILY_PREDICTED": "PRD", "MONTHLY_PREDICTED": "PRM"}
_USUAL_AP = 15.0  # monthly predictions give none
_FLUX_LIMITS = (40.0, 1500.0)  # wide of the quietest Sun and of a flare during the measurement
_MAX_AP = 400.0  # the top of its scale
# The flux is measured within an hour, and a radio burst then heats no air. The active regions that
# do heat it come and go over days.
_BURST_RATIO = 1.3  # over both the day before and the day after
_MOST_NAMED_BURSTS = 5


class WeatherDay(NamedTuple):
    """One day's indices, named as in the `space_weather` table."""

    day: date
    f107: float
    f107_mean: float
    ap: float
    predicted: bool
    ap_3h: list[float] | None = None


class _Row(NamedTuple):
    line: int
    kind: str  # PRD for a day's prediction, and PRM for a month's
    day: str
    f107: str
    f107_mean: str
    ap: str
    ap_3h: list[str]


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
    return _without_bursts(text, days)


def _without_bursts(text: Text, days: dict[date, WeatherDay]) -> list[WeatherDay]:
    """The days in order. A radio burst gives way to its neighbours' flux, or else to the mean."""
    mended, bursts = [], []
    steady = {k.toordinal(): day.f107 for k, day in days.items() if day.f107 <= MOST_STEADY_FLUX}
    for _, day in sorted(days.items()):
        around = [steady[k] for step in (-1, 1) if (k := day.day.toordinal() + step) in steady]
        if day.f107 > MOST_STEADY_FLUX or (around[1:] and day.f107 > _BURST_RATIO * max(around)):
            flux = sum(around) / len(around) if around else day.f107_mean
            bursts.append(f"{day.f107:g} on {day.day} by {flux:g}")
            mended.append(day._replace(f107=flux))
        else:
            mended.append(day)
    if bursts:
        more = len(bursts) - _MOST_NAMED_BURSTS
        named = ", ".join(bursts[-_MOST_NAMED_BURSTS:]) + (f", and {more} earlier" * (more > 0))
        text.note(f"an F10.7 that was measured in a radio burst is replaced: {named}")
    return mended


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
            f107, f107_mean, ap = (number.replace(",", ".") for number in numbers)
            ap_3h = [columns[n][k].strip().replace(",", ".") for n in _AP_COLUMNS if n in columns]
            yield _Row(line, kinds[k].strip().upper(), day, f107, f107_mean, ap, ap_3h)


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
            day, f107, f107_mean, ap = (line[columns].strip() for columns in _LEGACY_COLUMNS)
            kind, ap_3h = _LEGACY_KINDS[section], [line[k].strip() for k in _LEGACY_AP_COLUMNS]
            yield _Row(number, kind, "-".join(day.split()), f107, f107_mean, ap, ap_3h)
    if section:
        raise FormatError(f"the file ends inside {quoted(section)}: it was cut short", number)


def _read_day(row: _Row, date_order: DateOrder | None) -> WeatherDay:
    predicted = row.kind in ("PRD", "PRM")
    fluxes = [read_number(cell, "F10.7", row.line) for cell in (row.f107, row.f107_mean)]
    ap = _USUAL_AP if predicted and not row.ap else read_number(row.ap, "Ap", row.line)
    for flux in fluxes:
        if not _FLUX_LIMITS[0] <= flux <= _FLUX_LIMITS[1]:
            raise FormatError(f"the Sun's F10.7 is never {flux:g}", row.line)
    if fluxes[1] > MOST_STEADY_FLUX:
        raise FormatError(f"the 81-day mean of F10.7 is never {fluxes[1]:g}", row.line)
    ap_3h = [read_number(cell, "ap", row.line) if cell else ap for cell in row.ap_3h]
    for value in (ap, *ap_3h):
        if not 0 <= value <= _MAX_AP:
            raise FormatError(
                f"Ap is {value:g}, but its scale runs from 0 to {_MAX_AP:g}", row.line
            )
    given = len(ap_3h) == AP_INTERVALS and any(row.ap_3h)
    day = read_date(row.day, row.line, date_order)
    return WeatherDay(day, fluxes[0], fluxes[1], ap, predicted, ap_3h if given else None)
