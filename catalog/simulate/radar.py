"""A simulated radar: which echoes it resolves, which passes it reports, and with what errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from catalog.astro.constants import TWO_PI
from catalog.errors import OperatorError
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.geometry import noise_factor
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor


@dataclass(frozen=True)
class Radar:
    """A sensor, and what its description does not tell. It gives range rate if it has its sigma."""

    sensor: Sensor
    power: float = math.inf  # P in Samotokhin's condition, P (1000 km / d)^4 (l^2 / 0.1 m^2) > 1
    resolution_sigmas: float = 0.0  # echoes this close in range and both angles are all lost
    shortest_pass_s: float = 0.0
    longest_pass_s: float = math.inf  # only the middle of a longer pass is reported
    range_bias_km: float = 0.0  # measured less true
    time_bias_s: float = 0.0  # tag less true
    outages_s: tuple[tuple[float, float], ...] = ()  # from, until

    def __post_init__(self) -> None:
        sensor = self.sensor
        needed = sensor.scan_interval_s, sensor.sigma_range_km, sensor.sigma_angle_rad
        if sensor.kind != "radar" or None in needed:
            raise OperatorError(
                f"Sensor {sensor.id!r} cannot be simulated: it must be a radar with "
                "scan_interval_s, sigma_range_m and sigma_angle_deg."
            )

    @property
    def scan_s(self) -> float:
        return self.sensor.scan_interval_s or math.nan

    @property
    def sigmas(self) -> FloatArray:
        """For each observable; NaN for one that is not measured."""
        sensor, angle_rad = self.sensor, self.sensor.sigma_angle_rad
        row = sensor.sigma_range_km, sensor.sigma_range_rate_km_s, angle_rad, angle_rad
        return np.array(row, dtype=np.float64)

    def reach_km(self, size_m: FloatArray) -> FloatArray:
        """The greatest range at which an object of each size is detected."""
        by_power_km = 1000 * (self.power * size_m**2 / 0.1) ** 0.25
        return np.minimum(by_power_km, self.sensor.max_range_km or math.inf)


class Echoes(NamedTuple):
    """What one radar would measure without error."""

    object: IntArray
    scan: IntArray  # counted from the start of the simulation
    values: FloatArray

    def rows(self, chosen: IntArray | BoolArray) -> "Echoes":
        return Echoes(self.object[chosen], self.scan[chosen], self.values[chosen])


def resolved(radar: Radar, echoes: Echoes) -> Echoes:
    """Without the echoes that have another in their resolution cell."""
    if not radar.resolution_sigmas or not len(echoes.scan):
        return echoes
    cell = radar.resolution_sigmas * radar.sigmas
    points = np.column_stack([2.0 * echoes.scan, (echoes.values / cell)[:, [RANGE, SECOND_ANGLE]]])
    circle = TWO_PI / cell[FIRST_ANGLE]
    points = np.column_stack([points, echoes.values[:, FIRST_ANGLE] / cell[FIRST_ANGLE] % circle])
    tree = KDTree(points, boxsize=[0, 0, 0, circle], balanced_tree=False)
    distance, _ = tree.query(points, k=[2], p=np.inf, distance_upper_bound=1.0)
    return echoes.rows(np.isinf(distance[:, 0]))


def split_passes(radar: Radar, echoes: Echoes, next_scan: float) -> tuple[Echoes, Echoes]:
    """The reported echoes of the passes that are over, and all those of passes that may go on."""
    echoes = echoes.rows(np.lexsort((echoes.scan, echoes.object)))
    starts = np.flatnonzero(begins_pass(echoes))
    counts = np.diff(starts, append=len(echoes.scan))
    going_on = np.repeat(echoes.scan[starts + counts - 1] + 1 >= next_scan, counts)
    place = np.arange(len(echoes.scan)) - np.repeat(starts, counts)
    count = np.repeat(counts, counts)
    kept = np.minimum(count, np.floor(radar.longest_pass_s / radar.scan_s) + 1)
    skipped = (count - kept) // 2
    reported = (place >= skipped) & (place < skipped + kept) & ~going_on
    reported &= (count - 1) * radar.scan_s >= radar.shortest_pass_s
    return echoes.rows(reported), echoes.rows(going_on)


def begins_pass(echoes: Echoes) -> BoolArray:
    """Whether each echo is other than the same object's as the one before, one scan later."""
    other_object = np.diff(echoes.object, prepend=-1) != 0
    return np.asarray(other_object | (np.diff(echoes.scan, prepend=-2) != 1))


def measured(radar: Radar, values: FloatArray, random: np.random.Generator) -> FloatArray:
    """True values with the radar's noise and its range bias."""
    sigmas = np.outer(noise_factor(radar.sensor, values[:, RANGE]), radar.sigmas)
    noisy = values + sigmas * random.standard_normal(values.shape)
    noisy[:, RANGE] += radar.range_bias_km
    past_zenith = noisy[:, SECOND_ANGLE] > np.pi / 2
    noisy[past_zenith, SECOND_ANGLE] = np.pi - noisy[past_zenith, SECOND_ANGLE]
    noisy[:, FIRST_ANGLE] = (noisy[:, FIRST_ANGLE] + np.pi * past_zenith) % TWO_PI
    return noisy
