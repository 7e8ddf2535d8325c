"""Fitted orbits and their covariance against the simulator's truth."""

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.secular import drift
from catalog.astro.short_period import to_states
from catalog.estimation.arc_fit import Arc, fit_arc, vague_prior
from catalog.estimation.differential_correction import Arcs, correct_orbits
from catalog.estimation.orbits import Orbits, predict_numerically, to_gcrf
from catalog.estimation.process_noise import Noise, noise_between
from catalog.estimation.sensor_errors import summarise
from catalog.measurements.observables import RANGE
from catalog.measurements.observations import VALUES
from catalog.simulate.objects import states_at
from tests.sky import START_S, WEATHER, survey


@pytest.fixture(scope="module")
def sky():
    return survey(80, 2, seed=5)


def chi2_of(found, true, covariance):
    gaps = (found - true)[:, :6]
    gaps[:, 5] = (gaps[:, 5] + np.pi) % TWO_PI - np.pi
    return np.einsum(
        "ni,ni->n", gaps, np.linalg.solve(covariance[:, :6, :6], gaps[..., None])[..., 0]
    )


def refined(sky, arcs):
    """Fit from a start that is a few km off, and knows nothing of the drag."""
    which, time_s = (
        sky.truth[[arc[0] for arc in arcs]],
        sky.tracklets.points.epoch_s[[arc[0] for arc in arcs]],
    )
    start = sky.true_orbits(which, time_s) * [1 + 1e-5, 1, 1, 1, 1, 1, 0, 0, 0]
    start += [0, 2e-4, 0, 1e-4, 0, 3e-4, 0.03, 0, 0]
    members = np.concatenate(arcs)
    laid_out = Arcs(
        np.cumsum([0, *map(len, arcs)]),
        members,
        np.zeros(len(members), bool),
        np.zeros(len(arcs), bool),
    )
    return which, correct_orbits(sky.tracklets, laid_out, Orbits.of(time_s, start), WEATHER)


def own_arcs(sky):
    return [arc for k in np.unique(sky.truth) if len(arc := np.flatnonzero(sky.truth == k)) >= 6]


def exact_fit(sky, members):
    """A fit whose model of the motion is the truth, and that allows for no error in it."""
    time_s, rates = sky.tracklets.points.epoch_s[members], np.zeros((2, 3))
    path = sky.true_orbits(sky.truth[members], time_s)
    drifted = np.empty((len(members), 6))
    for row, elapsed_s in zip(drifted, time_s - time_s[-1], strict=True):
        drift(path[-1], rates, elapsed_s, row)
    offsets = (path[:, :6] - drifted + np.pi) % TWO_PI - np.pi
    arc = Arc(time_s[-1], members, offsets, rates, Noise(0.0, 0.0, 0.0, 0.0, np.zeros(6)))
    fit = fit_arc(sky.tracklets.points, arc, vague_prior(path[-1]), path[-1], np.inf, False)
    if len(members) > 1:
        return chi2_of(fit.orbit[None], path[-1:], fit.covariance[None])[0]
    # One pass's errors are Gaussian in its state, and bend in its elements.
    (found, true), (partials, _) = to_states(np.stack([fit.orbit[:6], path[-1, :6]]))
    return (found - true) @ np.linalg.solve(
        partials @ fit.covariance[:6, :6] @ partials.T, found - true
    )


@pytest.mark.parametrize("size", [1, 2, 6])
def test_orbit_errors_follow_chi2_with_six_degrees(sky, size):
    sharp = [arc[sky.tracklets.half_span_s[arc] >= 55] for arc in own_arcs(sky)]
    chi2 = [exact_fit(sky, arc[:size]) for arc in sharp if len(arc) >= size]
    assert len(chi2) > 50
    assert stats.kstest(chi2, stats.chi2(6).cdf).pvalue > 0.01


def test_catalogue_orbits_keep_their_tracklets_and_their_covariance_covers_the_error(sky):
    which, result = refined(sky, own_arcs(sky))
    assert result.kept.all() and result.settled.all()
    for end in (result.last, result.first):
        chi2 = chi2_of(end.parameters, sky.true_orbits(which, end.epoch_s), end.covariance)
        # The truth has none of the process noise that the fit allows for, so χ² runs low.
        assert 0.2 < chi2.mean() / 6 < 1.2
        assert chi2.max() < stats.chi2(6).ppf(0.9999)


def test_a_day_later_the_orbits_are_within_a_km(sky):
    which, result = refined(sky, own_arcs(sky))
    time_s = np.full(len(which), START_S + 3 * DAY_S)
    states = to_gcrf(predict_numerically(result.last, np.arange(len(which)), time_s, WEATHER))[0]
    assert (
        np.median(np.linalg.norm((states - states_at(sky.objects, which, time_s))[:, :3], axis=1))
        < 0.5
    )


def test_a_tracklet_that_is_half_a_km_off_is_released_and_no_other(sky):
    arc = own_arcs(sky)[0]
    observations = sky.tracklets.points.observations.copy()
    observations[arc[3], :, VALUES + RANGE] += 0.5
    moved = sky.tracklets._replace(points=sky.tracklets.points._replace(observations=observations))
    _, result = refined(sky._replace(tracklets=moved), [arc])
    assert np.flatnonzero(~result.kept).tolist() == [3]
    assert result.leave_one_out[3, 2] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("sense", [1, -1])
def test_process_noise_matches_a_simulated_random_walk(sense):
    random, step_s = np.random.default_rng(0), 0.01
    kicks = random.standard_normal((2, 20000, 300)) * np.sqrt(step_s)
    motion = np.cumsum(
        kicks[0] * np.sqrt(2) + sense * step_s * np.cumsum(kicks[1] * np.sqrt(3), axis=1), axis=1
    )
    walks = np.stack([motion, sense * step_s * np.cumsum(motion, axis=1)], axis=1)
    covariance = np.empty((6, 6))
    for first, second in ((100, 300), (300, 100), (200, 200)):
        noise_between(
            Noise(2.0, 3.0, 0.0, 0.0, np.zeros(6)),
            sense * first * step_s,
            sense * second * step_s,
            covariance,
        )
        sampled = walks[..., first - 1].T @ walks[..., second - 1] / len(walks)
        assert covariance[np.ix_([0, 5], [0, 5])] == pytest.approx(sampled, rel=0.06)


def test_a_bias_and_an_excess_variance_are_found_among_wild_residuals():
    random = np.random.default_rng(1)
    sigmas = random.uniform(0.02, 0.05, 3000)
    residuals = 0.2 + np.hypot(sigmas, 0.06) * random.standard_normal(3000)
    residuals[:60] += 30
    summary = summarise(residuals, sigmas)
    assert summary.mean == pytest.approx(0.2, abs=4 * summary.mean_sigma)
    assert np.sqrt(summary.excess_variance) == pytest.approx(0.06, rel=0.15)
