"""Where and when the orbits of fragments meet, and which objects came from there."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import MU_KM3_S2, TWO_PI
from catalog.astro.elements import longitude_of, wrapped
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION
from catalog.astro.secular import drift
from catalog.astro.short_arc import vector
from catalog.astro.short_period import mean_to_state, to_states
from catalog.estimation.orbits import Orbits
from catalog.estimation.student import log_student, whiten
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel

FEWEST_FRAGMENTS = 6  # so many orbits do not meet in one point by chance
MEETING_KM = 15.0  # as near as the analytic model can bring them
MEETING_STEP_S = 120.0
LOW_MOTION_RAD_S = 9e-4  # slower orbits than this take longer steps
MOST_SAMPLED = 60
POSITION_FLOOR_KM = 0.05
# A bystander in the cloud's plane could be anywhere in a ring of 44,000 by 100 by 100 km, at any
# velocity within a cube of 200 m/s.
LOG_BYSTANDER_DENSITY = -math.log(44000 * 100 * 100 * 0.2**3)


class Meeting(NamedTuple):
    """How much later than their epoch some orbits meet, and the cloud's middle at that epoch."""

    later_s: float
    sigma_s: float
    state: FloatArray  # CIRS
    sigma_km: float
    fragments: int  # that agree


class Offsets(NamedTuple):
    """Orbits against a point at one time."""

    position_km: FloatArray
    covariance_km2: FloatArray
    velocity_km_s: FloatArray  # as each passes the point


@kernel
def _closeness(orbits: Orbits, rates: FloatArray, time_s: FloatArray) -> FloatArray:
    """For each time and orbit, a kernel-weighted count of the orbits that are near it."""
    count = len(rates)
    closeness, states, mean = (
        np.ones((len(time_s), count)),
        np.empty((count, 6)),
        np.empty(ELEMENTS),
    )
    for instant, now_s in enumerate(time_s):
        for row in range(count):
            drift(orbits.parameters[row], rates[row], now_s - orbits.epoch_s[row], mean)
            mean_to_state(mean, states[row])
            for other in range(row):
                apart2 = 0.0
                for axis in range(3):
                    apart2 += (states[row, axis] - states[other, axis]) ** 2 / MEETING_KM**2
                if apart2 < 25:
                    closeness[instant, row] += 1 / (1 + apart2) ** 2
                    closeness[instant, other] += 1 / (1 + apart2) ** 2
    return closeness


def rough_meeting(
    orbits: Orbits, rates: FloatArray, from_s: float, to_s: float
) -> tuple[float, int] | None:
    """The time at which most of the orbits are together, and the row of one in their midst."""
    rows = np.argsort(orbits.epoch_s)[:MOST_SAMPLED]
    pace = min(1.0, float(np.median(orbits.parameters[rows, MOTION])) / LOW_MOTION_RAD_S)
    time_s = np.arange(from_s, to_s, MEETING_STEP_S / pace)
    closeness = _closeness(orbits.take(rows), rates[rows], time_s)
    instant, row = np.unravel_index(closeness.argmax(), closeness.shape)
    return (
        (float(time_s[instant]), int(rows[row]))
        if closeness[instant, row] > FEWEST_FRAGMENTS / 2
        else None
    )


@kernel
def _leads_rad(parameters: FloatArray, state: FloatArray) -> FloatArray:
    leads = np.empty(len(parameters))
    for row, orbit in enumerate(parameters):
        leads[row] = wrapped(orbit[MEAN_LONGITUDE] - longitude_of(vector(state, 0), orbit)[0])
    return leads


