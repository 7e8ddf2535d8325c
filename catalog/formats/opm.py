"""CCSDS Orbit Parameter Messages: one state, perhaps with a covariance and manoeuvres."""

import re
from datetime import datetime
from functools import partial

import numpy as np

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, WGS84_FLATTENING
from catalog.astro.manoeuvre import Manoeuvre
from catalog.formats.ccsds import Block, Field, check_keywords, header, kvn, read_messages
from catalog.formats.errors import FormatError
from catalog.formats.identities import as_catalogue_number, as_designator
from catalog.formats.records import StateVector
from catalog.formats.reference_frames import frame_of, to_gcrf
from catalog.formats.text import Text
from catalog.formats.times import read_times, write_times
from catalog.jit.arrays import FloatArray

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_COVARIANCE = {f"C{_AXES[i]}_{_AXES[j]}": (i, j) for i in range(6) for j in range(i + 1)}
_COVARIANCE_UNITS = ("km**2", "km**2/s", "km**2/s**2")
_NUMBER_KEY = "USER_DEFINED_NORAD_CAT_ID"  # the standard has no keyword for it
_KEYS = frozenset(
    (
        *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
        *("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF"),
        *("EPOCH", *_AXES, "COV_REF_FRAME", *_COVARIANCE, _NUMBER_KEY),
    )
)
_VELOCITY_KEYS = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_MANOEUVRE_KEYS = frozenset(
    ("MAN_EPOCH_IGNITION", "MAN_DURATION", "MAN_REF_FRAME", *_VELOCITY_KEYS)
)
_LONGEST_PLAN_S = 30 * DAY_S  # a manoeuvre that ends later is beyond any useful prediction
_OTHER_KEYS = re.compile(
    r"SEMI_MAJOR_AXIS|ECCENTRICITY|INCLINATION|RA_OF_ASC_NODE|ARG_OF_PERICENTER|GM"
    r"|(TRUE|MEAN)_ANOMALY|MAN_DELTA_MASS|USER_DEFINED\w*"
)
_ORBIT_FRAMES = ("RTN", "RSW", "RIC", "QSW", "TNW")
_ROUNDING = 1e-4  # how far below zero printed digits may push a correlation matrix's eigenvalue
_LARGEST_BURN_KM_S = 5.0
_FARTHEST_KM = 1.5e6  # the Earth's Hill sphere


def read_opm(text: Text) -> list[StateVector]:
    """Every state of a file, in GCRF."""
    states = [
        _with_manoeuvres(fields[0].line, used, text)
        for fields in read_messages(text, "OPM")
        if (used := check_keywords(fields, _KEYS | _MANOEUVRE_KEYS, _OTHER_KEYS, text))
    ]
    if not states:
        raise FormatError("the file holds no state")
    return states


def write_opm(
    state: StateVector,
    originator: str = "ORBCAT",
    created: datetime | None = None,
    source: str = "",
) -> str:
    """KVN. Only the products Cd A/m and Cr A/m are known, so they go as the areas of 1 kg."""
    fields = header("OPM", originator, created) | object_metadata(state)
    fields["EPOCH"] = write_times([state.epoch_s])[0]
    fields |= {key: f"{x:.12f}" for key, x in zip(_AXES, state.state_gcrf, strict=True)}
    for force, value in (("SOLAR_RAD", state.radiation_m2_kg), ("DRAG", state.drag_m2_kg)):
        if value is not None and value >= 0:  # a fit may give less, but no area is negative
            fields |= {"MASS": "1.0", f"{force}_AREA": f"{value:.9e}", f"{force}_COEFF": "1.0"}
    if state.covariance_gcrf is not None:
        fields["COV_REF_FRAME"] = "GCRF"
        fields |= {key: f"{state.covariance_gcrf[at]:.15e}" for key, at in _COVARIANCE.items()}
    if state.catalogue_number:
        fields[_NUMBER_KEY] = str(state.catalogue_number)
    if source:
        fields["USER_DEFINED_ORBIT_SOURCE"] = source
    return kvn(fields)


def object_metadata(state: StateVector) -> dict[str, str]:
    """The keywords that name an object and the frame and time scale of its states."""
    return {
        "OBJECT_NAME": state.name or "UNKNOWN",
        "OBJECT_ID": state.designator or str(state.catalogue_number or "UNKNOWN"),
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
    }


def _state_vector(block: Block) -> StateVector:
    block.choice("CENTER_NAME", ("EARTH",))
    epoch_s = _time_s(block, "EPOCH")
    state = np.array([block.number(key, "km/s" if "DOT" in key else "km") for key in _AXES])
    if np.abs(state).max() > _FARTHEST_KM:
        raise FormatError(
            "the state is beyond any Earth orbit: is it in metres?", block.line_of("X")
        )
    state = _transform(block, "REF_FRAME", epoch_s) @ state
    radius_km = float(np.linalg.norm(state[:3]))
    if radius_km < EARTH_RADIUS_KM * (1 - WGS84_FLATTENING):
        raise FormatError("the position is inside the Earth", block.line_of("X"))
    if state[3:] @ state[3:] >= 2 * MU_KM3_S2 / radius_km:
        raise FormatError(
            "the speed is above escape speed: check its unit and REF_FRAME", block.line_of("X_DOT")
        )
    identity, name = block.text("OBJECT_ID", ""), block.text("OBJECT_NAME", "UNKNOWN")
    return StateVector(
        as_catalogue_number(block.text(_NUMBER_KEY, identity)) or None,
        None if name == "UNKNOWN" else name,
        as_designator(identity),
        epoch_s,
        state,
        _covariance_gcrf(block, epoch_s, state),
        _area_per_mass(block, "DRAG"),
        _area_per_mass(block, "SOLAR_RAD"),
    )


