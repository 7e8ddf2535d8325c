"""Optical attributables: where on the sky a tracklet is, and how it moves there."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import LIGHT_KM_S
from catalog.jit.arrays import FloatArray
from catalog.measurements.geometry import (
    angle_frames_cirs,
    site_states_cirs,
    spherical_angles,
    spherical_axes,
)
from catalog.measurements.noise import TIME
from catalog.measurements.normal_points import NormalPoints
from catalog.measurements.observables import FIRST_ANGLE, SECOND_ANGLE
from catalog.measurements.observations import FIRST_ANGLE_AXIS, OFFSET, ZENITH_DELAY
from catalog.measurements.sensors import Sensor

# An optical attributable as one row: the site's state, the line of sight and its rate, and the
# sigma of each.
ATTRIBUTABLE_SITE, ATTRIBUTABLE_SITE_VELOCITY, DIRECTION, TURNING, SIGMA_ANGLE, SIGMA_RATE = (
    0,
    3,
    6,
    9,
    12,
    13,
)
ATTRIBUTABLE_WIDTH = 14
BEND_SHARE = 0.5  # a path's angular acceleration, as a share of the square of its rate
LEAST_BEND_RAD_S2 = 1e-10


class OpticalAttributables(NamedTuple):
    """At each tracklet's epoch. Errors and rates are on the sky: eastward, then northward."""

    angles_rad: FloatArray  # right ascension and declination
    rates_rad_s: FloatArray
    covariance: FloatArray  # of the two angles, then the two rates
    attributables: FloatArray  # the same as vectors in CIRS, for the kernels


def _covariance_on_axes(points: NormalPoints, rate_rad_s: FloatArray) -> FloatArray:
    """Of angle and rate along each of the normal points' two axes, from the detections' noise."""
    span_s = np.maximum(np.abs(points.observations[:, :, OFFSET]).max(axis=1), 1e-3)
    scaled = points.observations[:, :, OFFSET] / span_s[:, None]
    rows = points.weights[:, [FIRST_ANGLE, SECOND_ANGLE]] @ (
        scaled[:, None, :, None] ** np.arange(3)
    )
    bend_rad = 0.5 * (BEND_SHARE * rate_rad_s**2 + LEAST_BEND_RAD_S2) * span_s**2
    priors = np.zeros((len(span_s), 2, 3, 3))
    priors[..., 0, 0], priors[..., 1, 1], priors[..., 2, 2] = 1.0, 1.0, 1 / bend_rad[:, None]
    root = np.linalg.inv(np.linalg.qr(np.concatenate([rows, priors], axis=2), mode="r"))[..., :2, :]
    root[..., 1, :] /= span_s[:, None, None]
    covariance = np.zeros((len(span_s), 4, 4))
    for axis in range(2):
        covariance[:, axis::2, axis::2] = root[:, axis] @ root[:, axis].swapaxes(1, 2)
    return covariance


def optical_attributables(
    sensor: Sensor, points: NormalPoints, states: FloatArray
) -> OpticalAttributables:
    """Read the angles and rates off each pass's own arc, whose range does not matter to them.

    All is done with vectors, so right ascension 0 and the poles are no special cases. An error
    that the tracklet shares is added once. One of the clock lies along the motion.
    """
    site = site_states_cirs(sensor, points.epoch_s)
    line, motion = np.split(states - site, 2, axis=1)
    line -= np.linalg.norm(line, axis=1, keepdims=True) / LIGHT_KM_S * states[:, 3:]
    distance_km = np.linalg.norm(line, axis=1, keepdims=True)
    direction = line / distance_km
    turning = (motion - (motion * direction).sum(axis=1, keepdims=True) * direction) / distance_km

    frames = angle_frames_cirs(sensor, points.epoch_s)
    angles = spherical_angles(np.einsum("nij,nj->ni", frames, direction))
    east_north = (spherical_axes(*angles) @ frames)[:, 1:]
    rates = np.einsum("nij,nj->ni", east_north, turning)
    own_axes = points.observations[:, 1, FIRST_ANGLE_AXIS:ZENITH_DELAY].reshape(-1, 2, 3)
    turn = np.zeros((len(states), 4, 4))
    turn[:, :2, :2] = turn[:, 2:, 2:] = east_north @ own_axes.swapaxes(1, 2)
    covariance = _covariance_on_axes(points, np.linalg.norm(rates, axis=1))
    covariance[:, [0, 1], [0, 1]] += points.shared_sigmas[:, [FIRST_ANGLE, SECOND_ANGLE]] ** 2
    covariance = turn @ covariance @ turn.swapaxes(1, 2)
    late = rates * points.shared_sigmas[:, [TIME]]
    covariance[:, :2, :2] += late[:, :, None] * late[:, None]

    variances = np.diagonal(covariance, axis1=1, axis2=2).reshape(-1, 2, 2).mean(axis=2)
    attributables = np.column_stack([site, direction, turning, np.sqrt(variances)])
    return OpticalAttributables(np.column_stack(angles), rates, covariance, attributables)
