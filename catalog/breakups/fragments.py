"""Propagate fragments back to their breakup, and find its time."""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.parameters import MOTION
from catalog.astro.short_arc import coast
from catalog.breakups.origin import Meeting, Offsets, log_position_densities, meet, offsets_from
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import (
    Orbits,
    orbit_rates,
    predict_each,
    predict_numerically,
    to_gcrf,
)
from catalog.jit.arrays import FloatArray

NUMERICAL_REACH_S = 10 * DAY_S  # further back, the drag's error outweighs the analytic model's
COARSE_STEP_S, FINE_STEP_S = 60.0, 10.0
MOST_WITNESSES = 300
DECLARED_SIGMA_S = 1800.0
WITNESSES = 10.0  # the effective sample size at most, as fragments share the model's errors
LINEAR_S, MOST_CORRECTION_S = 5.0, 600.0


def orbits_back_to(orbits: Orbits, time_s: float, weather: SpaceWeather) -> Orbits:
    """Each orbit at one time, by the model that suits the gap; NaN if it was not in orbit."""
    result = predict_far(orbits, time_s, environment_at(time_s, weather), 1.0)
    rows = np.flatnonzero(np.abs(orbits.epoch_s - time_s) < NUMERICAL_REACH_S)
    near = predict_numerically(orbits, rows, np.full(len(rows), time_s), weather)
    result.parameters[rows], result.covariance[rows] = near.parameters, near.covariance
    return result


def _soonest(fragments: Orbits) -> Orbits:
    """Those known from nearest to the breakup; more would add only time."""
    return fragments.take(np.argsort(fragments.epoch_s)[:MOST_WITNESSES])


def _in_orbit(orbits: Orbits) -> Orbits:
    return orbits.take(np.flatnonzero(np.isfinite(orbits.parameters[:, 0])))


def _to_cirs(time_s: float, state_gcrf: FloatArray) -> FloatArray:
    return np.ascontiguousarray(
        rotate_states(gcrf_to_cirs(np.array([time_s])), state_gcrf[None])[0]
    )


def offsets_at(orbits: Orbits, state_gcrf: FloatArray) -> tuple[Offsets, FloatArray]:
    """Orbits at one time against a state then, and that state in their frame."""
    state = _to_cirs(orbits.epoch_s[0], state_gcrf)
    return offsets_from(orbits, state), state


def velocity_at(orbit: Orbits, state_gcrf: FloatArray) -> FloatArray:
    """The GCRF velocity with which one orbit passes a point, however early or late."""
    return offsets_at(orbit, state_gcrf)[0].velocity_km_s[0] @ gcrf_to_cirs(orbit.epoch_s)[0]


def locate(
    fragments: Orbits, time_s: float, near_gcrf: FloatArray, weather: SpaceWeather
) -> tuple[float, FloatArray, Meeting]:
    """The time and GCRF state at which the fragments meet, from a guess of both."""
    fragments = _soonest(fragments)
    for _ in range(4):
        orbits = _in_orbit(orbits_back_to(fragments, time_s, weather))
        meeting = meet(orbits, _to_cirs(time_s, near_gcrf))
        later_s = float(np.clip(meeting.later_s, -MOST_CORRECTION_S, MOST_CORRECTION_S))
        # The meeting's point moves with the cloud, which a straight line follows only briefly.
        position, velocity = coast(tuple(meeting.state[:3]), tuple(meeting.state[3:]), later_s)
        time_s += later_s
        back = gcrf_to_cirs(np.array([time_s])).transpose(0, 2, 1)
        near_gcrf = rotate_states(back, np.array([[*position, *velocity]]))[0]
        if abs(later_s) < LINEAR_S:
            break
    return time_s, near_gcrf, meeting


def scan_parent(
    fragments: Orbits, parent: Orbits, around_s: float, weather: SpaceWeather
) -> tuple[float, float]:
    """When the parent lay best on all the fragments' orbits, and the sigma of that time.

    This needs no phase: weeks later the planes still cross, and the heights agree, at the origin.
    """
    orbits = _in_orbit(orbits_back_to(_soonest(fragments), around_s, weather))
    rates = orbit_rates(orbits.epoch_s, orbits.parameters, weather)

    def likelihoods(time_s: FloatArray) -> FloatArray:
        path = to_gcrf(
            predict_numerically(parent, np.zeros(len(time_s), dtype=np.int64), time_s, weather)
        )[0]
        moved = (predict_each(orbits, rates, np.full(len(rates), now_s)) for now_s in time_s)
        return np.array(
            [
                log_position_densities(offsets_at(*pair)[0]).sum()
                for pair in zip(moved, path, strict=True)
            ]
        )

    # Each revolution fits about as well as the next, so the declared time settles which it was.
    half_s = np.pi / parent.parameters[0, MOTION]
    coarse_s = around_s + np.arange(-half_s, half_s, COARSE_STEP_S)
    coarse = likelihoods(coarse_s) * min(1.0, WITNESSES / len(rates))
    fine_s = coarse_s[np.nanargmax(coarse)] + np.arange(
        -3 * COARSE_STEP_S, 3 * COARSE_STEP_S, FINE_STEP_S
    )
    best_s = float(fine_s[np.nanargmax(likelihoods(fine_s))])
    weights = np.nan_to_num(np.exp(coarse - np.nanmax(coarse)))
    return best_s, float(
        np.sqrt(weights @ (coarse_s - best_s) ** 2 / weights.sum() + FINE_STEP_S**2)
    )
