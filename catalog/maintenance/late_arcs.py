"""Filter tracklets that came late, forward or backward from the nearest orbit outside them."""

import numpy as np

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.differential_correction import Corrected
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.maintenance.custody_filter import filter_arcs
from catalog.tracking.stretches import FEWEST_TO_ANCHOR


def nearest_anchor(
    epoch_s: FloatArray, arc_tracklets: IntArray, first_s: float, last_s: float
) -> tuple[int, float, float] | None:
    """Of an object's stored orbits, the one to filter a span from; and the run's two ends."""
    usable = (arc_tracklets == 0) | (arc_tracklets >= FEWEST_TO_ANCHOR)
    apart_s = np.maximum(first_s - epoch_s, epoch_s - last_s)
    if not len(rows := np.flatnonzero(usable & (apart_s > 0))):
        return None
    row = int(rows[apart_s[rows].argmin()])
    return row, float(epoch_s[row]), last_s if epoch_s[row] < first_s else first_s


def filter_late(
    tracklets: Tracklets,
    starts: IntArray,
    members: IntArray,
    anchors: Orbits,
    weather: SpaceWeather,
) -> Corrected:
    """`filter_arcs` in either direction. `first` is the earlier orbit and `last` the later."""
    fit = filter_arcs(tracklets, starts, members, anchors, weather).fit
    count, backward = len(fit.chi2), fit.last.epoch_s < fit.first.epoch_s
    ends, rows = Orbits.joined(fit.first, fit.last), np.arange(count)
    first, last = ends.take(rows + count * backward), ends.take(rows + count * ~backward)
    return fit._replace(first=first, last=last)
