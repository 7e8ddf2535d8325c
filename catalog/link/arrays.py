"""With no database: from measurements to tracklets, and from those to hypotheses."""

from collections.abc import Sequence

import numpy as np

from catalog.astro.arrays import IntArray
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.medium import medium_at
from catalog.estimate.lone import lone_orbits
from catalog.estimate.tracklets import LoneOrbits, Tracklets, in_time_order
from catalog.link.correlate import PASSED, correlate
from catalog.link.crowding import log_crowding
from catalog.link.gates import candidate_pairs
from catalog.link.grow import Hypotheses, grow, likeliest_pairs
from catalog.observe.measurements import Measurements
from catalog.observe.noise import Calibration
from catalog.observe.normal_points import NormalPoints, reduce_tracklets
from catalog.observe.sensors import Sensor


def tracklets_from(seen: Sequence[tuple[Sensor, Measurements]], weather: SpaceWeather) -> Tracklets:
    """Reduce each sensor's tracklets. Their ids, and their sensors, count in the order given."""
    parts, count = [], 0
    for key, (sensor, found) in enumerate(seen):
        if size := len(found.starts) - 1:
            points, states, *_ = reduce_tracklets(sensor, Calibration.unknown(), found)
            lone = lone_orbits(sensor, points, states, medium_at(points.epoch_s[0], weather))
            half_span_s, ids = points.epoch_s - found.time_s[found.starts[:-1]], np.arange(size)
            parts.append(
                Tracklets(
                    count + ids, np.full(size, key), half_span_s, points, lone, np.zeros(size)
                )
            )
            count += size
    every = in_time_order(parts)
    crowding = log_crowding(
        every.points.epoch_s, every.lone, np.arange(count), (s for s, _ in seen)
    )
    return every._replace(log_crowding=crowding)


def take_tracklets(tracklets: Tracklets, rows: IntArray) -> Tracklets:
    """Some of the tracklets."""
    ids, sensors, half_span_s, points, lone, crowding = tracklets
    return Tracklets(
        ids[rows],
        sensors[rows],
        half_span_s[rows],
        NormalPoints._make(column[rows] for column in points),
        LoneOrbits._make(column[rows] for column in lone),
        crowding[rows],
    )


def distinct(parts: Sequence[Hypotheses]) -> Hypotheses:
    """The hypotheses together. Of two orbits for the same tracklets the likelier stays."""
    every = Hypotheses._make(map(np.concatenate, zip(*parts, strict=True)))
    best = np.argsort(-every.score)
    first = np.unique(np.sort(every.members[best], axis=1), axis=0, return_index=True)[1]
    return Hypotheses._make(column[best[first]] for column in every)


def hypotheses_of(
    tracklets: Tracklets, weather: SpaceWeather, sensors: Sequence[Sensor], first: int = 0
) -> Hypotheses:
    """What the pairs of the tracklets from row `first` on grow into."""
    keyed, fresh = dict(enumerate(sensors)), np.arange(len(tracklets.ids)) >= first
    medium = medium_at(tracklets.points.epoch_s[first], weather)
    pairs = candidate_pairs(tracklets, np.flatnonzero(fresh), fresh, medium, keyed)
    fitted = correlate(tracklets, pairs, medium)
    members, passed = np.column_stack([pairs.tracklet, pairs.partner]), fitted.verdict == PASSED
    proposals = likeliest_pairs(members[passed], fitted.score[passed], fitted.orbit[passed])
    return distinct([grow(tracklets, proposals, medium, keyed)])
