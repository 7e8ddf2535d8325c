"""The moments of each mode, against Monte Carlo burns that are integrated numerically."""

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S, HOUR_S, TWO_PI
from catalog.astro.numerical import Forces, propagate
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import (
    DRAG,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
)
from catalog.estimation import manoeuvres
from catalog.estimation.manoeuvres import COAST, MANOEUVRES, MODES, STOP, SURGE, TABLE, THRUST_MODES
from catalog.estimation.orbits import Orbits, means_of, orbit_rates, states_gcrf
from tests.sky import START_S, WEATHER

LOW = np.array([1.107e-3, 1e-3, 0.0, 0.4, 0.3, 1.0, 0.02, 0.02, 0.0])
RING = np.array([7.292e-5, 2e-4, 0.0, 1e-3, 0.0, 1.0, 0.0, 0.02, 0.0])
DRAWS = 256
SHARES = stats.qmc.Sobol(7, seed=1).random(DRAWS)  # of the time, and then of the sizes


def flown(orbit, elapsed_s, impulses_m_s, steps):
    """The orbits after an impulse, and a step in the forces' parameters, at a uniform time."""
    rows, forces, start_s = np.arange(DRAWS), Forces(weather=WEATHER), np.full(DRAWS, START_S)
    burn_s, end_s = start_s + SHARES[:, 0] * elapsed_s, start_s + elapsed_s
    first = Orbits.of(start_s, np.tile(orbit, (DRAWS, 1)))
    before, after = first.parameters[:, DRAG:].T.copy(), (orbit[DRAG:] + steps).T.copy()
    states = propagate(start_s, states_gcrf(first), *before[:2], rows, burn_s, forces, before[2])
    states[:, 3:] += 1e-3 * (orbit_axes(states) @ impulses_m_s[..., None])[..., 0]
    states = propagate(burn_s, states, *after[:2], rows, end_s, forces, after[2])
    return np.column_stack([means_of(end_s, states), after.T])


def errors_in_sigmas(orbit, mode, elapsed_s, impulses_m_s, steps):
    """How far the stated mean and covariance lie from the draws', for each parameter that moves."""
    coasted = flown(orbit, elapsed_s, np.zeros((DRAWS, 3)), np.zeros((DRAWS, 3)))
    changes = flown(orbit, elapsed_s, impulses_m_s, steps) - coasted
    changes[:, MEAN_LONGITUDE] = (changes[:, MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    rates = orbit_rates(np.array([START_S]), orbit[None], WEATHER)[0]
    mean, covariance = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    manoeuvres.mode_moments(coasted[0], rates, mode, elapsed_s, mean, covariance)
    sigmas = np.sqrt(np.diag(covariance).clip(min=0)) + 1e-12 * (np.arange(PARAMETERS) > MOTION)
    return (
        (changes.mean(axis=0) - mean) / sigmas,
        (np.cov(changes.T) - covariance) / np.outer(sigmas, sigmas),
    )


@pytest.mark.parametrize("mode", range(MANOEUVRES), ids=[mode.name for mode in TABLE])
@pytest.mark.parametrize(
    ("orbit", "elapsed_s"),
    [(LOW, 8 * HOUR_S), (LOW, -8 * HOUR_S), (RING, 4 * DAY_S)],
    ids=["low", "low and backward", "ring"],
)
def test_a_manoeuvre_has_the_moments_of_its_burns(orbit, elapsed_s, mode):
    normal, own, is_high = stats.norm.ppf(SHARES[:, 1:]), TABLE[mode], orbit is RING
    orbit = orbit + np.eye(PARAMETERS)[THRUST] * (mode == STOP)
    impulses_m_s = normal[:, :3] * [own.radial_m_s, own.along_m_s, own.across_m_s]
    steps = np.outer(normal[:, 3] * own.thrust_m_s_day - orbit[THRUST], [0, 0, 1])
    mean, covariance = errors_in_sigmas(orbit, mode, elapsed_s, impulses_m_s, steps)
    # In the ring, part of a turn under thrust changes the eccentricity by more than a mode allows.
    held = np.delete(np.arange(PARAMETERS), [EX, EY] if is_high and mode in THRUST_MODES else [])
    assert np.abs(mean[held]).max() < 0.2 and np.abs(covariance[held][:, held]).max() < 0.25


def test_a_surge_has_the_moments_of_a_step_in_the_drag_and_the_radiation_pressure():
    orbit = LOW + 0.2 * np.eye(PARAMETERS)[DRAG]
    radiation = np.hypot(
        manoeuvres.SURGE_RADIATION_SHARE * orbit[RADIATION], manoeuvres.SURGE_RADIATION_M2_KG
    )
    sigmas = [manoeuvres.SURGE_DRAG_SHARE * orbit[DRAG], radiation, 0.0]
    steps = stats.norm.ppf(SHARES[:, 1:4]) * sigmas
    mean, covariance = errors_in_sigmas(orbit, SURGE, DAY_S / 2, np.zeros((DRAWS, 3)), steps)
    moved = [MOTION, MEAN_LONGITUDE, DRAG, RADIATION]
    assert np.abs(mean[moved]).max() < 0.2 and np.abs(covariance[moved][:, moved]).max() < 0.25


@pytest.mark.parametrize("elapsed_s", [HOUR_S, -DAY_S, 20 * DAY_S])
def test_the_chance_of_coasting_is_that_of_no_event_in_a_poisson_process(elapsed_s):
    habits, log_probabilities = np.zeros(manoeuvres.HABITS), np.empty(MODES)
    habits[[0, manoeuvres.WATCHED_DAYS, manoeuvres.PRIOR_COUNT]] = 4.0, 9.0, 0.5
    orbit = LOW + np.eye(PARAMETERS)[THRUST]
    manoeuvres.log_mode_probabilities(orbit, habits, elapsed_s, log_probabilities)
    burns = stats.gamma(4.0 + 0.5, scale=1 / (9.0 + manoeuvres.PRIOR_DAYS)).mean()
    events = (burns + manoeuvres.SURGES_A_DAY + manoeuvres.STOPS_A_DAY) * abs(elapsed_s) / DAY_S
    assert np.exp(log_probabilities[COAST]) == pytest.approx(stats.poisson(events).pmf(0))
    assert np.exp(log_probabilities).sum() == pytest.approx(1)
