"""What a table says of its times: their zone, their time system, and the error of their clock.

It may say so in the name of the time column, in other columns, or in a title or comment.
"""

import re
from collections.abc import Sequence
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.table import Chunk, Header
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, read_times
from catalog.formats.zones import (
    SYSTEM_WORDS,
    ZONE_WORDS,
    fixed_zone,
    read_system,
    read_zone,
    states_zone,
)
from catalog.jit.arrays import FloatArray, IntArray

_SECONDS = {"h": 3600, "hr": 3600, "hrs": 3600, "hours": 3600, "min": 60, "mins": 60,
            "minutes": 60, "s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3}  # fmt: skip
_UNIT = rf"(?:_(?P<unit>{'|'.join(_SECONDS)}))?"
# What a column, or a key in a comment, may be called. The last two could mean something else.
_NAMES = {
    kind: re.compile(f"(?:{pattern}){_UNIT}")
    for kind, pattern in {
        "zone": r"(?:\w+_)?(?:time_?zone|tz|(?:utc|gmt|tz|zone|time_?zone)_?(?:offset|diff))"
        r"(?:_name|_id)?|offset_(?:from_|to_)?(?:utc|gmt)|tzinfo|tzid",
        "system": r"(?:time|epoch)_?(?:system|sys|scale|standard|base|ref|reference|type)",
        "bias": r"(?:time|timing|clock)_?(?:bias|error)|clock_?offset",
        "correction": r"(?:time|timing|clock)_?corr(?:ection)?",
        "summer": r"(?:is_?)?dst|daylight_savings?(?:_time)?|summer_?time",
        "perhaps zone": r"zone|(?:time_?)?offset",
        "perhaps system": r"scale|system|clock",
    }.items()
}
_TOKEN = rf"(?<![\w/])({ZONE_WORDS}|{SYSTEM_WORDS})(?![\w/]|-[^\W\d])"
_FILLER = r"""(?:[\s:=,;("']|\b(?:are|is|all|in|as|given|expressed|local|time|tags|stamps)\b)*"""
_STATEMENTS = (
    re.compile(rf"\b(?:times?|time_?stamps?|epochs?|dates?)\b{_FILLER}{_TOKEN}", re.IGNORECASE),
    re.compile(rf"{_TOKEN}[ -]time\b(?! (?:source|receiver|server|sync))", re.IGNORECASE),
    re.compile(r"\b((?:UTC|GMT) ?[-+−] ?\d\d?(?::?\d\d)?)\b(?!\.)", re.IGNORECASE),
)
_KEY_AND_VALUE = re.compile(
    r"""([^\W\d][\w ()\[\]-]{0,40}?)\s*[:=,;\t]\s*["']?([^\s,;"'][^,;"']*)"""
)
_AN_INSTANT = re.compile(r"(?<![-+−\d:])\d\d?:\d\d")  # as in "written at 12:00 CEST"
_LOCAL = re.compile(r"\blocal[ _-]?time|\btimes?\b[^.]{0,20}\blocal\b", re.IGNORECASE)
_QUARTER_HOUR_S = 900


class Clock(NamedTuple):
    """How to read a time tag. None where nothing has been said."""

    zone: tzinfo | None = None
    system: str | None = None
    correction_s: float | None = None  # to be added

    def over(self, other: "Clock") -> "Clock":
        """This clock, and the other wherever this one says nothing."""
        return Clock._make(b if a is None else a for a, b in zip(self, other, strict=True))

    def described(self) -> str:
        """In words, or empty for plain UTC."""
        zone = self.zone and str(self.zone) != "UTC" and f"local to {self.zone}"
        system = self.system not in (None, "UTC") and f"in {self.system}"
        corrected = self.correction_s and "off by the stated error of their clock"
        return " and ".join(part for part in (zone, system, corrected) if part)


class TableClocks:
    """Reads the times of one table. A column overrules a comment, and a tag's own zone both."""

    def __init__(self, text: Text, header: Header, time_column: int, unused: list[int]) -> None:
        self._text, self._header = text, header
        self._columns = {k: named for k in unused if (named := _kind_of(header.names[k]))}
        # Beside a column of local times, a zone is theirs.
        self._has_local = any(
            re.search("local_(date_?)?time|time_local", header.names[k]) for k in unused
        )
        self._others = [k for k in unused if k not in self._columns]
        self.used: set[int] = set()  # the columns that have turned out to tell of the times
        title = header.cells[time_column]
        self._is_local = "local" in title.lower()
        found = re.search(_TOKEN, re.sub(r"_|(?<=[a-z])(?=[A-Z]{2})", " ", title), re.IGNORECASE)
        found = re.search(_TOKEN, title, re.IGNORECASE) or found
        self._own = _named_clock(found[1], header.line) if found else Clock()
        self._stated = Clock()
        for line, remark in enumerate(text.head().split("\n")[: header.line - 1], 1):
            self._hear(line, remark)
        self._idle_line: int | None = None

    def read(
        self, chunk: Chunk, stamps: Sequence[str], order: DateOrder | None, count: str | None
    ) -> FloatArray:
        """The instants of a chunk's rows, under the comments that precede each."""
        time_s, first = np.empty(len(chunk.lines)), 0
        for line, remark in (*chunk.remarks, (np.inf, "")):
            last = int(np.searchsorted(chunk.lines, line))
            for clock, rows in self._groups(chunk, first, last).items():
                whole = len(rows) == len(time_s)
                some = stamps if whole else [stamps[k] for k in rows.tolist()]
                time_s[rows] = self._read(some, chunk.lines[rows], clock, order, count)
                self._idle_line = None
            first = last
            if remark:
                self._hear(int(line), remark)
        return time_s

    def conclude(self) -> None:
        """Refuse a remark that came too late to be applied."""
        if self._idle_line is not None:
            raise FormatError(
                "this remark on the times stands below them: move it above the header",
                self._idle_line,
            )

    def _hear(self, line: int, remark: str) -> None:
        stated = _stated_clock(remark, line).over(self._stated)
        if stated.described() != self._stated.described():
            self._idle_line = line
        self._stated = stated
        self._is_local |= bool(_LOCAL.search(remark)) and not _AN_INSTANT.search(remark)

    def _groups(self, chunk: Chunk, first: int, last: int) -> dict[Clock, IntArray]:
        if first == last:
            return {}
        for k in self._others:  # whatever its name, a column of zones is one
            if re.fullmatch(
                r"(?:UTC|GMT)[-+][\d:]+|[-+]\d\d:[03]0", chunk.columns[k][first].strip()
            ):
                self._columns[k] = "zone", None
        self._others = []
        base = self._own.over(self._stated)
        if not self._columns:
            return {base: np.arange(first, last)}
        by_cells: dict[tuple[str, ...], list[int]] = {}
        columns = (list(chunk.columns[k])[first:last] for k in self._columns)
        for row, cells in enumerate(zip(*columns, strict=True), first):
            by_cells.setdefault(cells, []).append(row)
        groups: dict[Clock, list[int]] = {}
        for cells, rows in by_cells.items():
            clock, line = Clock(), int(chunk.lines[rows[0]])
            for (k, (kind, unit)), cell in zip(self._columns.items(), cells, strict=True):
                told = _clock_of(kind, unit, self._header.cells[k], cell, line)
                self.used |= {k} if told != Clock() else set()
                clock = _together(clock, told)
            if self._own.system == "UTC":  # the other columns then tell of the site, or the past
                clock = clock._replace(zone=None, system=None)
            elif self._has_local:
                clock = clock._replace(zone=None)
            groups.setdefault(clock.over(base), []).extend(rows)
        return {clock: np.sort(rows) for clock, rows in groups.items()}

    def _read(
        self,
        stamps: Sequence[str],
        lines: IntArray,
        clock: Clock,
        order: DateOrder | None,
        count: str | None,
    ) -> FloatArray:
        is_zoned = bool(count) or states_zone(stamps[0])
        if self._is_local and not is_zoned and clock.zone is None and self._own.system is None:
            raise FormatError(
                "the times are local, but no zone is given: add a line such as "
                "`# time zone: +02:00` above the header",
                lines[0],
            )
        if is_zoned and Clock(clock.zone).described():
            self._text.note(f"the times state their own zone, so {clock.zone} is not applied")
        if words := (clock._replace(zone=None) if is_zoned else clock).described():
            self._text.note(f"the times were taken as {words}, and turned into UTC")
        zone = clock.zone if Clock(clock.zone).described() else None
        time_s = read_times(
            stamps, lines, system=clock.system or "UTC", date_order=order, count=count, zone=zone
        )
        return time_s + (clock.correction_s or 0.0)


def _together(first: Clock, second: Clock) -> Clock:
    """Of a zone's name and its offset, the offset is the surer: it knows of summer time."""
    is_fixed = second.zone is not None and second.zone.utcoffset(None) is not None
    return second.over(first) if is_fixed else first.over(second)


def _kind_of(name: str) -> tuple[str, str | None] | None:
    matches = ((kind, pattern.fullmatch(name)) for kind, pattern in _NAMES.items())
    return next(((kind, match["unit"]) for kind, match in matches if match), None)


def _named_clock(word: str, line: int) -> Clock:
    is_system = re.fullmatch(SYSTEM_WORDS, word, re.IGNORECASE)
    if not is_system:
        return Clock(zone=read_zone(word, line))
    return Clock(fixed_zone(timedelta()), read_system(word, line))


def _stated_clock(remark: str, line: int) -> Clock:
    clock = Clock()
    for key, value in _KEY_AND_VALUE.findall(remark):
        words = re.findall(r"[a-z]+", key.lower())
        named = (_kind_of("_".join(words[k:])) for k in range(len(words)))
        kind, unit = next(filter(None, named), ("", None))
        is_whole = _kind_of("_".join(words)) is not None
        if kind in ("zone", "system", "bias", "correction") or (
            kind == "perhaps zone" and is_whole
        ):
            token = re.search(_TOKEN, value, re.IGNORECASE)
            value = token[1] if token and kind in ("zone", "system") else value
            clock = _together(clock, _clock_of(kind, unit, key, value, line))
    if clock == Clock() and not _AN_INSTANT.search(remark):
        for pattern in _STATEMENTS:
            if found := pattern.search(remark):
                return _named_clock(found[1], line)
    return clock


def _clock_of(kind: str, unit: str | None, name: str, value: str, line: int) -> Clock:
    """What one cell, or one value in a comment, says."""
    value = value.strip().replace("−", "-")
    if value.lower() in ("", "nan", "null", "none", "n/a", "-"):
        return Clock()
    amount = re.fullmatch(
        rf"([-+]?\d+(?:[.,]\d*)?(?:e-?\d+)?) ?({'|'.join(_SECONDS)})?", value, re.I
    )
    unit = amount[2].lower() if amount and amount[2] else unit
    number = read_number(amount[1].replace(",", "."), name, line) if amount else None
    if kind == "summer":
        if number == 0 or value.lower() in ("no", "n", "false"):
            return Clock()
        raise FormatError(
            f"{quoted(name)} marks summer time, but not whether the zone includes it: give the "
            "whole offset, as in +02:00, and drop this column",
            line,
        )
    if kind in ("bias", "correction"):
        if number is None or (number and not unit):
            raise FormatError(f"{quoted(name)} needs a number and a unit: end its name in _s", line)
        return Clock(correction_s=number * _SECONDS[unit or "s"] * (-1 if kind == "bias" else 1))
    if number is not None and kind.endswith("zone"):
        return _numbered_zone(kind, unit, name, value, number, line)
    word = re.sub(r"(?i)[ _-]?time$", "", value)
    if re.fullmatch(f"{SYSTEM_WORDS}|{ZONE_WORDS}", word, re.IGNORECASE):
        if kind == "perhaps system" and word.upper() not in ("UTC", "TAI", "TT", "GPST"):
            raise FormatError(
                f"{quoted(name)} may be the time system: call it time_system if so, or else "
                "rename it",
                line,
            )
        clock = _named_clock(word, line)
        return clock._replace(zone=None) if kind.endswith("system") and clock.system else clock
    if kind.startswith("perhaps") or word.lower() == "local":
        return Clock()
    return (
        Clock(read_zone(value, line)) if kind == "zone" else Clock(None, read_system(value, line))
    )


def _numbered_zone(
    kind: str, unit: str | None, name: str, value: str, number: float, line: int
) -> Clock:
    if not unit and re.fullmatch(r"[-+][01]\d[0-5]\d", value):
        return Clock(read_zone(value, line))
    # No zone is over 14 hours from UTC, or under a quarter of an hour: so its size shows its unit.
    by_size = 3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1
    ahead_s = number * (_SECONDS[unit] if unit else by_size)
    is_zone = ahead_s % _QUARTER_HOUR_S == 0 and abs(ahead_s) <= 14 * 3600
    is_meant = kind == "zone" or bool(unit) or value[0] in "+-" or "time" in name.lower()
    if is_zone and is_meant:
        return Clock(fixed_zone(timedelta(seconds=ahead_s)))
    if not number:
        return Clock()
    raise FormatError(
        f"{quoted(name)} is {quoted(value)}, which may change the times: call it utc_offset_h if "
        "it is their zone, time_correction_s if it is to be added, time_bias_s if it is to be "
        "taken off, or else rename it",
        line,
    )
