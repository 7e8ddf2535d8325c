"""With no database: from measurements to tracklets, and from those to hypotheses."""

from collections.abc import Sequence

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.environment import environment_at
from catalog.estimation.tracklets import SingleTrackletIods, Tracklets, in_time_order
from catalog.initiation.gates import candidate_pairs
from catalog.initiation.linkable import linkable_rows
from catalog.initiation.new_object_density import log_new_density
from catalog.initiation.single_tracklet_iod import single_tracklet_iods
from catalog.jit.arrays import IntArray
from catalog.measurements.corrections import reduce_calibrated
from catalog.measurements.noise import Calibration
from catalog.measurements.normal_points import NormalPoints
from catalog.measurements.observables import Measurements
from catalog.measurements.sensors import Sensor
from catalog.tracking.growth import Hypotheses, grow, likeliest_pairs
from catalog.tracking.pair_fit import PASSED, correlate


def tracklets_from(seen: Sequence[tuple[Sensor, Measurements]], weather: SpaceWeather) -> Tracklets:
    """Reduce each sensor's tracklets. Their ids, and their sensors, count in the order given."""
    parts, count = [], 0
    for key, (sensor, found) in enumerate(seen):
        if size := len(found.starts) - 1:
            points, states, *_ = reduce_calibrated(sensor, Calibration.unknown(), found)
            iod = single_tracklet_iods(
                sensor, points, states, environment_at(points.epoch_s[0], weather)
            )
            half_span_s, ids = points.epoch_s - found.time_s[found.starts[:-1]], np.arange(size)
            parts.append(
                Tracklets(count + ids, np.full(size, key), half_span_s, points, iod, np.zeros(size))
            )
            count += size
    every = in_time_order(parts)
    new_density = log_new_density(every, np.arange(count), (s for s, _ in seen))
    return every._replace(log_new_density=new_density)


def take_tracklets(tracklets: Tracklets, rows: IntArray) -> Tracklets:
    """Some of the tracklets."""
    ids, sensors, half_span_s, points, iod, new_density = tracklets
    return Tracklets(
        ids[rows],
        sensors[rows],
        half_span_s[rows],
        NormalPoints._make(column[rows] for column in points),
        SingleTrackletIods._make(column[rows] for column in iod),
        new_density[rows],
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
    environment = environment_at(tracklets.points.epoch_s[first], weather)
    rows = linkable_rows(tracklets, environment)
    tracklets, keyed, fresh = (
        take_tracklets(tracklets, rows),
        dict(enumerate(sensors)),
        rows >= first,
    )
    pairs = candidate_pairs(tracklets, np.flatnonzero(fresh), fresh, environment, keyed)
    fitted = correlate(tracklets, pairs, environment)
    members, passed = np.column_stack([pairs.tracklet, pairs.partner]), fitted.verdict == PASSED
    proposals = likeliest_pairs(members[passed], fitted.score[passed], fitted.orbit[passed])
    grown = distinct([grow(tracklets, proposals, environment, keyed)])
    return grown._replace(members=np.where(grown.members >= 0, rows[grown.members], -1))
