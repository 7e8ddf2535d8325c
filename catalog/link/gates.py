"""Every way to pair tracklets, each taking the kinds of tracklet that it is for."""

from collections.abc import Mapping

from catalog.astro.arrays import BoolArray, IntArray
from catalog.astro.secular import Medium
from catalog.estimate.tracklets import Tracklets
from catalog.link.element_gate import gate_pairs
from catalog.link.fence_pairs import fence_pairs
from catalog.link.optical_pairs import optical_pairs
from catalog.link.pairs import CandidatePairs
from catalog.observe.sensors import Sensor


def candidate_pairs(
    tracklets: Tracklets,
    rows: IntArray,
    waiting: BoolArray,
    medium: Medium,
    sensors: Mapping[int, Sensor],
) -> CandidatePairs:
    """The partners of the tracklets `rows`. `waiting` marks all being gated, in any batch."""
    found = (
        gate_pairs(tracklets, rows, waiting, medium),
        optical_pairs(tracklets, rows, waiting),
        fence_pairs(tracklets, rows, waiting, sensors),
    )
    return CandidatePairs.joined(found)
