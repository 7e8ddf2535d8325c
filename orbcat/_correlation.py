"""The Python API's correlation of tracklets that are held in arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from catalog.astro.constants import DAY_S
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.time import from_utc_days, to_datetime
from catalog.errors import OperatorError
from catalog.estimation.orbits import Orbits, states_gcrf
from catalog.formats.errors import FormatError
from catalog.formats.sensors_toml import read_sensors, sensor_from
from catalog.formats.text import read_text
from catalog.jit.arrays import FloatArray
from catalog.measurements.aberration import correct_annual_aberration
from catalog.measurements.observables import FIRST_ANGLE, Measurements
from catalog.measurements.sensors import Sensor
from catalog.settings import current_policy
from catalog.tracking.batch import tracklets_from
from catalog.tracking.standalone import link_tracklets

_MJD_ZERO = np.datetime64("1858-11-17", "us")
_YEARS = np.datetime64("1957-10-01"), np.datetime64("2101-01-01")
_COLUMNS = {
    "radar": ("range_km", "range_rate_km_s", "azimuth_deg", "elevation_deg"),
    "optical": (None, None, "ra_deg", "dec_deg"),
}
# Beyond these the unit is wrong: the Earth's Hill sphere, and twice escape speed.
_BOUNDS = {
    "range_km": (50.0, 1.5e6),
    "range_rate_km_s": (-23.0, 23.0),
    **dict.fromkeys(("azimuth_deg", "ra_deg"), (-360.0, 360.0)),
    **dict.fromkeys(("elevation_deg", "dec_deg"), (-90.0, 90.0)),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Tracklet:
    """One sensor's detections in one pass, with the meanings of the CSV columns.

    `time` is UTC, as anything that NumPy takes for datetime64. NaN was not measured.
    """

    sensor: str
    time: ArrayLike
    range_km: ArrayLike | None = None
    range_rate_km_s: ArrayLike | None = None
    azimuth_deg: ArrayLike | None = None
    elevation_deg: ArrayLike | None = None
    ra_deg: ArrayLike | None = None
    dec_deg: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Link:
    """Tracklets that are very probably one object, and its GCRF state."""

    tracklets: tuple[int, ...]  # their places in the list that was given
    probability: float  # that the least sure of them belongs
    reliable: bool  # a catalogue would confirm it
    epoch: datetime
    position_km: NDArray[np.float64]
    velocity_km_s: NDArray[np.float64]


def _times_s(time: Any) -> FloatArray:
    given = np.atleast_1d(time)
    if given.dtype.kind in "US":
        given = np.char.rstrip(given.astype(str), "Z")
    elif given.size and given.dtype.kind not in "MO":
        raise ValueError("time must hold datetime64 values or ISO 8601 texts, not numbers")
    stamps = given.astype("datetime64[us]")
    if stamps.ndim != 1 or not len(stamps):
        raise ValueError("time must be a row of one or more times")
    if not ((stamps >= _YEARS[0]) & (stamps < _YEARS[1])).all():
        raise ValueError("a time is missing, or is not from October 1957 to 2100")
    mjd, microseconds = np.divmod((stamps - _MJD_ZERO).astype(np.int64), int(DAY_S * 1e6))
    return from_utc_days(mjd, microseconds / 1e6)


def _measured(tracklet: Tracklet, sensor: Sensor) -> tuple[FloatArray, FloatArray]:
    """Times in order, and the values as `Measurements` holds them."""
    time_s, names = _times_s(tracklet.time), _COLUMNS[sensor.kind]
    values = np.full((len(time_s), len(names)), np.nan)
    for name, (least, most) in _BOUNDS.items():
        if (given := getattr(tracklet, name)) is None:
            continue
        column = np.atleast_1d(np.asarray(given, dtype=float))
        if name not in names:
            raise ValueError(f"its sensor gives {', '.join(filter(None, names))}, not {name}")
        if column.shape != time_s.shape:
            raise ValueError(f"{name} has the shape {column.shape}, but time {time_s.shape}")
        if ((column < least) | (column > most)).any():
            raise ValueError(f"{name} is not from {least:g} to {most:g}: check its unit")
        values[:, names.index(name)] = np.radians(column) if name.endswith("_deg") else column
    if (np.isnan(values[:, 2]) != np.isnan(values[:, 3])).any():
        raise ValueError(f"{names[2]} and {names[3]} must come together")
    values[:, 2] %= 2 * np.pi
    order = np.argsort(time_s)
    order = order[np.isfinite(values[order]).any(axis=1)]
    if not len(order):
        raise ValueError("nothing in it was measured")
    if (np.diff(time_s[order]) == 0).any():
        raise ValueError("two of its detections have the same time")
    return time_s[order], values[order]


def _sensors(
    given: str | os.PathLike[str] | Iterable[Mapping[str, Any]],
) -> tuple[dict[str, Sensor], set[str]]:
    """The sensors by id, and those whose angles carry annual aberration."""
    try:
        if isinstance(given, str | os.PathLike):
            given = read_sensors(read_text(Path(given)))
        described = [(sensor_from(table), table.get("annual_aberration")) for table in given]
    except FormatError as error:
        raise OperatorError(f"sensors: {error.message}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        raise OperatorError(": ".join(["sensors", *map(str, fault["loc"]), fault["msg"]])) from None
    return {one.id: one for one, _ in described}, {one.id for one, flag in described if flag}


def correlate(
    tracklets: Sequence[Tracklet], sensors: str | os.PathLike[str] | Iterable[Mapping[str, Any]]
) -> list[Link]:
    """Find which tracklets are of one object, with no database. None is in two links.

    `sensors` is the path of a sensors.toml, or its tables as dictionaries.
    """
    known, aberrated = _sensors(sensors)
    groups: dict[str, list[tuple[int, FloatArray, FloatArray]]] = {}
    for place, tracklet in enumerate(tracklets):
        try:
            if tracklet.sensor not in known:
                raise ValueError(f"sensor {tracklet.sensor!r} is not described")
            measured = _measured(tracklet, known[tracklet.sensor])
        except ValueError as error:
            raise OperatorError(f"tracklet {place}: {error}") from None
        groups.setdefault(tracklet.sensor, []).append((place, *measured))
    if not groups:
        return []
    seen, places, weather = [], list[int](), SpaceWeather.unknown()
    for sensor_id, group in groups.items():
        own, time_s, values = zip(*group, strict=True)
        starts = np.cumsum([0, *map(len, time_s)])
        found = Measurements(starts, np.concatenate(time_s), np.concatenate(values))
        if sensor_id in aberrated:
            angles = found.values[:, FIRST_ANGLE:]
            angles[:] = correct_annual_aberration(found.time_s, angles)
        seen.append((known[sensor_id], found))
        places += own
    links = []
    for link in link_tracklets(
        tracklets_from(seen, weather), weather, [sensor for sensor, _ in seen], current_policy()
    ):
        state = states_gcrf(Orbits.of(np.array([link.epoch_s]), link.orbit[None]))[0]
        links.append(
            Link(
                tracklets=tuple(sorted(places[k] for k in link.ids)),
                probability=link.probability,
                reliable=link.reliable,
                epoch=to_datetime(link.epoch_s),
                position_km=state[:3],
                velocity_km_s=state[3:],
            )
        )
    return sorted(links, key=lambda link: link.tracklets)
