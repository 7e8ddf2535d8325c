"""A simulated telescope: when it can work, what it can see, and with what errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.frames import gcrf_to_itrf
from catalog.errors import OperatorError
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.geometry import (
    in_field_of_regard,
    north_east_up,
    site_itrf_km,
    spherical_angles,
    spherical_axes,
)
from catalog.measurements.model import observe
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor
from catalog.measurements.sunlight import is_dark, is_sunlit
from catalog.simulate.objects import Objects, is_alive, states_at
from catalog.simulate.tracks import Tracks

LOWEST_RAD = np.radians(20)  # for a telescope that states no elevations


@dataclass(frozen=True)
class Telescope:
    """A sensor, and what its description does not tell."""

    sensor: Sensor
    frames: int = 5  # in one series
    frame_s: float = 24.0  # from one to the next
    clear_share: float = 1.0  # of the nights
    detected_share: float = 1.0  # of the frames: the rest are lost to stars and cosmic rays
    fewest_frames: int = 3  # a series with fewer detections is not reported

    def __post_init__(self) -> None:
        if self.sensor.kind != "optical" or self.sensor.sigma_angle_rad is None:
            raise OperatorError(
                f"Sensor {self.sensor.id!r} cannot be simulated: it must be a telescope with "
                "sigma_angle_arcsec."
            )


class Frames(NamedTuple):
    """Series of frames, each aimed at one object. The arrays are by series, then frame."""

    object: IntArray
    time_s: FloatArray
    values: FloatArray  # without error, and with the range that the telescope cannot measure
    visible: BoolArray


def site_gcrf_km(sensor: Sensor, time_s: FloatArray) -> FloatArray:
    """Where the telescope is."""
    return np.asarray(site_itrf_km(sensor) @ gcrf_to_itrf(time_s))


def is_working(telescope: Telescope, time_s: FloatArray, random: np.random.Generator) -> BoolArray:
    """Whether it is dark and clear at each time. Each call draws the weather anew."""
    sensor = telescope.sensor
    dark = is_dark(sensor, time_s)
    noons = np.floor(time_s / DAY_S + sensor.longitude_rad / TWO_PI)  # J2000 is a Greenwich noon
    nights, night = np.unique(noons, return_inverse=True)
    return np.asarray(dark & (random.random(len(nights)) < telescope.clear_share)[night])


def is_in_view(sensor: Sensor, position_gcrf_km: FloatArray, time_s: FloatArray) -> BoolArray:
    """Whether the telescope can be turned to each point."""
    itrf_km = np.einsum("nij,nj->ni", gcrf_to_itrf(time_s), position_gcrf_km)
    apart_km = (itrf_km - site_itrf_km(sensor)) @ north_east_up(sensor).T
    azimuth, elevation = spherical_angles(apart_km)
    inside = in_field_of_regard(sensor, np.linalg.norm(apart_km, axis=1), azimuth, elevation)
    return inside if sensor.elevation_rad else inside & (elevation >= LOWEST_RAD)


def expose(telescope: Telescope, objects: Objects, which: IntArray, first_s: FloatArray) -> Frames:
    """A series of frames of object `which[j]` from `first_s[j]` on."""
    sensor, shape = telescope.sensor, (len(which), telescope.frames)
    later_s = telescope.frame_s * np.arange(shape[1], dtype=np.float64)
    time_s: FloatArray = (first_s[:, None] + later_s).round(3).ravel()  # files hold milliseconds
    states = states_at(objects, which.repeat(shape[1]), time_s)
    visible = is_alive(objects, which.repeat(shape[1]), time_s)
    visible &= is_sunlit(states[:, :3], time_s) & is_in_view(sensor, states[:, :3], time_s)
    values = observe(sensor, time_s, states).reshape(*shape, OBSERVABLES)
    return Frames(which, time_s.reshape(shape), values, visible.reshape(shape))


def reported(telescope: Telescope, frames: Frames, random: np.random.Generator) -> Tracks:
    """The series with enough detections, with the noise of each frame and that of each series."""
    sensor = telescope.sensor
    seen = frames.visible & (random.random(frames.visible.shape) < telescope.detected_share)
    series = np.flatnonzero(seen.sum(axis=1) >= telescope.fewest_frames)
    first = series, seen[series].argmax(axis=1)
    series = series[np.lexsort((frames.values[first][:, SECOND_ANGLE], frames.time_s[first]))]
    seen, counts = seen[series], seen[series].sum(axis=1)
    true, time_s = frames.values[series][seen], frames.time_s[series][seen]

    errors_rad = random.normal(0, sensor.sigma_angle_rad or 0.0, (len(true), 2))
    shared_rad = random.normal(0, sensor.sigma_track_bias_rad or 0.0, (len(series), 2))
    errors_rad += shared_rad.repeat(counts, axis=0)
    axes = spherical_axes(true[:, FIRST_ANGLE], true[:, SECOND_ANGLE])
    values = np.full_like(true, np.nan)
    values[:, FIRST_ANGLE], values[:, SECOND_ANGLE] = spherical_angles(
        axes[:, 0] + np.einsum("nk,nki->ni", errors_rad, axes[:, 1:])
    )
    clock_s = random.normal(0, sensor.sigma_time_s or 0.0, len(series)).repeat(counts)
    measurements = Measurements(np.append(0, np.cumsum(counts)), time_s + clock_s, values)
    return Tracks(sensor, measurements, frames.object[series])


def chance_sightings(
    objects: Objects,
    telescope: Telescope,
    start_s: float,
    end_s: float,
    random: np.random.Generator,
    *,
    revisit_s: float,
    nearest_km: float = 0.0,
) -> Tracks:
    """Tracks of any orbit, taken at random: one in `revisit_s` while an object can be seen."""
    count, series_s = len(objects.epoch_s), telescope.frames * telescope.frame_s
    slots = max(int((end_s - start_s) // series_s), 0)
    tries = random.binomial(count * slots, min(series_s / revisit_s, 1.0))
    which, slot = np.divmod(random.choice(count * slots, tries, replace=False), max(slots, 1))
    first_s = start_s + slot * series_s
    working = is_working(telescope, first_s, random)
    frames = expose(telescope, objects, which[working], first_s[working])
    far = frames.values[..., RANGE] >= nearest_km
    return reported(telescope, frames._replace(visible=frames.visible & far), random)
