"""Linking with no database: from measurements to tracklets, and from those to objects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.elements import MOTION
from catalog.astro.medium import medium_at
from catalog.estimate.lone import lone_orbits
from catalog.estimate.tracklets import Tracklets, in_time_order
from catalog.link.conflicts import settle
from catalog.link.correlate import PASSED, correlate
from catalog.link.crowding import log_crowding
from catalog.link.gates import candidate_pairs
from catalog.link.grow import Hypotheses, grow, likeliest_pairs
from catalog.link.scoring import SHORTEST_ARC_RAD
from catalog.observe.measurements import Measurements
from catalog.observe.noise import Calibration
from catalog.observe.normal_points import reduce_tracklets
from catalog.observe.sensors import Sensor


class Link(NamedTuple):
    """Tracklets that are very probably one object."""

    ids: IntArray
    probability: float  # that the least sure of them belongs
    reliable: bool  # enough to confirm an object
    epoch_s: float
    orbit: FloatArray  # the parameters of catalog.astro.elements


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


def hypotheses_of(
    tracklets: Tracklets, weather: SpaceWeather, sensors: Sequence[Sensor]
) -> Hypotheses:
    """What the pairs grow into. Of two orbits for the same tracklets the likelier stays."""
    count, keyed = len(tracklets.ids), dict(enumerate(sensors))
    medium = medium_at(tracklets.points.epoch_s[count // 2], weather)
    pairs = candidate_pairs(tracklets, np.arange(count), np.ones(count, dtype=bool), medium, keyed)
    fitted = correlate(tracklets, pairs, medium)
    members, passed = np.column_stack([pairs.tracklet, pairs.partner]), fitted.verdict == PASSED
    proposals = likeliest_pairs(members[passed], fitted.score[passed], fitted.orbit[passed])
    grown = grow(tracklets, proposals, medium, keyed)
    best = np.argsort(-grown.score)
    first = np.unique(np.sort(grown.members[best], axis=1), axis=0, return_index=True)[1]
    return Hypotheses._make(column[best[first]] for column in grown)


def link_tracklets(
    tracklets: Tracklets, weather: SpaceWeather, sensors: Sequence[Sensor]
) -> list[Link]:
    """The objects that the tracklets show. No tracklet is in two of them."""
    grown, epoch_s, links = hypotheses_of(tracklets, weather, sensors), tracklets.points.epoch_s, []
    for row, members, probability, reliable in settle(grown.members, grown.score):
        orbit, ids = grown.orbit[row], np.sort(tracklets.ids[members])
        reliable &= bool(np.ptp(epoch_s[members]) * orbit[MOTION] > SHORTEST_ARC_RAD)
        links.append(Link(ids, probability, reliable, float(epoch_s[grown.members[row, 0]]), orbit))
    return links
