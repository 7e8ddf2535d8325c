"""CCSDS Conjunction Data Messages: two objects' states and covariances at their closest."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, WGS84_FLATTENING
from catalog.astro.orbit_axes import orbit_axes
from catalog.formats.ascii_names import printable
from catalog.formats.ccsds import Block, Field, header, kvn, read_messages
from catalog.formats.errors import FormatError
from catalog.formats.numerals import read_number
from catalog.formats.reference_frames import frame_of, to_gcrf
from catalog.formats.text import Text
from catalog.formats.times import read_times, write_times
from catalog.jit.arrays import FloatArray

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_RTN = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_COVARIANCE = {
    f"C{_RTN[i]}_{_RTN[j]}": (i, j, ("m**2", "m**2/s", "m**2/s**2")[i // 3 + j // 3])
    for i in range(6)
    for j in range(i + 1)
}
# The standard has no keyword for the hard-body radius, so it goes in a comment by custom.
_RADIUS = re.compile(r"COMMENT[ \t>]+HBR[ \t]*=[ \t]*([^\s<\[]+)[ \t]*(?:\[(\w*)\])?", re.I)
_VERSION = re.compile(r"CCSDS_CDM_VERS", re.I)
_FARTHEST_KM = 1.5e6  # the Earth's Hill sphere
_ROUNDING = 0.01  # how far below zero a correlation matrix's eigenvalue may lie
LARGEST_RADIUS_M = 10_000.0


class Party(NamedTuple):
    """One of the two objects."""

    number: str
    name: str | None
    designator: str | None  # as 1998-067A


class Conjunction(NamedTuple):
    """One message."""

    message_id: str
    tca_s: float
    parties: Sequence[Party]
    states_gcrf: FloatArray  # (2, 6)
    covariance_rtn: FloatArray  # (2, 6, 6), in km and s
    radius_km: float | None  # the hard-body radius of both together


def read_cdm(text: Text) -> list[Conjunction]:
    """Every message of a file, KVN or XML. Keywords that no probability needs are passed over."""
    if not _VERSION.search(text.head()):
        raise FormatError("this is no conjunction data message: it lacks CCSDS_CDM_VERS", 1)
    messages = [fields for fields in read_messages(text, "CDM") if _VERSION.match(fields[0].key)]
    if not messages:
        raise FormatError("the file holds no message")
    found, radii = [], list(_radii_km(text))
    firsts = [fields[0].line or 0 for fields in messages]
    for fields, first, end in zip(messages, firsts, [*firsts[1:], np.inf], strict=True):
        stated = (radius_km for line, radius_km in radii if first <= line < end)
        found.append(_conjunction(fields, next(stated, None)))
    return found


def _radii_km(text: Text) -> Iterator[tuple[int, float]]:
    for number, line in text.numbered_lines():
        if match := _RADIUS.search(line):
            yield number, _radius_km(read_number(match[1], "HBR", number), match[2], number)


def _radius_km(value: float, unit: str | None, line: int | None) -> float:
    if unit not in (None, "m") or not 0 < value <= LARGEST_RADIUS_M:
        raise FormatError(f"HBR should be in metres, over 0 and up to {LARGEST_RADIUS_M:g}", line)
    return value / 1000


def _conjunction(fields: list[Field], radius_km: float | None) -> Conjunction:
    starts = [k for k, field in enumerate(fields) if field.key == "OBJECT"]
    if len(starts) != 2:
        raise FormatError(f"a message needs two OBJECTs, but has {len(starts)}", fields[0].line)
    parts = fields[: starts[0]], fields[starts[0] : starts[1]], fields[starts[1] :]
    head, *blocks = (Block(part[0].line, part) for part in parts)
    tca_s = float(read_times([head.text("TCA")], [head.line_of("TCA")])[0])
    return Conjunction(
        head.text("MESSAGE_ID"),
        tca_s,
        [_party(block) for block in blocks],
        np.array([_state_gcrf(block, tca_s) for block in blocks]),
        np.array([_covariance(block) for block in blocks]),
        radius_km or _own_radii_km(blocks),
    )


def _own_radii_km(blocks: list[Block]) -> float | None:
    """The sum of the objects' radii, if both give one, or the area that a probability is to use."""
    total_km = 0.0
    for block in blocks:
        if "HBR" in block:
            total_km += _radius_km(block.number("HBR", "m"), None, block.line_of("HBR"))
        elif (area_m2 := block.number("AREA_PC", "m**2", 0.0)) > 0:
            total_km += _radius_km(np.sqrt(area_m2 / np.pi), None, block.line_of("AREA_PC"))
        else:
            return None
    return total_km


