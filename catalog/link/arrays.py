"""Tracklets for the linking functions, straight from measurements and with no database."""

from collections.abc import Sequence

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.medium import medium_at
from catalog.estimate.tracklets import Tracklets, lone_orbits
from catalog.link.crowding import log_crowding
from catalog.observe.measurements import Measurements
from catalog.observe.noise import Calibration
from catalog.observe.normal_points import NormalPoints, reduce_tracklets
from catalog.observe.sensors import Sensor


def tracklets_from(seen: Sequence[tuple[Sensor, Measurements]], weather: SpaceWeather) -> Tracklets:
    """Reduce each sensor's tracklets. Their ids count them in the order given."""
    reductions = [reduce_tracklets(sensor, Calibration.unknown(), found) for sensor, found in seen]
    points = NormalPoints(
        *map(np.concatenate, zip(*(part.points for part in reductions), strict=True))
    )
    half_span_s = points.epoch_s - np.concatenate(
        [found.time_s[found.starts[:-1]] for _, found in seen]
    )
    sensors = np.repeat(np.arange(len(seen)), [len(part.states) for part in reductions])
    order = np.argsort(points.epoch_s, kind="stable")
    points = NormalPoints(*(column[order] for column in points))
    states = np.concatenate([part.states for part in reductions])[order]
    lone = lone_orbits(points, states, medium_at(points.epoch_s[0], weather))
    crowding = log_crowding(points.epoch_s, lone, np.arange(len(order)))
    return Tracklets(order, sensors[order], half_span_s[order], points, lone, crowding)
