"""The prior on manoeuvres that neighbours give, against the mean of a Beta posterior."""

import numpy as np
import pytest
from scipy import stats

from catalog.estimation.manoeuvres import UNKNOWN_COUNT, WORKING_COUNT
from catalog.maintenance.fleets import PRIOR_NEIGHBOURS, credited_counts

AXIS_KM, INCLINATION_RAD = 6928.0, 0.927


def credit(working, quiet, watched_days=100.0, above_km=0.0, tilt_rad=0.0):
    """That of a newcomer, whose neighbours lie so far from it."""
    others = np.arange(1 + working + quiet) > 0
    active = others & (np.arange(len(others)) <= working)
    axis_km, inclination_rad = AXIS_KM + above_km * others, INCLINATION_RAD + tilt_rad * others
    return credited_counts(axis_km, inclination_rad, active, watched_days * others)[0]


@pytest.mark.parametrize(("working", "quiet"), [(0, 0), (1, 9), (3, 40), (0, 200)])
def test_the_credit_is_the_posterior_share_of_working_neighbours(working, quiet):
    posterior = stats.beta(UNKNOWN_COUNT + working, PRIOR_NEIGHBOURS - UNKNOWN_COUNT + quiet)
    assert credit(working, quiet) == pytest.approx(posterior.mean())


def test_where_most_neighbours_work_a_newcomer_is_taken_to_work():
    assert credit(9, 2) == credit(500, 0) == WORKING_COUNT


def test_a_quiet_neighbour_counts_by_the_chance_that_a_working_one_would_have_burned():
    shown = stats.poisson(WORKING_COUNT * 0.5).sf(0)
    assert credit(1, 20, watched_days=0.5) == pytest.approx(
        (UNKNOWN_COUNT + 1) / (PRIOR_NEIGHBOURS + 1 + 20 * shown)
    )


@pytest.mark.parametrize("sign", [-1, 1])
def test_only_a_fleet_at_a_like_height_and_inclination_counts(sign):
    assert credit(50, 0, above_km=sign * 40, tilt_rad=sign * 0.004) == WORKING_COUNT
    assert credit(50, 0, above_km=sign * 110) == pytest.approx(credit(0, 0))
    assert credit(50, 0, tilt_rad=sign * 0.011) == pytest.approx(credit(0, 0))


def test_an_empty_catalogue_has_no_credits():
    none = np.empty(0)
    assert not len(credited_counts(none, none, none > 0, none))
