"""Which known object a new orbit is, from orbits that are laid out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS, IX, MEAN_LONGITUDE, PARAMETERS, completed
from catalog.estimation.orbits import Orbits
from catalog.maintenance.identification import Catalogue, decide, shortlist
from catalog.maintenance.orbit_correlation import correlate_orbits, paces_of
from catalog.policy import DEFAULT_POLICY
from tests.sky import START_S, WEATHER

ORBIT = completed(np.array([[1.05e-3, 1e-3, 0.0, 0.5, 0.2, 1.0]]))[0]
SIGMAS = np.append([1e-9, 1e-5, 1e-5, 1e-5, 1e-5, 1e-3], np.zeros(PARAMETERS - ELEMENTS))


def orbits(*changes):
    """The orbit itself, and one more for each (element, shift)."""
    parameters = np.tile(ORBIT, (1 + len(changes), 1))
    for row, (element, shift) in enumerate(changes, 1):
        parameters[row, element] += shift
    return Orbits.of(np.full(len(parameters), START_S), parameters, np.diag(SIGMAS**2))


def steady(some):
    return paces_of(some, np.zeros((len(some.epoch_s), 2, 3)))


def test_the_density_of_a_new_orbit_is_scipys_student_t():
    both = orbits((MEAN_LONGITUDE, 3e-3))
    found = correlate_orbits(both, 0, np.array([1]))
    scaled = (both.parameters[0] - both.parameters[1])[:ELEMENTS] / SIGMAS[:ELEMENTS]
    expected = stats.multivariate_t(shape=2 * np.eye(6), df=4).logpdf(scaled)
    assert found.log_density[0] == pytest.approx(expected - np.log(SIGMAS[:ELEMENTS]).sum())
    assert found.chi2[0] == pytest.approx(4.5)


def test_only_an_object_in_the_plane_and_abreast_is_shortlisted():
    now = orbits((MEAN_LONGITUDE, 1e-3), (MEAN_LONGITUDE, 2.0), (IX, 0.1))
    known = now._replace(epoch_s=now.epoch_s - DAY_S)
    seen_s, none = np.array([START_S - 3600, np.nan, np.nan, np.nan]), np.zeros(4, int)
    catalogue = Catalogue(
        now, steady(now), known, known, none, seen_s, seen_s, none, seen_s > 0, none > 0, none > 0
    )
    (pairing,) = shortlist(catalogue, [0], WEATHER)
    assert (pairing.known, pairing.follows) == (1, True)


def settled(pairs, odds, chi2=0.0, barred=False, policy=DEFAULT_POLICY):
    size = len(pairs)
    return decide(np.array(pairs), np.log(odds), np.full(size, chi2), np.full(size, barred), policy)


@pytest.mark.parametrize(
    ("odds", "options", "clear", "asked"),
    [
        (500, {}, True, False),
        (100, {}, False, True),
        (0.01, {}, False, False),
        (500, {"chi2": 40.0}, False, True),
        (1e9, {"barred": True}, False, True),
        (500, {"policy": DEFAULT_POLICY._replace(identity_odds=1000)}, False, True),
    ],
)
def test_an_identity_is_taken_asked_about_or_dropped_by_its_odds(odds, options, clear, asked):
    found = settled([(1, 2)], [odds], **options)
    assert math.isclose(found.probability[0], odds / (1 + odds))
    assert (found.clear[0], found.worth_review[0]) == (clear, asked)


def test_two_new_objects_cannot_both_take_one_identity():
    found = settled([(1, 9), (2, 9)], [3e8, 1e8])
    assert found.probability == pytest.approx([0.75, 0.25], abs=1e-6)
    assert not found.clear.any()
