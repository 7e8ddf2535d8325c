"""States from two-line element sets, by the `sgp4` package."""

from typing import NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.frames import rotate_states, teme_to_gcrf
from catalog.astro.time import to_utc_days
from catalog.jit.arrays import FloatArray, IntArray

_SGP4_DAY_ZERO_MJD = 33281  # 1949-12-31


class ElementSets(NamedTuple):
    """SGP4 mean elements in TEME, as columns."""

    epoch_s: FloatArray
    mean_motion_rad_s: FloatArray
    eccentricity: FloatArray
    inclination_rad: FloatArray
    node_rad: FloatArray
    perigee_rad: FloatArray
    mean_anomaly_rad: FloatArray
    bstar: FloatArray  # per Earth radius
    mean_motion_rate_rad_s2: FloatArray  # SGP4 does not use it


def _arguments(sets: ElementSets) -> FloatArray:
    """A row for each set, in the order and units of `Satrec.sgp4init`."""
    mjd, seconds = to_utc_days(sets.epoch_s)
    return np.column_stack(
        [
            (mjd - _SGP4_DAY_ZERO_MJD) + seconds / DAY_S,
            sets.bstar,
            sets.mean_motion_rate_rad_s2 * 60**2 / 2,
            np.zeros(len(mjd)),  # the second derivative of the mean motion
            sets.eccentricity,
            sets.perigee_rad % TWO_PI,
            sets.inclination_rad,
            sets.mean_anomaly_rad % TWO_PI,
            sets.mean_motion_rad_s * 60,
            sets.node_rad % TWO_PI,
        ]
    )


def _record(number: int, arguments: FloatArray) -> Satrec:
    record = Satrec()
    record.sgp4init(WGS72, "i", number, *arguments.tolist())
    return record


def sgp4_records(sets: ElementSets, numbers: IntArray) -> list[Satrec]:
    """The sets as the `sgp4` package holds them, under these catalogue numbers."""
    return list(map(_record, numbers.tolist(), _arguments(sets)))


def sgp4_states_teme(sets: ElementSets, time_s: FloatArray) -> FloatArray:
    """The TEME state of set k at time k; NaN where SGP4 fails. Equal neighbours share set-up."""
    arguments = _arguments(sets._replace(mean_motion_rate_rad_s2=np.zeros(len(time_s))))
    elapsed_days = (time_s - sets.epoch_s) / DAY_S
    usable = np.isfinite(arguments).all(axis=1) & (sets.mean_motion_rad_s > 0)
    usable &= (sets.eccentricity >= 0) & (sets.eccentricity < 1) & np.isfinite(time_s)
    rows = np.flatnonzero(usable)
    changes = np.flatnonzero((arguments[rows[1:]] != arguments[rows[:-1]]).any(axis=1)) + 1
    states = np.full((len(time_s), 6), np.nan)
    for run in np.split(rows, changes) if len(rows) else []:
        record = _record(0, arguments[run[0]])
        errors, states[run, :3], states[run, 3:] = record.sgp4_array(
            np.full(len(run), record.jdsatepoch), record.jdsatepochF + elapsed_days[run]
        )
        states[run[errors != 0]] = np.nan
    return states


def sgp4_states_gcrf(sets: ElementSets, time_s: FloatArray) -> FloatArray:
    """The GCRF state of set k at time k; NaN where SGP4 fails."""
    return rotate_states(teme_to_gcrf(time_s), sgp4_states_teme(sets, time_s))
