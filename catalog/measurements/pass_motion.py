"""How an object can move between two detections of one pass, and the density of its rivals.

A detection is a point in three dimensions with a noise along each of three axes, so that one linear
filter follows every kind: a place in space, a direction on the sky, or a range alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import ARCSEC_RAD, EARTH_ROTATION_RAD_S, MU_KM3_S2, TWO_PI
from catalog.jit.arrays import FloatArray
from catalog.measurements.geometry import site_states_cirs, sky_axes_cirs
from catalog.measurements.noise import Calibration, base_sigmas, detection_sigmas
from catalog.measurements.observables import (
    FIRST_ANGLE,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor

_NEW_PASSES_PER_S = 0.05  # between a tracking radar and a fence that sees thousands of objects
_USUAL_SCAN_S = 10.0
_USUAL_DEPTH_KM = 3000.0  # of a radar's field
_LEAST_FIELD_SR = 1e-4  # of a telescope: half a degree square

_ESCAPE_KM_S = 11.7  # at the surface, and seen from a turning site
_LOW_ORBIT_KM_S = 7.5
_UNMODELLED_KM_S2 = 2e-4  # J2 is a tenth of this; the rest allows for refraction
# Orbits by their share, then in units of the circular speed: the horizontal speed, its spread,
# and the spread of the vertical speed. What is left of the shares may move in any way.
_ORBITS = ((0.85, 1.0, 0.01, 0.015), (0.13, 1.1, 0.15, 0.15))
_ANY_ORBIT_SPREAD = 0.7

_FASTEST_RAD_S = np.radians(3.0)  # overhead at 150 km
_SLOWEST_RAD_S = 5 * ARCSEC_RAD  # below this, all rates are as likely
_RING_SHARE, _RING_SPREAD_RAD_S = 0.5, 2 * ARCSEC_RAD  # objects that turn with the Earth
_SWERVE = 1.5  # angular acceleration over the rate squared: it reaches 4 near the horizon
_LEAST_SWERVE_RAD_S2 = 3e-9  # that of the turning site, seen from the geostationary ring

Acceleration = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
VelocityDensity = Callable[[FloatArray, FloatArray, FloatArray], FloatArray]


class Motion(NamedTuple):
    """Some detections of one kind, and the laws that they follow."""

    time_s: FloatArray
    points: FloatArray  # (n, 3)
    axes: FloatArray  # (n, 3, 3): the line of sight and two across it, as rows
    variances: FloatArray  # (n, 3), along those
    measured: slice  # the axes along which a detection tells something
    rates: FloatArray  # of the point along its line of sight; NaN where not measured
    rate_variances: FloatArray
    time_variance_s2: float
    new_share: float  # of the detections that continue no pass, those that begin one
    log_density: FloatArray  # of such detections in one scan, about each point
    fastest: float
    usual_speeds: tuple[float, ...]
    acceleration: Acceleration  # of points and velocities; with the variance of what it leaves out
    velocity_density: VelocityDensity  # at points, of velocities that have these covariances


def motion_of(sensor: Sensor, time_s: FloatArray, values: FloatArray) -> Motion:
    """For detections in time order that all have a range, or both angles, or all three."""
    base, _ = base_sigmas(sensor, Calibration.unknown())
    sigmas = detection_sigmas(sensor, base, Measurements(np.zeros(1, np.int64), time_s, values)).T
    range_km, rates = values[:, RANGE], values[:, RANGE_RATE]
    per_s = sensor.false_alarms_per_s + _NEW_PASSES_PER_S
    per_scan = per_s * (sensor.scan_interval_s or _USUAL_SCAN_S)
    depth_km = sensor.max_range_km or _USUAL_DEPTH_KM
    variances = sigmas[:, [RANGE, FIRST_ANGLE, SECOND_ANGLE]] ** 2
    in_range = Motion(
        time_s,
        np.outer(range_km, [1.0, 0.0, 0.0]),
        np.broadcast_to(np.eye(3), (len(time_s), 3, 3)),
        variances[:, [0, 0, 0]],
        slice(0, 1),
        rates,
        sigmas[:, RANGE_RATE] ** 2,
        (sensor.sigma_time_s or 0.0) ** 2,
        _NEW_PASSES_PER_S / per_s,
        np.full(len(time_s), np.log(per_scan / depth_km)),
        _ESCAPE_KM_S,
        (_LOW_ORBIT_KM_S,),
        _range_curvature,
        _range_rate_density,
    )
    if np.isnan(values[0, FIRST_ANGLE:]).any():
        return in_range

    axes = sky_axes_cirs(sensor, time_s, values[:, FIRST_ANGLE], values[:, SECOND_ANGLE])
    if np.isnan(range_km[0]):
        framed = sensor.kind == "optical" and sensor.false_alarms_per_s
        field_sr = _frame_sr(time_s, axes[:, 0]) if framed else _field_sr(sensor)
        return in_range._replace(
            points=axes[:, 0],
            axes=axes,
            variances=variances[:, [2, 1, 2]],
            measured=slice(1, 3),
            rates=np.full(len(time_s), np.nan),
            log_density=np.full(len(time_s), np.log(per_scan / field_sr)),
            fastest=_FASTEST_RAD_S,
            usual_speeds=(EARTH_ROTATION_RAD_S, _FASTEST_RAD_S),
            acceleration=_great_circle,
            velocity_density=_sky_rate_density,
        )

    # The noise lies on a sphere about the site, not on its tangent plane: so an error of angle
    # moves the point inwards a little, and mixes the speed across the beam into the range rate.
    sites, across = site_states_cirs(sensor, time_s), variances[:, 1:].mean(axis=1)
    variances[:, 0] += (range_km * across) ** 2
    variances[:, 1:] *= range_km[:, None] ** 2
    return in_range._replace(
        points=sites[:, :3] + (range_km * (1 + across))[:, None] * axes[:, 0],
        axes=axes,
        variances=variances,
        measured=slice(0, 3),
        rates=rates + (axes[:, 0] * sites[:, 3:]).sum(axis=1),
        rate_variances=in_range.rate_variances + across * _LOW_ORBIT_KM_S**2,
        log_density=in_range.log_density - np.log(_field_sr(sensor) * range_km**2),
        acceleration=_gravity,
        velocity_density=_orbital_velocity_density,
    )


def log_gaussian(misses: FloatArray, covariances: FloatArray) -> FloatArray:
    """The log density of each row of `misses`."""
    chi2 = (misses * np.linalg.solve(covariances, misses[..., None])[..., 0]).sum(axis=1)
    return np.asarray(-(chi2 + np.linalg.slogdet(TWO_PI * covariances)[1]) / 2)


def _field_sr(sensor: Sensor) -> float:
    if sensor.fence:
        return sensor.fence.width_rad * sensor.fence.thickness_rad
    first, last = sensor.azimuth_rad or (0.0, TWO_PI)
    lowest, highest = np.sin(sensor.elevation_rad or (0.0, np.pi / 2))
    return float(((last - first) % TWO_PI or TWO_PI) * (highest - lowest))


def _frame_sr(time_s: FloatArray, directions: FloatArray) -> FloatArray:
    """The area of each detection's frame: that of a square with the scatter of all in the frame."""
    _, firsts, frame, counts = np.unique(
        time_s, return_index=True, return_inverse=True, return_counts=True
    )
    centres = np.add.reduceat(directions, firsts) / counts[:, None]
    return np.asarray(np.maximum(6 * (1 - (centres**2).sum(axis=1)), _LEAST_FIELD_SR)[frame])