def _party(block: Block) -> Party:
    name, designator = (block.text(key, "") for key in ("OBJECT_NAME", "INTERNATIONAL_DESIGNATOR"))
    return Party(block.text("OBJECT_DESIGNATOR", ""), name or None, designator or None)


def _state_gcrf(block: Block, tca_s: float) -> FloatArray:
    block.choice("ORBIT_CENTER", ("EARTH",), "EARTH")
    given = np.array([block.number(key, "km/s" if "DOT" in key else "km") for key in _AXES])
    line = block.line_of("X")
    if np.abs(given).max() > _FARTHEST_KM:
        raise FormatError("the state is beyond any Earth orbit: is it in metres?", line)
    frame = frame_of(block, "REF_FRAME")
    before, rotation, after = to_gcrf(frame, tca_s + np.array([-0.5, 0.0, 0.5]))
    position, velocity = rotation @ given[:3], rotation @ given[3:]
    if frame == "ITRF":
        velocity += (after - before) @ given[:3]
    radius_km = np.linalg.norm(position)
    if radius_km < EARTH_RADIUS_KM * (1 - WGS84_FLATTENING):
        raise FormatError("the position is inside the Earth", line)
    if velocity @ velocity >= 2 * MU_KM3_S2 / radius_km or not np.cross(position, velocity).any():
        raise FormatError("the velocity is of no Earth orbit: check its unit and REF_FRAME", line)
    return np.concatenate([position, velocity])


def _covariance(block: Block) -> FloatArray:
    covariance = np.empty((6, 6))
    for key, (i, j, unit) in _COVARIANCE.items():
        covariance[i, j] = covariance[j, i] = block.number(key, unit) / 1e6
    sigmas = np.sqrt(np.abs(np.diag(covariance))).clip(min=1e-15)
    if not sigmas.max() < _FARTHEST_KM:
        raise FormatError("the covariance is wider than any Earth orbit", block.line_of("CR_R"))
    correlation = (covariance.clip(-1e15, 1e15) / np.outer(sigmas, sigmas)).clip(-2, 2)
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
        raise FormatError("the covariance is not positive definite", block.line_of("CR_R"))
    return covariance


def write_cdm(
    message: Conjunction,
    probability: float,
    method: str,
    originator: str = "ORBCAT",
    created: datetime | None = None,
) -> str:
    """KVN, in version 1.0 of the standard."""
    states = message.states_gcrf
    line_m, motion_m_s = 1000 * (states[1] - states[0]).reshape(2, 3) @ orbit_axes(states[0])
    fields = header("CDM", originator, created)
    text = kvn(fields | {"CCSDS_CDM_VERS": "1.0", "MESSAGE_ID": message.message_id})
    if message.radius_km is not None:
        text += f"COMMENT HBR = {1000 * message.radius_km:.6g} [m]\n"
    fields = {
        "TCA": write_times([message.tca_s])[0],
        "MISS_DISTANCE": f"{np.linalg.norm(line_m):.3f} [m]",
        "RELATIVE_SPEED": f"{np.linalg.norm(motion_m_s):.6f} [m/s]",
    }
    for name, values, unit in (("POSITION", line_m, "m"), ("VELOCITY", motion_m_s, "m/s")):
        for axis, value in zip("RTN", values, strict=True):
            fields[f"RELATIVE_{name}_{axis}"] = f"{value:.6f} [{unit}]"
    fields["COLLISION_PROBABILITY"] = f"{probability:.6e}"
    fields["COLLISION_PROBABILITY_METHOD"] = printable(method)
    return text + kvn(fields) + _object(message, 0) + _object(message, 1)


def _object(message: Conjunction, side: int) -> str:
    party, covariance = message.parties[side], message.covariance_rtn[side]
    fields = {
        "OBJECT": f"OBJECT{side + 1}",
        "OBJECT_DESIGNATOR": party.number,
        "CATALOG_NAME": "SATCAT",
        # Brackets at the end of a value would be read as its unit.
        "OBJECT_NAME": (party.name or "UNKNOWN").replace("[", "(").replace("]", ")"),
        "INTERNATIONAL_DESIGNATOR": party.designator or "UNKNOWN",
        "EPHEMERIS_NAME": "NONE",
        "COVARIANCE_METHOD": "CALCULATED",
        "MANEUVERABLE": "N/A",
        "REF_FRAME": "GCRF",
    }
    for key, value in zip(_AXES, message.states_gcrf[side], strict=True):
        fields[key] = f"{value:.12f} [{'km/s' if 'DOT' in key else 'km'}]"
    for key, (i, j, unit) in _COVARIANCE.items():
        fields[key] = f"{1e6 * covariance[i, j]:.15e} [{unit}]"
    return kvn(fields)
