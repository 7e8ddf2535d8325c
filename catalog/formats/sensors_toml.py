"""sensors.toml: where each sensor is, how well it measures and what it can see."""

import math
import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from catalog.astro.constants import ARCSEC_RAD
from catalog.formats.errors import FormatError, UndescribedSensorError, quoted
from catalog.formats.text import Text
from catalog.measurements.sensors import DETECTION_PROBABILITY, Band, Fence, Sensor

_DEGREE_RAD = math.pi / 180
_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]
_Elevation = Annotated[float, Field(ge=-90, le=90)]
_Azimuth = Annotated[float, Field(ge=-360, le=720)]
_SkyBias = Annotated[float, Field(ge=-36000, le=36000)]
_Path = Literal["round-trip", "one-way"]
_WORDS = ("kind", "tdm_range", "tdm_doppler", "doppler_positive", "band")
_RADAR_KEYS = (
    "range_bias_m",
    "range_rate_bias_m_s",
    "azimuth_bias_deg",
    "elevation_bias_deg",
    "tropospheric_delay",
)
_TELESCOPE_KEYS = ("ra_bias_arcsec", "dec_bias_arcsec")
# The parser's memory grows with the square of a key's parts. No key of ours has more than two.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{16}}", re.MULTILINE)
TABLE_HEADER = re.compile(r"^[ \t]*\[\[?\s*sensors?\s*\]", re.IGNORECASE | re.MULTILINE)


class _Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )


class _FenceTable(_Table):
    azimuth_deg: _Azimuth
    elevation_deg: _Elevation
    width_deg: Annotated[float, Field(gt=0, le=360)]
    thickness_deg: Annotated[float, Field(gt=0, le=180)]


