"""The score of a hypothesis, and whether the probabilities that follow from it are honest."""

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS
from catalog.estimation.tracklets import WHOLE
from catalog.initiation.element_gate import MOST_PAIRS, gate_pairs
from catalog.initiation.limits import PAIRS_GROWN, PAIRS_KEPT, none_reached
from catalog.initiation.new_object_density import log_new_density
from catalog.simulate.detections import detect
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.batch import hypotheses_of, take_tracklets, tracklets_from
from catalog.tracking.growth import MOST_GROWN, likeliest_pairs
from catalog.tracking.scoring import fit_hypothesis, misfit_limit, score
from catalog.tracking.selection import choose, member_probabilities
from tests.sky import START_S, WEATHER, Sky, survey


@pytest.fixture(scope="module")
def sky():
    return survey(30, 1, seed=4)


def passes_of(sky, count):
    """The first whole radar passes of each object that has so many."""
    whole = (sky.tracklets.iod.kind == WHOLE) & (sky.tracklets.half_span_s > 10)
    own = (np.flatnonzero(whole & (sky.truth == one)) for one in np.unique(sky.truth))
    return [rows[:count] for rows in own if len(rows) >= count]


def scored(sky, members, tracklets=None):
    tracklets = sky.tracklets if tracklets is None else tracklets
    start = sky.true_orbits(sky.truth[members[:1]], tracklets.points.epoch_s[members[:1]])[0]
    fit = fit_hypothesis(tracklets, members, start, sky.environment)
    return score(tracklets, members, start, fit)


def test_each_true_tracklet_raises_the_score(sky):
    scores = np.array([[scored(sky, own[:n]) for n in (2, 3)] for own in passes_of(sky, 3)])
    assert len(scores) >= 5 and (scores[:, 0] > 0).all() and (np.diff(scores) > 5).all()


def test_a_tracklet_of_another_object_leaves_no_score(sky):
    own, other, *_ = passes_of(sky, 2)
    assert scored(sky, np.append(own, other[0])) == -np.inf


@pytest.mark.parametrize("count", [2, 3])
def test_each_link_pays_the_new_object_density_once(sky, count):
    members = passes_of(sky, count)[0]
    cloud = sky.tracklets._replace(log_new_density=sky.tracklets.log_new_density + np.log(1000))
    loss = scored(sky, members) - scored(sky, members, cloud)
    assert loss == pytest.approx((count - 1) * np.log(1000))


def test_the_misfit_limit_is_the_chi_square_quantile_of_one_in_100_000(sky):
    members = passes_of(sky, 3)[0]
    spare = misfit_limit(sky.tracklets, members, ELEMENTS) - sky.tracklets.iod.chi2[members].sum()
    assert 3e-6 < stats.chi2(3 * 6 - ELEMENTS).sf(spare) < 3e-5


def cloud(count, seed):
    """Objects so close together that a radar's passes of one can be taken for another's."""
    random = np.random.default_rng(seed)
    spread = random.normal(size=(4, count))
    states = keplerian_states(
        800 + 8 * spread[0],
        np.abs(2e-3 * spread[1]),
        1.7 + 1e-3 * spread[2],
        1 + 1e-3 * spread[3],
        *random.uniform(0, 2 * np.pi, (2, count)),
    )
    objects, radar = make_objects(START_S, states), survey_radar(SURVEY_SENSORS[0])
    (seen,) = detect(objects, [radar], START_S, START_S + DAY_S, random)
    tracklets = tracklets_from([(seen.sensor, seen.measurements)], WEATHER)
    return Sky(objects, tracklets, seen.object[tracklets.ids])


@pytest.fixture(scope="module")
def crowd():
    return cloud(600, seed=1)


def stated_and_true(crowd, random):
    """Link a third of the passes, so that few links have a third tracklet to settle them."""
    rows = np.flatnonzero(random.random(len(crowd.truth)) < 0.35)
    some = take_tracklets(crowd.tracklets, rows)
    density = log_new_density(some, np.arange(len(rows)))
    grown = hypotheses_of(some._replace(log_new_density=density), WEATHER, SURVEY_SENSORS[:1])
    chosen = choose(grown.members, grown.score)
    filled = grown.members[chosen] >= 0
    truth = np.where(filled, crowd.truth[rows][grown.members[chosen]], -1)
    agreeing = (truth[:, :, None] == truth[:, None, :]).sum(axis=2)
    belongs = 2 * agreeing > filled.sum(axis=1, keepdims=True)
    stated = member_probabilities(grown.members, grown.score, chosen, some.points.epoch_s)
    return stated[filled], belongs[filled]


def test_stated_link_probabilities_come_true_as_often_as_they_say(crowd):
    random = np.random.default_rng(0)
    stated, belongs = np.hstack([stated_and_true(crowd, random) for _ in range(4)])
    # Rivals are tried one at a time, and doubtful links come out stated too modestly.
    for low, high, modesty in ((0.5, 0.8, 0.2), (0.8, 0.99, 0.06), (0.99, 1.0, 0.01)):
        among = (stated > low) & (stated <= high)
        assert among.sum() > 150
        assert -0.025 < belongs[among].mean() - stated[among].mean() < modesty


def test_the_gate_says_when_it_dropped_pairs_and_only_then(crowd):
    every = np.arange(len(crowd.truth))
    reached = none_reached(len(every))
    pairs = gate_pairs(crowd.tracklets, every, every >= 0, crowd.environment, reached)
    full = np.bincount(pairs.tracklet, minlength=len(every)) == MOST_PAIRS
    assert reached[:, PAIRS_KEPT].any() and not reached[~full, PAIRS_KEPT].any()


def test_growth_says_when_it_left_pairs_out():
    first = np.repeat([0, 1], [MOST_GROWN, MOST_GROWN + 1])
    members, reached = np.column_stack([first, 2 + np.arange(len(first))]), none_reached(2)
    kept = likeliest_pairs(members, np.arange(len(first), 0.0, -1), members * 1.0, reached)
    assert reached[:, PAIRS_GROWN].tolist() == [False, True]
    assert kept.members.tolist() == members[:-1].tolist()
