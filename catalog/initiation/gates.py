"""Every way to pair tracklets, each taking the kinds of tracklet that it is for."""

from collections.abc import Mapping

from catalog.astro.secular import ForceEnvironment
from catalog.estimation.tracklets import Tracklets
from catalog.initiation.element_gate import gate_pairs
from catalog.initiation.fence_pairs import fence_pairs
from catalog.initiation.optical_pairs import optical_pairs
from catalog.initiation.pairs import CandidatePairs
from catalog.jit.arrays import BoolArray, IntArray
from catalog.measurements.sensors import Sensor


def candidate_pairs(
    tracklets: Tracklets,
    rows: IntArray,
    waiting: BoolArray,
    environment: ForceEnvironment,
    sensors: Mapping[int, Sensor],
) -> CandidatePairs:
    """The partners of the tracklets `rows`. `waiting` marks all being gated, in any batch."""
    found = (
        gate_pairs(tracklets, rows, waiting, environment),
        optical_pairs(tracklets, rows, waiting),
        fence_pairs(tracklets, rows, waiting, sensors),
    )
    return CandidatePairs.joined(found)
