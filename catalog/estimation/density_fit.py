"""The density correction that the probes share, by robust generalised least squares.

Each probe's own λ, n and drag, and the wander of that drag, are marginalised, so only what the
probes have in common is left. A probe that then fits badly has manoeuvred or holds a mis-tag, and
loses its weight as under Student's t. The steps of the prior have such tails too, so that it lets
a storm through. The latest nodes are solved for; older ones are held, which fixes the scale.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, HOUR_S
from catalog.astro.space_weather import DensityCorrection, SpaceWeather, height_weights
from catalog.estimation import density_prior as prior
from catalog.estimation.density_prior import NODE_S
from catalog.estimation.drag_samples import CELL_S, DragSamples
from catalog.jit.arrays import FloatArray

RENEWED_S = HOUR_S  # the least time of data between two estimates
REVISED_S = 2 * DAY_S  # how far back the nodes are solved for
SAMPLED_S = 3 * DAY_S  # and how far back the tracklets go
# A probe's own drag, as shares of it: the error of the fitted value, and its changes in a day.
OWN_SIGMA, OWN_WANDER, OWN_FLICKER = 0.3, 0.08, 0.03
MODEL_WALK_RAD_S = 1.5 * 1.1e-3 * 0.002 / EARTH_RADIUS_KM  # of n in a day: 2 m in the axis
PROBE_FREEDOM, STEP_FREEDOM = 4.0, 3.0  # of the two t distributions
ITERATIONS, LARGEST_MOVE = 8, 0.5


class _Equations(NamedTuple):
    """The probes' normal equations about one trial correction."""

    information: FloatArray
    pull: FloatArray


def _precisions(samples: DragSamples, response: FloatArray) -> FloatArray:
    """The inverse covariance of each probe's leads, with no weight on a straight line in time."""
    since_s = samples.cell_s - samples.cell_s[0]
    own = OWN_SIGMA**2 + OWN_FLICKER**2 * DAY_S / CELL_S * np.eye(len(since_s))
    own += OWN_WANDER**2 / DAY_S * np.minimum.outer(since_s[::-1], since_s[::-1])
    levers_s = _levers_s(samples)
    covariance = response @ own @ response.transpose(0, 2, 1)
    covariance += MODEL_WALK_RAD_S**2 * CELL_S / DAY_S * levers_s @ levers_s.transpose(0, 2, 1)
    covariance += samples.sigma_rad[..., None] ** 2 * np.eye(covariance.shape[1])
    inverse = np.linalg.inv(covariance)
    days = (samples.time_s - samples.cell_s[0]) / DAY_S
    line = np.stack([samples.used, samples.used * days], axis=2)
    taken = inverse @ line
    across = taken.transpose(0, 2, 1)
    return np.asarray(inverse - taken @ np.linalg.pinv(across @ line) @ across)


def _levers_s(samples: DragSamples) -> FloatArray:
    """By probe, tracklet and cell: the time from the cell to the tracklet, if it is later."""
    return samples.used[..., None] * np.maximum(samples.time_s[..., None] - samples.cell_s, 0.0)


def _equations(samples: DragSamples, design: FloatArray, change: FloatArray) -> _Equations:
    """`design` takes a change of the nodes to that of each probe's log density in each cell."""
    ratio = np.exp(design @ change)[:, None]
    response = _levers_s(samples) * (CELL_S * samples.rate_rad_s2)[:, None]
    residuals = (samples.ahead_rad - (response * (ratio - 1)).sum(axis=2))[..., None]
    precisions, partials = _precisions(samples, response * ratio), (response * ratio) @ design
    chi2 = (residuals * (precisions @ residuals)).sum(axis=(1, 2))
    freedom = samples.used.sum(axis=1) - 2
    weights = (PROBE_FREEDOM + freedom) / (PROBE_FREEDOM + np.maximum(chi2, freedom))
    weighted = (weights[:, None, None] * precisions @ partials).reshape(-1, len(change))
    return _Equations(
        weighted.T @ partials.reshape(-1, len(change)), weighted.T @ residuals.ravel()
    )


def fit_correction(
    samples: DragSamples, weather: SpaceWeather, until_s: float
) -> DensityCorrection:
    """The latest nodes, up to the first that is not before `until_s`."""
    count = round(REVISED_S / NODE_S)
    time_s = NODE_S * (math.ceil(until_s / NODE_S) + np.arange(-count, 1.0))
    old = weather.correction.at(time_s).log_factor  # its first node is held
    heights = old.shape[1]
    by_time = np.maximum(0.0, 1 - np.abs(samples.cell_s[:, None] - time_s[1:]) / NODE_S)
    design = by_time[..., None] * height_weights(samples.height_km)[:, :, None]
    design = design.reshape(*samples.height_km.shape, -1)

    # The prior's steps, whitened in height: those of the old nodes, and their partials.
    unmix = np.linalg.inv(np.linalg.cholesky(prior.HEIGHT_CORRELATION))
    departure = old - prior.recent_median(weather.correction, time_s[0])
    old_steps = ((departure[1:] - prior.KEPT * departure[:-1]) @ unmix.T).ravel()
    to_steps = np.kron(np.eye(count) - prior.KEPT * np.eye(count, k=-1), unmix)
    expected2 = prior.step_sigmas(time_s[1:], weather) ** 2

    change, variances = np.zeros(count * heights), expected2
    for _ in range(ITERATIONS):
        data, scaled = _equations(samples, design, change), to_steps.T / variances.repeat(heights)
        covariance = np.linalg.inv(data.information + scaled @ to_steps)
        move = covariance @ (data.pull - scaled @ (old_steps + to_steps @ change))
        change += move * min(1.0, LARGEST_MOVE / max(np.abs(move).max(), LARGEST_MOVE))
        steps2 = (old_steps + to_steps @ change) ** 2 + (to_steps @ covariance * to_steps).sum(1)
        seen2 = steps2.reshape(count, heights).sum(axis=1)
        variances = np.maximum(
            expected2, (STEP_FREEDOM * expected2 + seen2) / (STEP_FREEDOM + heights)
        )
    sigma = np.sqrt(np.diag(covariance)).reshape(count, heights)
    return DensityCorrection(time_s[1:], old[1:] + change.reshape(count, heights), sigma)
