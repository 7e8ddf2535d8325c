"""The measurements of many tracklets, held as columns."""

from typing import NamedTuple

from catalog.jit.arrays import FloatArray, IntArray

# The columns of `Measurements.values`. The two angles are azimuth and elevation for a radar, and
# right ascension and declination for a telescope.
RANGE, RANGE_RATE, FIRST_ANGLE, SECOND_ANGLE = range(4)
OBSERVABLES = 4


class Measurements(NamedTuple):
    """One sensor's detections. Tracklet k has rows `starts[k]` to `starts[k + 1]`, by time."""

    starts: IntArray
    time_s: FloatArray  # at reception
    values: FloatArray  # km, km/s, rad, rad; NaN where not measured