def _with_manoeuvres(line: int | None, fields: list[Field], text: Text) -> StateVector:
    """A keyword of a manoeuvre that comes again begins the next manoeuvre."""
    common = [field for field in fields if field.key not in _MANOEUVRE_KEYS]
    state = _state_vector(Block(line, common))
    groups: list[dict[str, Field]] = []
    for field in (field for field in fields if field.key in _MANOEUVRE_KEYS):
        if not groups or field.key in groups[-1]:
            groups.append({})
        groups[-1][field.key] = field
    planned = []
    for own in (list(group.values()) for group in groups):
        one = _manoeuvre(Block(own[0].line, common + own))
        until_s = one.ignition_s + one.duration_s - state.epoch_s
        if until_s > _LONGEST_PLAN_S:
            days = _LONGEST_PLAN_S / DAY_S
            text.note(f"a manoeuvre that ends over {days:g} days after the epoch is not used")
        elif one.velocity_km_s.any() and (until_s > 0 or one.ignition_s == state.epoch_s):
            planned.append(one)
    return state._replace(manoeuvres=tuple(planned))


def _manoeuvre(block: Block) -> Manoeuvre:
    ignition_s, duration_s = _time_s(block, "MAN_EPOCH_IGNITION"), block.number("MAN_DURATION", "s")
    if duration_s < 0:
        raise block.error("MAN_DURATION", "which is negative")
    velocity_km_s = np.array([block.number(key, "km/s") for key in _VELOCITY_KEYS])
    if np.abs(velocity_km_s).max() > _LARGEST_BURN_KM_S:
        raise FormatError("the manoeuvre is beyond any rocket: is it in m/s?", block.line)
    if (frame := block.text("MAN_REF_FRAME").upper()) in _ORBIT_FRAMES:
        return Manoeuvre(ignition_s, duration_s, velocity_km_s, partial(_orbit_axes, frame))
    axes = _transform(block, "MAN_REF_FRAME", ignition_s + 0.5 * duration_s)[:3, :3]
    return Manoeuvre(ignition_s, duration_s, velocity_km_s, lambda _: axes)


def _time_s(block: Block, key: str) -> float:
    times = read_times([block.text(key)], [block.line_of(key)], system=block.time_system())
    return float(times[0])


def _transform(block: Block, key: str, epoch_s: float) -> FloatArray:
    """The 6 by 6 matrix that takes states from a keyword's frame to GCRF."""
    frame = frame_of(block, key)
    if frame != "ITRF" and "REF_FRAME_EPOCH" in block:
        epoch_s = _time_s(block, "REF_FRAME_EPOCH")
    before, rotation, after = to_gcrf(frame, epoch_s + np.array([-0.5, 0.0, 0.5]))
    matrix = np.kron(np.eye(2), rotation)
    if frame == "ITRF":
        matrix[3:, :3] = after - before
    return np.asarray(matrix, float)


def _orbit_axes(frame: str, state: FloatArray) -> FloatArray:
    """Columns: the axes of a frame that follows the orbit, frozen at the state."""
    normal = np.cross(state[:3], state[3:])
    first = state[3:] if frame == "TNW" else state[:3]
    axes = np.column_stack([first, np.cross(normal, first), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=0))


def _covariance_gcrf(block: Block, epoch_s: float, state: FloatArray) -> FloatArray | None:
    if not any(key in block for key in _COVARIANCE):
        return None
    covariance = np.empty((6, 6))
    for key, (i, j) in _COVARIANCE.items():
        covariance[i, j] = covariance[j, i] = block.number(key, _COVARIANCE_UNITS[i // 3 + j // 3])
    if not covariance.any():
        return None  # some writers fill in zeros for a covariance that they lack
    sigmas = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.outer(sigmas, sigmas)
    if (
        not 0 < scale.min() <= scale.max() < _FARTHEST_KM**2
        or (np.abs(covariance) > 2 * scale).any()
        or np.linalg.eigvalsh(covariance / scale)[0] < -_ROUNDING
    ):
        raise FormatError(
            "the covariance is not positive definite: mend it or leave it out",
            block.line_of("CX_X"),
        )
    key = "COV_REF_FRAME" if "COV_REF_FRAME" in block else "REF_FRAME"
    if block.text(key).upper() not in _ORBIT_FRAMES:
        matrix = _transform(block, key, epoch_s)
    elif np.cross(state[:3], state[3:]).any():
        matrix = np.kron(np.eye(2), _orbit_axes(block.text(key).upper(), state)).astype(float)
    else:
        raise block.error(key, "but a state that moves straight up or down has no such frame")
    return np.asarray(matrix @ covariance @ matrix.T)


def _area_per_mass(block: Block, force: str) -> float | None:
    if not all(key in block for key in ("MASS", f"{force}_AREA", f"{force}_COEFF")):
        return None
    mass_kg = block.number("MASS", "kg")
    area_m2 = block.number(f"{force}_AREA", "m**2") * block.number(f"{force}_COEFF")
    return area_m2 / mass_kg if mass_kg > 0 and 0 <= area_m2 / mass_kg < np.inf else None
