"""Reading CCSDS Orbit Ephemeris Messages, as KVN or XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import erfa
import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, WGS84_FLATTENING
from catalog.formats.ccsds import Block, Field, check_keywords, read_fields
from catalog.formats.errors import FormatError, quoted
from catalog.formats.identities import as_catalogue_number, as_designator
from catalog.formats.numerals import read_number
from catalog.formats.opm import _AXES as AXES
from catalog.formats.opm import _COVARIANCE as COVARIANCE_KEYS
from catalog.formats.opm import _FARTHEST_KM as FARTHEST_KM
from catalog.formats.opm import _covariance_gcrf as covariance_gcrf
from catalog.formats.passes import SAME_TIME_S
from catalog.formats.reference_frames import frame_of, to_gcrf
from catalog.formats.text import Text
from catalog.formats.times import read_times
from catalog.jit.arrays import FloatArray

_KEYS = frozenset(
    (
        *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
        *("START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"),
        *("INTERPOLATION", "INTERPOLATION_DEGREE"),  # the states are joined by integration instead
    )
)
_OTHER_KEYS = re.compile(r"USER_DEFINED\w*")
_ACCELERATIONS = ("X_DDOT", "Y_DDOT", "Z_DDOT")
_KEYWORD_LINE = re.compile(r"\s*([A-Za-z]\w*)\s*(?:=(.*))?")


class Ephemeris(NamedTuple):
    """One segment: an object's states in rising time, in GCRF."""

    catalogue_number: int | None
    name: str | None
    designator: str | None
    time_s: FloatArray
    states_gcrf: FloatArray
    covariance_gcrf: dict[int, FloatArray]  # by row, where the file gives one
    covariance_assumed: bool = False  # they follow from the typical errors of an outside orbit


class _State(NamedTuple):
    line: int | None
    epoch: str
    values: list[float]


@dataclass
class _Segment:
    line: int | None
    metadata: list[Field] = field(default_factory=list)
    states: list[_State] = field(default_factory=list)
    covariances: list[list[Field]] = field(default_factory=list)


def read_oem(text: Text) -> list[Ephemeris]:
    """Every segment of a file, cut to the time that it calls usable."""
    is_xml = text.head().lstrip().startswith("<")
    segments = [s for s in (_xml_segments if is_xml else _kvn_segments)(text) if s.states]
    if not segments:
        raise FormatError("the file holds no state")
    return [_ephemeris(segment, text) for segment in segments]


def _kvn_segments(text: Text) -> Iterator[_Segment]:
    segment, in_covariance = _Segment(None), False
    for number, line in text.numbered_lines():
        if line.lstrip().upper().startswith("COMMENT"):
            continue
        if not (keyword := _KEYWORD_LINE.fullmatch(line)):
            (_add_covariance_row if in_covariance else _add_state)(segment, number, line.split())
            continue
        key, value = keyword[1].upper(), (keyword[2] or "").strip()
        if key == "META_START":
            yield segment
            segment, in_covariance = _Segment(number), False
        elif key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif in_covariance:
            if key == "EPOCH" or not segment.covariances:
                segment.covariances.append([])
            segment.covariances[-1].append(Field(number, key, value))
        elif key != "META_STOP":
            segment.metadata.append(Field(number, key, value))
    yield segment


def _add_state(segment: _Segment, line: int, words: list[str]) -> None:
    if len(words) not in (7, 10):
        raise FormatError(
            f"expected a time, a position and a velocity, but found {quoted(' '.join(words))}", line
        )
    values = [read_number(word, key, line) for key, word in zip(AXES, words[1:7], strict=True)]
    segment.states.append(_State(line, words[0], values))


def _add_covariance_row(segment: _Segment, line: int, words: list[str]) -> None:
    fields = segment.covariances[-1] if segment.covariances else []
    keys = list(COVARIANCE_KEYS)[sum(one.key in COVARIANCE_KEYS for one in fields) :]
    if not fields or len(words) > len(keys):
        raise FormatError(
            "a covariance needs its EPOCH, and then the 21 numbers of a triangle", line
        )
    fields += [Field(line, key, word) for key, word in zip(keys, words, strict=False)]


def _xml_segments(text: Text) -> Iterator[_Segment]:
    metadata: list[Field] = []
    records: list[list[Field]] = []
    for one in read_fields(text, "OEM"):
        if one.key == "EPOCH":
            records.append([one])
        elif records and one.key in (*AXES, *_ACCELERATIONS, "COV_REF_FRAME", *COVARIANCE_KEYS):
            records[-1].append(one)
        elif records:
            yield _xml_segment(metadata, records)
            metadata, records = [one], []
        else:
            metadata.append(one)
    if records:
        yield _xml_segment(metadata, records)


