"""Candidate pairs: what every gate gives, and the one fit takes."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog.astro.parameters import PARAMETERS
from catalog.jit.arrays import FloatArray, IntArray


class CandidatePairs(NamedTuple):
    """Rows of `Tracklets`: the tracklet that was being gated, and its partner."""

    tracklet: IntArray
    partner: IntArray
    # Whole turns from the tracklet to its partner, negative into the past. They are turns of λ
    # through zero, or, from a single detection, which has no λ, turns from its position.
    revolutions: IntArray
    chi2: FloatArray  # the squared Mahalanobis distance that the gate found
    start: FloatArray  # an orbit at the tracklet's epoch; NaN if the two IODs give it

    @staticmethod
    def room(rows: IntArray, most: int) -> "CandidatePairs":
        """Empty places for so many pairs of each tracklet."""
        size = len(rows) * most
        return CandidatePairs(
            np.repeat(rows, most),
            np.full(size, -1),
            np.zeros(size, dtype=np.int64),
            np.zeros(size),
            np.full((size, PARAMETERS), np.nan),
        )

    @staticmethod
    def joined(parts: Iterable[Sequence[Any]]) -> "CandidatePairs":
        """Several sets of pairs as one."""
        return CandidatePairs._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: IntArray) -> "CandidatePairs":
        """Some of the pairs."""
        return CandidatePairs._make(column[rows] for column in self)

    def filled(self) -> "CandidatePairs":
        """Without the empty places."""
        return self.take(np.flatnonzero(self.partner >= 0))
