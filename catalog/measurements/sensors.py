"""A sensor: where it is, how well it measures and what it can see."""

from dataclasses import dataclass
from typing import Literal

DETECTION_PROBABILITY = 0.9  # in one scan, unless the description says otherwise

Band = Literal["radio", "light"]


@dataclass(frozen=True)
class Fence:
    """A flat fan about a boresight."""

    azimuth_rad: float
    elevation_rad: float
    width_rad: float
    thickness_rad: float


@dataclass(frozen=True)
class Sensor:
    """A radar or a telescope. None marks what its description leaves open."""

    id: str
    kind: Literal["radar", "optical"]
    latitude_rad: float
    longitude_rad: float
    altitude_km: float
    sigma_range_km: float | None = None
    sigma_range_rate_km_s: float | None = None
    sigma_angle_rad: float | None = None
    noise_by_range_km: tuple[tuple[float, float], ...] = ()
    sigma_track_bias_rad: float | None = None
    sigma_time_s: float | None = None
    scan_interval_s: float | None = None
    max_range_km: float | None = None
    azimuth_rad: tuple[float, float] | None = None
    elevation_rad: tuple[float, float] | None = None
    fence: Fence | None = None
    false_alarms_per_s: float = 0.0
    detection_probability: float = DETECTION_PROBABILITY  # of an object in view, in one scan
    # What its data are declared to carry. Biases are measured less true: of each observable, then
    # of the time tags. With no band, a radar works by radio and a telescope by light.
    biases: tuple[float, ...] = (0.0,) * 5
    refraction: bool = False
    tropospheric_delay: bool = False
    band: Band | None = None
    # What this sensor's tracking data messages mean, which their standard leaves open.
    tdm_range: Literal["round-trip", "one-way"] | None = None
    tdm_doppler: Literal["round-trip", "one-way"] | None = None
    doppler_positive: Literal["receding", "approaching"] | None = None


def band_of(sensor: Sensor) -> Band:
    """Whether the air acts on the sensor's signal as on radio waves or as on light."""
    return sensor.band or ("radio" if sensor.kind == "radar" else "light")