def _xml_segment(metadata: list[Field], records: list[list[Field]]) -> _Segment:
    segment = _Segment(metadata[0].line if metadata else None, metadata)
    for fields in records:
        if any(one.key in COVARIANCE_KEYS for one in fields):
            segment.covariances.append(fields)
        else:
            block = Block(fields[0].line, fields)
            values = [block.number(key, "km/s" if "DOT" in key else "km") for key in AXES]
            segment.states.append(_State(block.line, block.text("EPOCH"), values))
    return segment


def _time_s(block: Block, key: str) -> float:
    return float(read_times([block.text(key)], [block.line_of(key)], system=block.time_system())[0])


def _in_gcrf(block: Block, time_s: FloatArray, states: FloatArray) -> FloatArray:
    frame = frame_of(block, "REF_FRAME")
    if frame != "ITRF" and "REF_FRAME_EPOCH" in block:
        time_s = np.full(len(time_s), _time_s(block, "REF_FRAME_EPOCH"))
    position, velocity = (to_gcrf(frame, time_s) @ states.reshape(-1, 2, 3).mT).transpose(2, 0, 1)
    if frame == "ITRF":
        turning = to_gcrf(frame, time_s + 0.5) - to_gcrf(frame, time_s - 0.5)
        velocity = velocity + np.einsum("nij,nj->ni", turning, states[:, :3])
    return np.column_stack([position, velocity])


def _refuse(wrong: np.ndarray, segment: _Segment, cause: str) -> None:
    if wrong.any():
        raise FormatError(cause, segment.states[int(wrong.argmax())].line)


def _ephemeris(segment: _Segment, text: Text) -> Ephemeris:
    block = Block(segment.line, check_keywords(segment.metadata, _KEYS, _OTHER_KEYS, text))
    block.choice("CENTER_NAME", ("EARTH",))
    lines, epochs, values = zip(*segment.states, strict=True)
    time_s, states = read_times(epochs, lines, system=block.time_system()), np.array(values)
    _refuse(
        np.diff(time_s, prepend=-np.inf) < 0, segment, "the time is before that of the last state"
    )
    beyond = np.abs(states).max(axis=1) > FARTHEST_KM
    _refuse(beyond, segment, "the state is beyond any Earth orbit: is it in metres?")
    states = _in_gcrf(block, time_s, states)
    radius_km, speed2 = np.linalg.norm(states[:, :3], axis=1), (states[:, 3:] ** 2).sum(axis=1)
    inside = radius_km < EARTH_RADIUS_KM * (1 - WGS84_FLATTENING)
    _refuse(inside, segment, "the position is inside the Earth")
    escaping = speed2 * radius_km >= 2 * MU_KM3_S2
    _refuse(escaping, segment, "the speed is above escape speed: check its unit and REF_FRAME")

    usable = np.ones(len(time_s), dtype=bool)
    for key, sign in (("USEABLE_START_TIME", 1), ("USEABLE_STOP_TIME", -1)):
        if key in block:
            usable &= sign * (time_s - _time_s(block, key)) > -SAME_TIME_S
            if not usable.any():
                raise block.error(key, "which leaves no state")
    time_s, states, covariances = time_s[usable], states[usable], {}
    for fields in segment.covariances:
        own = Block(fields[0].line, [*block.fields.values(), *fields])
        epoch_s = _time_s(own, "EPOCH")
        row = int(np.abs(time_s - epoch_s).argmin())
        is_between = abs(time_s[row] - epoch_s) > SAME_TIME_S
        if is_between and row in covariances:
            continue
        # A covariance between states goes to the nearest, turning with the orbit on the way.
        position, velocity = np.split(states[row], 2)
        angle = np.cross(position, velocity) / (position @ position) * (time_s[row] - epoch_s)
        turn = np.kron(np.eye(2), erfa.rv2m(-angle))
        if (covariance := covariance_gcrf(own, epoch_s, turn.T @ states[row])) is not None:
            covariances[row] = turn @ covariance @ turn.T
    identity, name = block.text("OBJECT_ID", ""), block.text("OBJECT_NAME", "UNKNOWN")
    designator = as_designator(re.sub(r"(?<=\d{3})-(?=[A-Za-z])", "", identity))  # 1998-067-A
    number = as_catalogue_number(identity) or None
    return Ephemeris(
        number, None if name == "UNKNOWN" else name, designator, time_s, states, covariances
    )
