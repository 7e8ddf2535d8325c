"""The verdicts on a fit, from arcs that are laid out by hand."""

import numpy as np
import pytest

from catalog.astro.parameters import MOTION, PARAMETERS
from catalog.estimation.arc_fit import CHI2, LEAVE_ONE_OUT_WIDTH, LOG_EVIDENCE
from catalog.estimation.differential_correction import Corrected
from catalog.estimation.orbits import Orbits
from catalog.policy import DEFAULT_POLICY
from catalog.tracking.confirmation import Members, has_news, judge

LOW_RAD_S, RING_RAD_S = 1.1e-3, 7.3e-5


def arc(odds, *, kept=True, chi2=5.0, checked=False, motion=LOW_RAD_S, fits=True):
    """One fitted arc, with a tracklet every two hours."""
    size, parameters = len(odds), np.zeros((1, PARAMETERS))
    parameters[0, MOTION] = motion
    residuals = np.zeros((size, LEAVE_ONE_OUT_WIDTH))
    residuals[:, LOG_EVIDENCE], residuals[:, CHI2] = odds, chi2
    orbit, total = Orbits.of(np.zeros(1), parameters), np.array([1.0 if fits else np.inf])
    fit = Corrected(orbit, orbit, total, np.full(size, kept), residuals, np.array([True]))
    return fit, Members(np.zeros(size, int), 7200.0 * np.arange(size), np.full(size, checked))


def verdict(laid_out, *, candidate=True, reliable=True, supported=False, policy=DEFAULT_POLICY):
    return judge(*laid_out, *np.array([[candidate], [reliable], [supported]]), policy)


@pytest.mark.parametrize(
    ("laid_out", "confirmed", "refuted"),
    [
        (arc([9, 9, 9, 9]), True, False),
        (arc([9, 9, 9]), False, False),
        (arc([9, 9, 9, 1]), False, False),
        (arc([9, 9, 9, 9], motion=RING_RAD_S), False, False),  # all of one night
        (arc([9, 9, 9, 9], kept=[True, True, True, False]), False, True),
        (arc([9, 9, 9, 9, 9], kept=[True, True, True, True, False]), True, False),
        (arc([9, 9, 9, 9], kept=False, fits=False), False, True),
    ],
)
def test_a_candidate_takes_four_strong_tracklets_over_half_a_turn(laid_out, confirmed, refuted):
    found = verdict(laid_out)
    assert (found.confirmed[0], found.refuted[0]) == (confirmed, refuted)


def test_a_candidate_that_has_not_beaten_its_rivals_waits():
    found = verdict(arc([9, 9, 9, 9]), reliable=False)
    assert found.sound[0] and not (found.confirmed[0] or found.refuted[0])


def test_the_policy_sets_how_many_tracklets_confirm():
    stricter = DEFAULT_POLICY._replace(tracklets_to_confirm=5)
    assert not verdict(arc([9] * 4), policy=stricter).confirmed[0]
    assert verdict(arc([9] * 5), policy=stricter).confirmed[0]


def test_with_no_orbit_only_the_unchecked_tracklets_are_blamed():
    laid_out = arc([9] * 5, kept=False, fits=False, checked=[True] * 4 + [False])
    found = verdict(laid_out, candidate=False)
    assert found.outliers.tolist() == [False] * 4 + [True]
    assert not (found.failing[0] or found.seen[0] or found.sound[0])


@pytest.mark.parametrize("supported", [False, True])
def test_two_tracklets_need_an_earlier_orbit_to_lean_on(supported):
    assert verdict(arc([9, 9]), candidate=False, supported=supported).failing[0] != supported


def test_a_refit_has_news_unless_it_only_gained_a_few_old_tracklets():
    held = [False] * 11
    assert has_news([*held, True]) and has_news(held) and has_news([True] * 4 + held)
    assert not has_news([True, *held])
