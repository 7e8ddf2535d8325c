"""The Consolidated Laser Ranging Data format (CRD) of the ILRS: normal points and full rate."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, LIGHT_KM_S
from catalog.astro.time import to_utc
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import as_catalogue_number, full_year
from catalog.formats.numerals import read_number
from catalog.formats.records import DETAILS, NO_NUMBER, Detections, join_detections
from catalog.formats.sensors_toml import find_sensor, require_sensor
from catalog.formats.text import Text
from catalog.formats.times import MJD_ORDINAL, from_days
from catalog.measurements.observables import OBSERVABLES, RANGE
from catalog.measurements.sensors import Sensor

CRD_HEADER = re.compile(r"^[ \t]*h1 +crd\b", re.IGNORECASE | re.MULTILINE)
_RECORD = re.compile(r"h[1-9]|c[0-7]|00|1[012]|2[01]|30|4[012]|50|60|9\d")
_FULL_RATE, _NORMAL_POINT = "10", "11"
# By epoch event, the share of the flight still to come: tags at reception, bounce and transmission.
_FLIGHT_AHEAD = {"0": 0.0, "1": 0.5, "2": 1.0}
_NOISE = "1"  # the filter flag of a full-rate record
_TWO_WAY = "2"
_PIECES = "ABCDEFGHJKLMNPQRSTUVWXYZ"


class _Session(NamedTuple):
    """One pass: what its headers say."""

    sensor: Sensor
    number: int
    designator: str | None
    target: str
    mjd: int
    start_seconds: int
    tropospheric_delay: bool  # the station has not taken it off


class _Echo(NamedTuple):
    line: int
    kind: str
    configuration: str
    seconds: float
    flight_s: float
    ahead: float


def read_crd(text: Text, sensors: Mapping[str, Sensor]) -> Iterator[Detections]:
    """A tracklet for each session."""
    parts, good = [], 0
    for headers, records in _sessions(text):
        try:
            session = _session(headers, sensors)
        except _UnreadSessionError as fault:
            text.skip_record(fault)
            continue
        echoes = []
        for line, fields in records:
            try:
                echoes += _echo(line, fields, text)
            except FormatError as fault:
                text.skip_record(fault)
        good += len(echoes)
        if echoes:
            parts.append(_detections(session, echoes, text))
    text.refuse_if_mostly_bad(good)
    yield from join_detections(parts)


class _UnreadSessionError(FormatError):
    """One session cannot be read, whatever the others hold."""


_Line = tuple[int, list[str]]


def _sessions(text: Text) -> Iterator[tuple[dict[str, _Line], list[_Line]]]:
    """The station's and the target's header hold until they are given again."""
    headers: dict[str, _Line] = {}
    records: list[_Line] = []
    for number, line in text.numbered_lines():
        kind, *fields = line.split()
        kind = kind.lower()
        if kind in ("h1", "h2", "h3", "h4", "h8", "h9"):
            if records:
                yield dict(headers), records
            headers.pop("h4", None)
            headers[kind], records = (number, [kind, *fields]), []
        elif kind in (_FULL_RATE, _NORMAL_POINT):
            records.append((number, [kind, *fields]))
        elif not _RECORD.fullmatch(kind):
            text.skip_text(number, line, "is not a CRD record")
    if records:
        if not text.ends_in_line_break and records[-1][0] == number:
            text.skip_record(FormatError("the file ends inside this record", records.pop()[0]))
        text.note("the last session has no end (H8): the file may have been cut short")
        yield headers, records


def _session(headers: dict[str, _Line], sensors: Mapping[str, Sensor]) -> _Session:
    latest = max(line for line, _ in headers.values()) if headers else None
    for kind, least in (("h2", 6), ("h3", 5), ("h4", 21)):
        line, fields = headers.get(kind, (latest, []))
        if len(fields) < least:
            raise _UnreadSessionError(f"the session lacks a whole {kind.upper()} header", line)
    (station_line, station), (_, target), (line, session) = (headers[k] for k in ("h2", "h3", "h4"))
    refraction, delay, range_type = session[15], session[18], session[20]
    if range_type != _TWO_WAY:
        raise _UnreadSessionError(f"the range type is {quoted(range_type)}, not two-way", line)
    if delay != "1":
        raise _UnreadSessionError("the station's system delay is not taken off the ranges", line)
    try:
        year, month, day, hour, minute, second = map(int, session[2:8])
        mjd = date(year, month, day).toordinal() - MJD_ORDINAL
    except (ValueError, OverflowError):
        raise _UnreadSessionError("the session's start is not a date and time", line) from None

    name, pad = station[1:3]
    sensor = None if find_sensor(sensors, pad) else find_sensor(sensors, name)
    sensor = sensor or require_sensor(sensors, pad, station_line)
    number = as_catalogue_number(target[4]) or NO_NUMBER
    start_seconds = hour * 3600 + minute * 60 + second
    designator = _designator(target[2])
    return _Session(sensor, number, designator, target[1], mjd, start_seconds, refraction != "1")


def _designator(ilrs_id: str) -> str | None:
    """9207002 is the second piece of launch 70 of 1992."""
    match = re.fullmatch(r"(\d\d)(\d{3})(\d\d)", ilrs_id.zfill(7), re.ASCII)
    if not match or not 1 <= int(match[3]) <= len(_PIECES):
        return None
    return f"{full_year(int(match[1]))}-{match[2]}{_PIECES[int(match[3]) - 1]}"


def _echo(line: int, fields: list[str], text: Text) -> list[_Echo]:
    if len(fields) < 6:
        raise FormatError("the range record is cut short", line)
    kind, seconds, flight, configuration, event, flag = fields[:6]
    if kind == _FULL_RATE and flag == _NOISE:
        text.note("ranges that the station has marked as noise are skipped")
        return []
    if event not in _FLIGHT_AHEAD:
        raise FormatError(f"epoch event {quoted(event)} is not that of a two-way range", line)
    tag, flight_s = read_number(seconds, "the time", line), read_number(flight, "the flight", line)
    if not (0 <= tag < 2 * DAY_S and 0 < flight_s < 10):  # the Moon is 2.5 s away, there and back
        raise FormatError("the second of the day, or the time of flight, cannot be right", line)
    return [_Echo(line, kind, configuration, tag, flight_s, _FLIGHT_AHEAD[event])]


def _detections(session: _Session, echoes: list[_Echo], text: Text) -> Detections:
    """Normal points are made of the full-rate ranges, and a second colour repeats the first."""
    best = max(echoes, key=lambda echo: echo.kind)
    kept = [one for one in echoes if (one.kind, one.configuration) == best[1:3]]
    if len(kept) < len(echoes):
        text.note(
            "a session gives the ranges of one configuration, and normal points if it has any"
        )
    lines = np.array([echo.line for echo in kept])
    seconds, flight_s, ahead = np.array([echo[3:] for echo in kept]).T
    # Past midnight, the seconds either start again or run on.
    next_day = (seconds < session.start_seconds - DAY_S / 2) | (seconds >= DAY_S)
    time_s = from_days(session.mjd + next_day.astype(np.int64), seconds % DAY_S, lines)
    values = np.full((len(kept), OBSERVABLES), np.nan)
    values[:, RANGE] = flight_s * LIGHT_KM_S / 2
    label = f"{session.target[:40]}@{to_utc(float(time_s.min()))}"
    return Detections(
        session.sensor,
        lines,
        [label] * len(kept),
        time_s + ahead * flight_s,
        values,
        np.full((len(kept), len(DETAILS)), np.nan),
        np.full(len(kept), session.number),
        designators={label: session.designator} if session.designator else {},
        tropospheric_delay=session.tropospheric_delay,
    )
