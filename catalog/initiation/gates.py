"""Every way to pair tracklets, each taking the kinds of tracklet that it is for."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.astro.secular import ForceEnvironment
from catalog.estimation.tracklets import POSITION, Tracklets
from catalog.initiation.element_gate import LONGEST_GAP_S, gate_pairs
from catalog.initiation.fence_pairs import fence_pairs
from catalog.initiation.new_object_density import log_new_density
from catalog.initiation.optical_pairs import LONGEST_OPTICAL_GAP_S, optical_pairs
from catalog.initiation.pairs import CandidatePairs
from catalog.jit.arrays import BoolArray, IntArray
from catalog.measurements.sensors import Sensor

SHORTEST_PERIOD_S = TWO_PI * math.sqrt(EARTH_RADIUS_KM**3 / MU_KM3_S2)
SPARE_TURNS = 2  # each tracklet's λ may stand either side of a whole turn


def longest_gap_s(sensors: Iterable[Sensor]) -> float:
    """How far apart in time the two tracklets of a pair can be, with these sensors."""
    optical = any(sensor.kind == "optical" for sensor in sensors)
    return LONGEST_OPTICAL_GAP_S if optical else LONGEST_GAP_S


def _possible_false_alarms(tracklets: Tracklets) -> IntArray:
    iod = tracklets.iod
    return np.flatnonzero((iod.kind >= POSITION) & (iod.log_clutter > -np.inf))


def with_fresh_densities(
    tracklets: Tracklets, rows: IntArray, sensors: Iterable[Sensor]
) -> Tracklets:
    """The pool, with the new-object density of `rows` and of all single detections taken afresh.

    Association has taken the catalogue's own tracklets since it was last estimated.
    """
    weighed = np.union1d(rows, _possible_false_alarms(tracklets))
    density = tracklets.log_new_density.copy()
    density[weighed] = log_new_density(tracklets, weighed, sensors)
    return tracklets._replace(log_new_density=density)


def unpaired_detections(tracklets: Tracklets, rows: IntArray, pairs: CandidatePairs) -> IntArray:
    """Those of `rows` that may be false alarms and have no pair, and so can start no track."""
    return np.setdiff1d(np.intersect1d(rows, _possible_false_alarms(tracklets)), pairs.tracklet)


def candidate_pairs(
    tracklets: Tracklets,
    rows: IntArray,
    waiting: BoolArray,
    environment: ForceEnvironment,
    sensors: Mapping[int, Sensor],
    reached: BoolArray | None = None,
) -> CandidatePairs:
    """The partners of the tracklets `rows`. `waiting` marks all being gated, in any batch.

    The limits that cut a tracklet's search short are marked in `reached` (`limits.none_reached`).
    """
    found = (
        gate_pairs(tracklets, rows, waiting, environment, reached),
        optical_pairs(tracklets, rows, waiting, reached=reached),
        fence_pairs(tracklets, rows, waiting, sensors, reached),
    )
    pairs, epoch_s = CandidatePairs.joined(found), tracklets.points.epoch_s
    # A prediction that has sunk into the Earth counts more turns than any orbit could make.
    most = (
        np.abs(epoch_s[pairs.partner] - epoch_s[pairs.tracklet]) / SHORTEST_PERIOD_S + SPARE_TURNS
    )
    return pairs.take(np.flatnonzero(np.abs(pairs.revolutions) <= most))