def offsets_from(orbits: Orbits, state: FloatArray) -> Offsets:
    """Each orbit's miss distance from a point, in curvilinear form: along-track is unrolled."""
    lead = _leads_rad(orbits.parameters, state)
    abreast, covariance = (
        orbits.parameters[:, :ELEMENTS].copy(),
        orbits.covariance[:, :ELEMENTS, :ELEMENTS].copy(),
    )
    abreast[:, MEAN_LONGITUDE] -= lead
    lost = (
        covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE] > 1.0
    )  # then any phase is as likely as another
    covariance[lost, MEAN_LONGITUDE, :] = covariance[lost, :, MEAN_LONGITUDE] = lead[lost] = 0.0
    covariance[lost, MEAN_LONGITUDE, MEAN_LONGITUDE] = TWO_PI
    states, partials = to_states(abreast)
    position = states[:, :3] + partials[:, :3, MEAN_LONGITUDE] * lead[:, None] - state[:3]
    spread = partials[:, :3] @ covariance @ partials[:, :3].transpose(
        0, 2, 1
    ) + POSITION_FLOOR_KM**2 * np.eye(3)
    # The short-period terms leave each state a few km short of the point, or past it.
    place, velocity = states[:, :3], states[:, 3:]
    short_s = ((state[:3] - place) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
    gravity = -MU_KM3_S2 * place / np.linalg.norm(place, axis=1, keepdims=True) ** 3
    return Offsets(position, spread, velocity + gravity * short_s[:, None])


def log_position_densities(offsets: Offsets) -> FloatArray:
    """The log density of each miss distance, as a Student t."""
    whitened, sigmas = whiten(offsets.position_km, offsets.covariance_km2)
    return log_student((whitened**2).sum(axis=1), sigmas)


def meet(orbits: Orbits, near: FloatArray) -> Meeting:
    """The point and time that most orbits share, from a state `near` it.

    This is iteratively reweighted least squares with a Geman-McClure weight. A variance that is
    added to all the orbits shrinks at each pass, so that outliers drop out by degrees.
    """
    position, covariance, velocity = offsets_from(orbits, near)
    close = np.linalg.norm(position, axis=1) < 4 * MEETING_KM
    middle = np.median(velocity[close], axis=0) if close.any() else near[3:]
    design = np.concatenate(
        [np.broadcast_to(np.eye(3), covariance.shape), (middle - velocity)[..., None]], axis=2
    )
    solution, vague = np.zeros(4), np.diag([1e-3, 1e-3, 1e-3, 1e-4])
    for blur_km in MEETING_KM * 0.5 ** np.arange(14):
        lower = np.linalg.cholesky(covariance + blur_km**2 * np.eye(3))
        rows = np.linalg.solve(lower, np.concatenate([design, position[..., None]], axis=2))
        chi2 = ((rows[..., 4] - rows[..., :4] @ solution) ** 2).sum(axis=1)
        weighted = (rows / (1 + chi2 / 8)[:, None, None]).reshape(-1, 5)
        triangle = np.linalg.qr(np.vstack([weighted, np.column_stack([vague, np.zeros(4)])]))[1]
        root = np.linalg.inv(triangle[:4, :4])
        solution = root @ triangle[:4, 4]
    sharp = np.trace(covariance, axis1=1, axis2=2) < (4 * MEETING_KM) ** 2
    state = np.concatenate([near[:3] + solution[:3], middle])
    sigma_s = float(np.linalg.norm(root[3]))
    sigma_km = math.hypot(float(np.linalg.norm(root[:3])), sigma_s * float(np.linalg.norm(middle)))
    return Meeting(float(solution[3]), sigma_s, state, sigma_km, int((sharp & (chi2 < 16)).sum()))


def membership(
    offsets: Offsets, state: FloatArray, spread_km_s: float
) -> tuple[FloatArray, FloatArray]:
    """Each orbit's log odds of being a fragment, and its separation: radial, along, across."""
    separation = (offsets.velocity_km_s - state[3:]) @ orbit_axes(state)
    thrown = log_student((separation**2).sum(axis=1) / spread_km_s**2, np.full(3, spread_km_s))
    return log_position_densities(offsets) + thrown - LOG_BYSTANDER_DENSITY, separation
