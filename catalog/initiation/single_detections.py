"""Single detections as tracklets. Most are false alarms, so they are reduced only when needed."""

import numpy as np

from catalog.estimation.tracklets import Tracklets
from catalog.initiation.single_tracklet_iod import unfitted
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.corrections import reduce_calibrated
from catalog.measurements.noise import Calibration
from catalog.measurements.observables import Measurements
from catalog.measurements.sensors import Sensor


def as_tracklets(
    sensor: Sensor,
    sensor_key: int,
    calibration: Calibration,
    ids: IntArray,
    detections: Measurements,
    log_new_density: FloatArray,
) -> Tracklets:
    """One sensor's single detections. One whose new-object density is NaN counts as noise."""
    points = reduce_calibrated(sensor, calibration, detections).points
    return Tracklets(
        ids,
        np.full(len(ids), sensor_key),
        np.zeros(len(ids)),
        points,
        unfitted(sensor, points),
        np.where(np.isnan(log_new_density), -np.inf, log_new_density),
    )
