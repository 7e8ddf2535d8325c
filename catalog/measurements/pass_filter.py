"""A Kalman filter over many passes at once, which gives the odds that a detection goes on one.

These are the likelihood ratios of a track score. The null hypothesis is that the detection is a
false alarm or the start of another pass.
"""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.pass_motion import Motion, log_gaussian

_WILD_RATE_SHARE = 0.01  # real range rates have outliers, which must not cut a pass in two
_WIDE_SHARE, _WIDE_FACTOR = 0.01, 3.0  # nor must a stated noise that is too hopeful


class Filters(NamedTuple):
    """Passes as of their latest detections."""

    states: FloatArray  # (n, 6): the point and its velocity
    covariances: FloatArray  # (n, 6, 6)

    def rows(self, chosen: IntArray | BoolArray) -> "Filters":
        return Filters(self.states[chosen], self.covariances[chosen])


def begin(motion: Motion, first: IntArray, second: IntArray) -> tuple[Filters, FloatArray]:
    """Two-point initiation: the passes that these pairs would begin, and the log odds of each."""
    span_s = (motion.time_s[second] - motion.time_s[first])[:, None]
    middles = (motion.points[first] + motion.points[second]) / 2
    velocities = (motion.points[second] - motion.points[first]) / span_s
    early, late = _noise(motion, first, velocities), _noise(motion, second, velocities)
    blur = (early + late) / span_s[..., None] ** 2
    density = motion.velocity_density(middles, velocities, blur)
    density /= span_s[:, 0] ** len(range(3)[motion.measured])
    with np.errstate(divide="ignore"):
        log_odds = np.log(motion.new_share * density) - motion.log_density[second]

    pull, unmodelled = motion.acceleration(middles, velocities)
    blur += (unmodelled[:, None] * span_s**2 / 4)[..., None] * np.eye(3)
    mixed = late / span_s[..., None]
    filters = Filters(
        np.hstack([motion.points[second], velocities + pull * span_s / 2]),
        np.block([[late, mixed], [mixed, blur]]),
    )
    return filters, log_odds + _rate_log_odds(motion, filters, second)


def extend(
    motion: Motion, filters: Filters, last: IntArray, added: IntArray
) -> tuple[Filters, FloatArray]:
    """Passes that ended at `last` with one more detection each, and the log odds that it adds."""
    span_s = (motion.time_s[added] - motion.time_s[last])[:, None]
    points, velocities = filters.states[:, :3], filters.states[:, 3:]
    pull, unmodelled = motion.acceleration(points + velocities * span_s / 3, velocities)
    states = np.hstack(
        [points + (velocities + pull * span_s / 2) * span_s, velocities + pull * span_s]
    )
    step = np.eye(6) + span_s[..., None] * np.eye(6, k=3)
    push = np.concatenate([span_s[..., None] / 2 * np.eye(3), step[:, 3:, 3:]], axis=1)
    push *= (np.sqrt(unmodelled)[:, None] * span_s)[..., None]
    covariances = step @ filters.covariances @ step.mT + push @ push.mT

    misses = motion.points[added] - states[:, :3]
    spread = covariances[:, :3, :3] + _noise(motion, added, velocities)
    axes = motion.axes[added, motion.measured]
    seen, seen_spread = np.einsum("nij,nj->ni", axes, misses), axes @ spread @ axes.mT
    log_density = np.logaddexp(
        log_gaussian(seen, seen_spread),
        np.log(_WIDE_SHARE) + log_gaussian(seen, _WIDE_FACTOR**2 * seen_spread),
    )

    gain = np.linalg.solve(spread, covariances[:, :3]).mT
    covariances -= gain @ covariances[:, :3]
    updated = Filters(
        states + np.einsum("nij,nj->ni", gain, misses), (covariances + covariances.mT) / 2
    )
    return updated, log_density - motion.log_density[added] + _rate_log_odds(motion, updated, added)


def _noise(motion: Motion, rows: IntArray, velocities: FloatArray) -> FloatArray:
    axes = motion.axes[rows]
    timing = motion.time_variance_s2 * velocities[:, :, None] * velocities[:, None, :]
    return np.asarray(axes.mT @ (motion.variances[rows, :, None] * axes) + timing)


def _rate_log_odds(motion: Motion, filters: Filters, rows: IntArray) -> FloatArray:
    """What a range rate says for the pass. It never steers the filter."""
    sight = motion.axes[rows, 0]
    miss = motion.rates[rows] - (sight * filters.states[:, 3:]).sum(axis=1)
    variance = np.einsum("ni,nij,nj->n", sight, filters.covariances[:, 3:, 3:], sight)
    variance += motion.rate_variances[rows]
    density = np.exp(-(miss**2) / (2 * variance)) / np.sqrt(TWO_PI * variance)
    return np.asarray(np.nan_to_num(np.log(density * motion.fastest + _WILD_RATE_SHARE)))
