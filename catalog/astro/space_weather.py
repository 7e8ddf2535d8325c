"""The solar and geomagnetic indices that drive the upper atmosphere."""

from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import FloatArray, IntArray

# F10.7, its mean and Ap, near their averages over a solar cycle.
MODERATE = (130.0, 130.0, 12.0)
# For about one solar rotation the nearest known day is a better guess than the average. Holding it
# also spares a fitted drag coefficient a jump in density on the day when the record ends.
_PERSISTENCE_DAYS = 27


class SpaceWeather(NamedTuple):
    """Daily indices, in any order and with any gaps."""

    mjd: IntArray
    f107: FloatArray
    f107_mean: FloatArray  # over 81 days, centred
    ap: FloatArray

    @classmethod
    def unknown(cls) -> "SpaceWeather":
        """No record at all: every day is moderate."""
        return cls(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0), np.empty(0))

    def on(self, mjd: int) -> tuple[float, float, float]:
        """F10.7, its mean and Ap: of this day, else of a known day nearby, else moderate."""
        if len(self.mjd):
            k = np.abs(self.mjd - mjd).argmin()
            if abs(self.mjd[k] - mjd) <= _PERSISTENCE_DAYS:
                return float(self.f107[k]), float(self.f107_mean[k]), float(self.ap[k])
        return MODERATE