def _gravity(points: FloatArray, velocities: FloatArray) -> tuple[FloatArray, FloatArray]:
    pull = -MU_KM3_S2 * points / np.linalg.norm(points, axis=1, keepdims=True) ** 3
    return pull, np.full(len(points), _UNMODELLED_KM_S2**2)


def _great_circle(points: FloatArray, velocities: FloatArray) -> tuple[FloatArray, FloatArray]:
    rate_squared = (velocities**2).sum(axis=1)
    return -rate_squared[:, None] * points, (_SWERVE * rate_squared + _LEAST_SWERVE_RAD_S2) ** 2


def _range_curvature(points: FloatArray, velocities: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The speed across the beam, squared and over the range: from nothing to twice this."""
    typical = _LOW_ORBIT_KM_S**2 / 2 / np.maximum(points[:, 0], 100.0)
    return np.outer(typical, [1.0, 0.0, 0.0]), typical**2


def _range_rate_density(
    points: FloatArray, velocities: FloatArray, covariances: FloatArray
) -> FloatArray:
    return np.exp(log_gaussian(velocities[:, :1], covariances[:, :1, :1] + _LOW_ORBIT_KM_S**2 / 2))


def _sky_rate_density(
    points: FloatArray, velocities: FloatArray, covariances: FloatArray
) -> FloatArray:
    """A peak at the Earth's own rate, over a floor that gives each decade of rate the same."""
    noise = np.trace(covariances, axis1=1, axis2=2) / 3
    off_ring = velocities - np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], points)
    spread = noise + _RING_SPREAD_RAD_S**2
    ring = np.exp(-(off_ring**2).sum(axis=1) / (2 * spread)) / spread
    rate_squared = (velocities**2).sum(axis=1) + noise + _SLOWEST_RAD_S**2
    others = 1 / (rate_squared * np.log(_FASTEST_RAD_S / _SLOWEST_RAD_S))
    return np.asarray((_RING_SHARE * ring + (1 - _RING_SHARE) * others) / TWO_PI)


def _orbital_velocity_density(
    points: FloatArray, velocities: FloatArray, covariances: FloatArray
) -> FloatArray:
    """Most orbits move level, at the circular speed, on any heading: a ring among velocities."""
    radius_km = np.linalg.norm(points, axis=1, keepdims=True)
    up, circular = points / radius_km, np.sqrt(MU_KM3_S2 / radius_km)
    velocities, covariances = velocities / circular, covariances / circular[..., None] ** 2
    side = np.cross(up, velocities)
    side /= np.maximum(np.linalg.norm(side, axis=1, keepdims=True), 1e-12)
    axes = np.stack([np.cross(side, up), up, side], axis=1)
    local, noise = np.einsum("nij,nj->ni", axes, velocities), axes @ covariances @ axes.mT
    sideways = noise[:, 2, 2]

    rest = 1 - sum(share for share, *_ in _ORBITS)
    density = rest * np.exp(log_gaussian(local, noise + _ANY_ORBIT_SPREAD**2 * np.eye(3)))
    for share, speed, *spreads in _ORBITS:
        total = noise[:, :2, :2] + np.diag(spreads) ** 2
        total[:, 0, 0] += (sideways / speed) ** 2 / 2  # noise to the side also adds to the speed
        on_ring = np.exp(log_gaussian(local[:, :2] - [speed, 0.0], total))
        density += share * on_ring / np.sqrt((TWO_PI * speed) ** 2 + TWO_PI * sideways)
    return np.asarray(density / circular[:, 0] ** 3)
