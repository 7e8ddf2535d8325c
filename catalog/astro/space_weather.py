"""What sets the upper atmosphere's density: the indices, and the correction that orbits measure."""

from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import FloatArray, IntArray

# F10.7, its mean and Ap, near their averages over a solar cycle.
MODERATE = (130.0, 130.0, 12.0)
MOST_STEADY_FLUX = 400.0  # active regions have never given more, so a higher F10.7 is a radio burst
AP_INTERVALS = 8  # of three hours in a UTC day
# For about one solar rotation the nearest known flux is a better guess than the average. Holding it
# also spares a fitted drag coefficient a jump in density on the day when the record ends.
_PERSISTENCE_DAYS = 27
_AP_MEMORY_DAYS = 1.0  # a storm is over in a day or two
CORRECTION_HEIGHTS_KM = np.array([200.0, 300.0, 400.0, 500.0, 650.0, 850.0])


def height_weights(height_km: FloatArray) -> FloatArray:
    """Weights that interpolate from CORRECTION_HEIGHTS_KM, on a new last axis. The ends hold."""
    units = np.eye(len(CORRECTION_HEIGHTS_KM))
    return np.stack([np.interp(height_km, CORRECTION_HEIGHTS_KM, unit) for unit in units], axis=-1)


class DensityCorrection(NamedTuple):
    """The logarithm of the true density over the model's, by time and CORRECTION_HEIGHTS_KM.

    It is linear between its times, which rise, and holds its first and last values beyond them.
    """

    time_s: FloatArray = np.empty(0)
    log_factor: FloatArray = np.empty((0, len(CORRECTION_HEIGHTS_KM)))
    sigma: FloatArray = np.empty((0, len(CORRECTION_HEIGHTS_KM)))

    def at(self, time_s: FloatArray) -> "DensityCorrection":
        """The values at other times; zero if nothing has been measured."""
        if not len(self.time_s):
            none = np.zeros((*time_s.shape, len(CORRECTION_HEIGHTS_KM)))
            return DensityCorrection(time_s, none, none.copy())
        place = np.interp(time_s, self.time_s, np.arange(len(self.time_s)))
        before, after = np.floor(place).astype(np.int64), np.ceil(place).astype(np.int64)
        share = (place - before)[..., None]
        log_factor, sigma = (
            (1 - share) * values[before] + share * values[after]
            for values in (self.log_factor, self.sigma)
        )
        return DensityCorrection(time_s, log_factor, sigma)


class Indices(NamedTuple):
    """The indices of some days."""

    f107: FloatArray
    f107_mean: FloatArray
    ap: FloatArray
    ap_3h: FloatArray  # on a last axis of AP_INTERVALS; the daily Ap where none is known


class SpaceWeather(NamedTuple):
    """Daily indices, by rising day and with any gaps; and the correction to the model's density."""

    mjd: IntArray
    f107: FloatArray
    f107_mean: FloatArray  # over 81 days, centred
    ap: FloatArray
    ap_3h: FloatArray | None = None  # a row for each day; NaN where only the daily Ap is known
    correction: DensityCorrection = DensityCorrection()

    @classmethod
    def unknown(cls) -> "SpaceWeather":
        """No record at all: every day is moderate."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0), np.empty(0))

    def indices(self, mjd: IntArray) -> Indices:
        """Those of each day, else a guess from a known day nearby, else moderate ones."""
        f107, f107_mean, ap = (np.full(mjd.shape, value) for value in MODERATE)
        ap_3h = np.full((*mjd.shape, AP_INTERVALS), np.nan)
        if len(self.mjd):
            nearest = np.searchsorted(0.5 * (self.mjd[:-1] + self.mjd[1:]), mjd)
            days_off = np.abs(self.mjd[nearest] - mjd)
            near = days_off <= _PERSISTENCE_DAYS
            rows = nearest[near]
            f107[near], f107_mean[near] = self.f107[rows], self.f107_mean[rows]
            ap[near] += (self.ap[rows] - ap[near]) * np.exp(-days_off[near] / _AP_MEMORY_DAYS)
            if self.ap_3h is not None:
                ap_3h[days_off == 0] = self.ap_3h[nearest[days_off == 0]]
        return Indices(f107, f107_mean, ap, np.where(np.isnan(ap_3h), ap[..., None], ap_3h))