class _SensorTable(_Table):
    id: Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")]
    kind: Literal["radar", "optical"]
    latitude_deg: _Elevation
    longitude_deg: Annotated[float, Field(ge=-180, le=360)]
    altitude_m: Annotated[float, Field(ge=-500, le=9000)]  # from the Dead Sea to Everest
    sigma_range_m: _Positive | None = None
    sigma_range_rate_m_s: _Positive | None = None
    sigma_angle_deg: _Positive | None = None
    sigma_angle_arcsec: _Positive | None = None
    noise_by_range_km: list[tuple[_NotNegative, _Positive]] = []
    sigma_track_bias_arcsec: _NotNegative | None = None
    sigma_time_s: _NotNegative | None = None
    scan_interval_s: _Positive | None = None
    max_range_km: _Positive | None = None
    azimuth_deg: tuple[_Azimuth, _Azimuth] | None = None
    elevation_deg: tuple[_Elevation, _Elevation] | None = None
    fence: _FenceTable | None = None
    false_alarms_per_s: _NotNegative = 0.0
    # Below one, or a single missed detection would disprove any orbit.
    detection_probability: Annotated[float, Field(gt=0, lt=1)] = DETECTION_PROBABILITY
    range_bias_m: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    range_rate_bias_m_s: Annotated[float, Field(ge=-1e4, le=1e4)] = 0.0
    azimuth_bias_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0
    elevation_bias_deg: _Elevation = 0.0
    ra_bias_arcsec: _SkyBias = 0.0
    dec_bias_arcsec: _SkyBias = 0.0
    # A tracklet keeps its stated times, by which windows and passes are told apart.
    time_bias_s: Annotated[float, Field(ge=-100, le=100)] = 0.0
    refraction: bool = False
    tropospheric_delay: bool = False
    band: Band | None = None
    annual_aberration: bool = False  # not in `Sensor`: it is corrected as the angles are read
    tdm_range: _Path | None = None
    tdm_doppler: _Path | None = None
    doppler_positive: Literal["receding", "approaching"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sigma_angle_deg and self.sigma_angle_arcsec:
            raise ValueError("give sigma_angle_deg or sigma_angle_arcsec, not both")
        if self.annual_aberration and self.kind == "radar":
            raise ValueError("annual_aberration is for telescopes, which measure against the stars")
        for key in _TELESCOPE_KEYS if self.kind == "radar" else _RADAR_KEYS:
            if getattr(self, key):
                raise ValueError(f"{key} is not for a sensor of kind {self.kind}")
        if self.fence and (self.azimuth_deg or self.elevation_deg):
            raise ValueError("give a fence, or azimuth_deg and elevation_deg, not both")
        if self.elevation_deg and self.elevation_deg[0] >= self.elevation_deg[1]:
            raise ValueError("elevation_deg must be [lowest, highest]")
        if self.azimuth_deg and not 0 < abs(self.azimuth_deg[1] - self.azimuth_deg[0]) <= 360:
            raise ValueError("azimuth_deg must span more than 0 and at most 360 degrees")
        if any(near[0] >= far[0] for near, far in pairwise(self.noise_by_range_km)):
            raise ValueError("the ranges in noise_by_range_km must increase")
        return self


def read_sensors(text: Text) -> list[dict[str, Any]]:
    """The checked description of each sensor."""
    source = text.whole()
    tables = _tables(source)
    descriptions: dict[str, dict[str, Any]] = {}
    for index, table in enumerate(tables):
        for key in _WORDS:
            if isinstance(table.get(key), str):
                table[key] = table[key].strip().lower()
        try:
            checked = _SensorTable.model_validate(table)
        except ValidationError as error:
            key, cause = _explain(error)
            name = quoted(str(table["id"])) if "id" in table else index + 1
            raise FormatError(f"sensor {name}: {cause}", _line_of(source, index, key)) from None
        if checked.id in descriptions:
            raise FormatError(
                f"sensor {quoted(checked.id)} is described twice", _line_of(source, index, "id")
            )
        descriptions[checked.id] = checked.model_dump(mode="json", exclude_defaults=True)
    return list(descriptions.values())


def sensor_from(description: Mapping[str, Any]) -> Sensor:
    """A sensor from its table in sensors.toml."""
    table = _SensorTable.model_validate(description)
    azimuth_rad = elevation_rad = fence = None
    if table.azimuth_deg:
        first, last = table.azimuth_deg
        azimuth_rad = math.radians(first), math.radians(last if last > first else last + 360)
    if table.elevation_deg:
        elevation_rad = math.radians(table.elevation_deg[0]), math.radians(table.elevation_deg[1])
    if table.fence:
        fence = Fence(*map(math.radians, table.fence.model_dump().values()))
    return Sensor(
        id=table.id,
        kind=table.kind,
        latitude_rad=math.radians(table.latitude_deg),
        longitude_rad=math.radians(table.longitude_deg),
        altitude_km=table.altitude_m / 1000,
        sigma_range_km=_scaled(table.sigma_range_m, 1e-3),
        sigma_range_rate_km_s=_scaled(table.sigma_range_rate_m_s, 1e-3),
        sigma_angle_rad=_scaled(table.sigma_angle_deg, _DEGREE_RAD)
        or _scaled(table.sigma_angle_arcsec, ARCSEC_RAD),
        noise_by_range_km=tuple(table.noise_by_range_km),
        sigma_track_bias_rad=_scaled(table.sigma_track_bias_arcsec, ARCSEC_RAD),
        sigma_time_s=table.sigma_time_s,
        scan_interval_s=table.scan_interval_s,
        max_range_km=table.max_range_km,
        azimuth_rad=azimuth_rad,
        elevation_rad=elevation_rad,
        fence=fence,
        false_alarms_per_s=table.false_alarms_per_s,
        detection_probability=table.detection_probability,
        biases=(
            table.range_bias_m * 1e-3,
            table.range_rate_bias_m_s * 1e-3,
            table.azimuth_bias_deg * _DEGREE_RAD + table.ra_bias_arcsec * ARCSEC_RAD,
            table.elevation_bias_deg * _DEGREE_RAD + table.dec_bias_arcsec * ARCSEC_RAD,
            table.time_bias_s,
        ),
        refraction=table.refraction,
        tropospheric_delay=table.tropospheric_delay,
        band=table.band,
        tdm_range=table.tdm_range,
        tdm_doppler=table.tdm_doppler,
        doppler_positive=table.doppler_positive,
    )


def find_sensor(sensors: Mapping[str, Sensor], name: str) -> Sensor | None:
    """The sensor of that id, or the only one that a spreadsheet could have turned into it."""
    if name in sensors:
        return sensors[name]
    loose = name.casefold().removesuffix(".0").lstrip("0")
    matches = [sensor for key, sensor in sensors.items() if key.casefold().lstrip("0") == loose]
    return matches[0] if len(matches) == 1 else None


def require_sensor(sensors: Mapping[str, Sensor], name: str, line: int | None) -> Sensor:
    """The sensor that a line names. Without it the file has to wait."""
    if not name:
        raise FormatError("the sensor is missing", line)
    sensor = find_sensor(sensors, name)
    if sensor is None:
        raise UndescribedSensorError(
            f"sensor {quoted(name)} is not described: add it to a sensors.toml and ingest that",
            line,
        )
    return sensor


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _tables(source: str) -> list[dict[str, Any]]:
    if long_key := _LONG_KEY.search(source):
        raise FormatError(
            "a key has far too many dotted parts: write one plain key on each line",
            source.count("\n", 0, long_key.end()) + 1,
        )
    try:
        document = _lower_keys(tomllib.loads(source))
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        raise FormatError(
            f"not valid TOML: {str(error).replace(place[0], '') if place else error}. Numbers "
            'take a decimal point, text takes straight "quotes", and each sensor starts with '
            "[[sensor]]",
            int(place[1]) if place else None,
        ) from None
    for key in document.keys() - {"sensor"}:
        raise FormatError(f"unknown key {quoted(key)}: each sensor starts with [[sensor]]")
    tables = document.get("sensor")
    tables = tables if isinstance(tables, list) else [tables]
    if not all(isinstance(table, dict) for table in tables):
        raise FormatError("each sensor must start with [[sensor]]")
    return tables


def _lower_keys(value: Any) -> Any:
    if isinstance(value, dict):
        lowered = {key.lower(): _lower_keys(item) for key, item in value.items()}
        if len(lowered) < len(value):
            raise ValueError("a key is given twice, in different letter case")
        return lowered
    if isinstance(value, bool):
        return str(value)  # or it would pass for 0 or 1
    return [_lower_keys(item) for item in value] if isinstance(value, list) else value


def _explain(error: ValidationError) -> tuple[str, str]:
    """The key at fault, and why. A misspelt key comes before the one that it leaves missing."""
    fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [part for part in fault["loc"] if isinstance(part, str)]
    if not path:
        return "", fault["msg"].removeprefix("Value error, ")
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        known = list((_FenceTable if len(path) > 1 else _SensorTable).model_fields)
        close = get_close_matches(path[-1], known, 1, 0.5)
        remedy = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
        return path[-1], f"unknown key {quoted(key)}: {remedy}"
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return "", f"{key} is missing"
    return path[-1], f"{key} is {quoted(str(fault['input']))}: {fault['msg'].lower()}"


def _line_of(source: str, index: int, key: str) -> int | None:
    """The line of a key in the table of that index, or else of the table."""
    starts = [header.start() for header in TABLE_HEADER.finditer(source)] + [len(source)]
    if index + 1 >= len(starts):
        return None
    pattern = re.compile(rf"\b{re.escape(key)}\s*=", re.IGNORECASE)
    found = pattern.search(source, starts[index], starts[index + 1]) if key else None
    return source.count("\n", 0, found.start() if found else starts[index]) + 1
