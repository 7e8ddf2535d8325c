"""CCSDS Conjunction Data Messages: two objects' states and covariances at their closest."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, WGS84_FLATTENING
from catalog.astro.orbit_axes import orbit_axes
from catalog.formats.ascii_names import printable
from catalog.formats.ccsds import Block, Field, header, kvn, read_messages
from catalog.formats.cdm_tables import flat_messages, is_flat_cdm
from catalog.formats.errors import FormatError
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
# Version 1.0 has no keyword for a hard-body radius, so it goes in a comment by custom: as HBR for
# both objects together, and under these names for each.
_OWN_RADII = ("EXCLUSION_VOLUME_RADIUS", "OPERATOR_HARD_BODY_RADIUS", "OBJECT_RADIUS")
_REMARKED = ("HBR", "RADIUS_ASSUMED", *_OWN_RADII)
_VERSION = re.compile(r"CCSDS_CDM_VERS", re.I)
_FARTHEST_KM = 1.5e6  # the Earth's Hill sphere
_ROUNDING = 0.01  # how far below zero a correlation matrix's eigenvalue may lie
LARGEST_RADIUS_M = 10_000.0
_LONGEST_NAME = 200  # a line may have 254 characters


class Party(NamedTuple):
    """One of the two objects."""

    number: str
    name: str | None
    designator: str | None  # as 1998-067A
    catalogue: str = "SATCAT"  # that the number is of
    ephemeris: str | None = None  # the name of the operator's file, if the state is from one
    default_covariance: bool = False  # no orbit determination gave it
    kind: str | None = None  # as ROCKET BODY. This and the next two are only read
    radius_km: float | None = None
    area_radius_km: float = 0.0  # of a disc of its AREA_PC


class Conjunction(NamedTuple):
    """One message."""

    message_id: str
    tca_s: float
    parties: Sequence[Party]
    states_gcrf: FloatArray  # (2, 6)
    covariance_rtn: FloatArray  # (2, 6, 6), in km and s. NaN where it is not known
    radius_km: float | None  # the hard-body radius of both together
    radius_assumed: bool = False
    stated_probability: float | None = None


def is_cdm(text: Text) -> bool:
    """Whether a file starts as conjunction data messages do. One that is not text does not."""
    try:
        return bool(_VERSION.search(text.head())) or is_flat_cdm(text.head())
    except FormatError:
        return False


def read_cdm(text: Text) -> list[Conjunction]:
    """The messages of a file: KVN, XML, or Space-Track's JSON or CSV. Bad ones are skipped.

    Keywords that no probability needs are passed over.
    """
    if is_flat_cdm(text.head()):
        messages = flat_messages(text)
    elif is_cdm(text):
        messages = read_messages(text, "CDM", comments=True)
    else:
        raise FormatError("this is no conjunction data message: it lacks CCSDS_CDM_VERS", 1)
    found, faults = [], []
    for fields in (fields for fields in messages if _VERSION.match(fields[0].key)):
        try:
            found.append(_conjunction(fields))
        except FormatError as fault:
            faults.append(fault)
    if not found:
        raise faults[0] if faults else FormatError("the file holds no message")
    for skipped in faults:
        text.skip_record(skipped)
    return found


def _remarks(fields: list[Field]) -> list[Field]:
    """The comments that give a size, as keywords."""
    remarks = []
    for line, keyword, comment in fields:
        name, _, value = comment.partition("=")
        key = "_".join(name.upper().split())
        if keyword == "COMMENT" and key in _REMARKED and value.strip():
            remarks.append(Field(line, key, value.strip()))
    return remarks


def _radius_km(field: Field) -> float:
    """Zero says that no size is known."""
    radius_m = Block(field.line, [field]).number(field.key, "m")
    if not 0 <= radius_m <= LARGEST_RADIUS_M:
        raise FormatError(f"{field.key} should be 0 to {LARGEST_RADIUS_M:g} metres", field.line)
    return radius_m / 1000


def _conjunction(fields: list[Field]) -> Conjunction:
    starts = [k for k, field in enumerate(fields) if field.key == "OBJECT"]
    if len(starts) != 2:
        raise FormatError(f"a message needs two OBJECTs, but has {len(starts)}", fields[0].line)
    parts = fields[: starts[0]], fields[starts[0] : starts[1]], fields[starts[1] :]
    head, *blocks = (
        Block(part[0].line, (one for one in part if one.key != "COMMENT")) for part in parts
    )
    if "MIN_RNG" in head:
        raise FormatError("this is a public summary, which has no states to assess", head.line)
    tca_s = float(read_times([head.text("TCA")], [head.line_of("TCA")])[0])
    remarks, stated = _remarks(fields), "COLLISION_PROBABILITY"
    # An HBR before the objects is that of both. Otherwise each object's comment has a share.
    radii = [[one for one in _remarks(part) if one.key == "HBR"][:1] for part in parts]
    radius_km = sum(map(_radius_km, radii[0] or radii[1] + radii[2]))
    return Conjunction(
        head.text("MESSAGE_ID"),
        tca_s,
        [_party(block, _remarks(part)) for block, part in zip(blocks, parts[1:], strict=True)],
        np.array([_state_gcrf(block, tca_s) for block in blocks]),
        np.array([_covariance(block) for block in blocks]),
        radius_km or None,
        any(one[1:] == ("RADIUS_ASSUMED", "YES") for one in remarks),
        head.number(stated) if stated in head else None,
    )


def _party(block: Block, remarks: list[Field]) -> Party:
    """Its radius is the keyword HBR of version 2.0, or else the largest that a comment gives."""
    name, designator = (block.text(key, "") for key in ("OBJECT_NAME", "INTERNATIONAL_DESIGNATOR"))
    ephemeris = block.text("EPHEMERIS_NAME", "NONE")
    sizes = [block.fields["HBR"]] if "HBR" in block else [f for f in remarks if f.key in _OWN_RADII]
    area_radius_m = np.sqrt(max(block.number("AREA_PC", "m**2", 0.0), 0.0) / np.pi)
    return Party(
        block.text("OBJECT_DESIGNATOR", ""),
        name or None,
        designator or None,
        block.text("CATALOG_NAME", ""),
        None if ephemeris == "NONE" else ephemeris,
        block.text("COVARIANCE_METHOD", "").upper() == "DEFAULT",
        block.text("OBJECT_TYPE", "").upper() or None,
        max(map(_radius_km, sizes), default=0.0) or None,
        min(area_radius_m, LARGEST_RADIUS_M) / 1000,
    )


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


def _is_sound(covariance: FloatArray) -> bool:
    """Whether it is whole, and positive definite but for rounding."""
    sigmas = np.sqrt(np.abs(np.diag(covariance))).clip(min=1e-15)
    correlation = (covariance.clip(-1e15, 1e15) / np.outer(sigmas, sigmas)).clip(-2, 2)
    return not np.isnan(covariance).any() and np.linalg.eigvalsh(correlation)[0] >= -_ROUNDING


def _covariance(block: Block) -> FloatArray:
    """Zeros, or a placeholder wider than the Earth, say that it is not known."""
    covariance, line = np.empty((6, 6)), block.line_of("CR_R")
    for key, (i, j, unit) in _COVARIANCE.items():
        default = None if i < 3 and "CR_R" in block else np.nan
        covariance[i, j] = covariance[j, i] = block.number(key, unit, default) / 1e6
    variances = np.nan_to_num(np.diag(covariance))
    if np.abs(variances).max() >= _FARTHEST_KM**2:
        raise FormatError("the covariance is wider than any Earth orbit", line)
    if not variances[:3].any() or variances[:3].min() > EARTH_RADIUS_KM**2:
        covariance[:] = np.nan
    elif not _is_sound(covariance[:3, :3]):
        raise FormatError("the position's covariance is not positive definite", line)
    elif not (variances[3:].any() and _is_sound(covariance)):
        covariance[3:] = covariance[:, 3:] = np.nan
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
    if message.radius_assumed:
        text += "COMMENT RADIUS_ASSUMED = YES\n"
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


def _as_value(name: str) -> str:
    """In capitals (508.0-B-1, 6.2.3.3), and with no brackets that would be read as a unit."""
    return printable(name).upper().replace("[", "(").replace("]", ")")[:_LONGEST_NAME]


def _object(message: Conjunction, side: int) -> str:
    party, covariance = message.parties[side], message.covariance_rtn[side]
    fields = {
        "OBJECT": f"OBJECT{side + 1}",
        "OBJECT_DESIGNATOR": party.number,
        "CATALOG_NAME": party.catalogue,
        "OBJECT_NAME": _as_value(party.name or "UNKNOWN"),
        "INTERNATIONAL_DESIGNATOR": party.designator or "UNKNOWN",
        "EPHEMERIS_NAME": _as_value(party.ephemeris or "NONE"),
        "COVARIANCE_METHOD": "DEFAULT" if party.default_covariance else "CALCULATED",
        "MANEUVERABLE": "N/A",
        "REF_FRAME": "GCRF",
    }
    for key, value in zip(_AXES, message.states_gcrf[side], strict=True):
        fields[key] = f"{value:.15e} [{'km/s' if 'DOT' in key else 'km'}]"
    for key, (i, j, unit) in _COVARIANCE.items():
        fields[key] = f"{1e6 * covariance[i, j]:.15e} [{unit}]"
    return kvn(fields)
