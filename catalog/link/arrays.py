"""Linking with no database: from measurements to tracklets, and from those to objects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.medium import medium_at
from catalog.estimate.tracklets import Tracklets, lone_orbits
from catalog.link import radar_pairs
from catalog.link.conflicts import choose, member_probabilities
from catalog.link.crowding import log_crowding
from catalog.link.element_gate import gate_pairs
from catalog.link.grow import Hypotheses, Proposals, grow
from catalog.link.scoring import RELIABLE_SCORE, RELIABLE_TRACKLETS
from catalog.observe.measurements import Measurements
from catalog.observe.noise import Calibration
from catalog.observe.normal_points import NormalPoints, reduce_tracklets
from catalog.observe.sensors import Sensor

VERY_PROBABLE = 0.8  # for each tracklet of a candidate
RELIABLE_PROBABILITY = 0.99  # for each tracklet that it is confirmed with


class Link(NamedTuple):
    """Tracklets that are very probably one object."""

    ids: IntArray
    probability: float  # that the least sure of them belongs
    reliable: bool  # enough to confirm an object
    epoch_s: float
    orbit: FloatArray  # the parameters of catalog.astro.elements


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


def _hypotheses(tracklets: Tracklets, weather: SpaceWeather) -> Hypotheses:
    """What the pairs grow into. Of two orbits for the same tracklets the likelier stays."""
    count, medium = len(tracklets.ids), medium_at(tracklets.points.epoch_s[0], weather)
    pairs = gate_pairs(tracklets, np.arange(count), np.ones(count, dtype=bool), medium)
    fitted = radar_pairs.correlate(tracklets, pairs, medium)
    order = np.lexsort((-fitted.score, pairs.tracklet))
    order = order[fitted.verdict[order] == radar_pairs.PASSED]
    members = np.column_stack([pairs.tracklet, pairs.partner])
    grown = grow(tracklets, Proposals(members[order], fitted.orbit[order]), medium)
    best = np.argsort(-grown.score)
    first = np.unique(np.sort(grown.members[best], axis=1), axis=0, return_index=True)[1]
    return Hypotheses._make(column[best[first]] for column in grown)


def link_tracklets(tracklets: Tracklets, weather: SpaceWeather) -> list[Link]:
    """The objects that the tracklets show. No tracklet is in two of them."""
    grown = _hypotheses(tracklets, weather)
    chosen = choose(grown.members, grown.score)
    probabilities = member_probabilities(grown.members, grown.score, chosen)
    links = []
    for row, odds in zip(np.flatnonzero(chosen), probabilities, strict=True):
        members, sure = grown.members[row], odds > RELIABLE_PROBABILITY
        reliable = bool(sure.sum() >= RELIABLE_TRACKLETS and grown.score[row] > RELIABLE_SCORE)
        shown = sure if reliable else odds > VERY_PROBABLE
        if shown.sum() >= 2:
            ids, epoch_s = tracklets.ids[members[shown]], tracklets.points.epoch_s[members[0]]
            least = float(odds[shown].min())
            links.append(Link(np.sort(ids), least, reliable, float(epoch_s), grown.orbit[row]))
    return links
