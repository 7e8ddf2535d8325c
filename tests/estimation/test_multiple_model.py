"""The manoeuvre filter and the tracker: against the batch fit, and their stated probabilities."""

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION, PARAMETERS, completed
from catalog.estimation.arc_fit import CHI2
from catalog.estimation.manoeuvres import TABLE, THROTTLE, WATCHED_DAYS
from catalog.estimation.multiple_model import Offers, run_filter
from catalog.estimation.orbits import Orbits, states_gcrf
from catalog.estimation.smoothing import merged, smoothed
from catalog.initiation.new_object_density import log_new_density
from catalog.maintenance.burns import SMALLEST_M_S
from catalog.maintenance.custody_filter import PRUNING, filter_arcs
from catalog.policy import DEFAULT_POLICY
from catalog.simulate.detections import detect
from catalog.simulate.objects import Burn, make_objects, with_burn
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.association import Searches, find_matches
from catalog.tracking.batch import tracklets_from
from catalog.tracking.memory import MemoryCatalogue
from catalog.tracking.tracker import track
from tests.estimation.test_fits import chi2_of, refined
from tests.sky import START_S, WEATHER, Sky, survey

SIGMAS = np.array([2e-10, 3e-6, 3e-6, 3e-6, 3e-6, 1e-5, 2e-3, 2e-3, 1e-6])
BURNS_A_DAY = 0.7


def scattered(count, random):
    """Orbits at 700 km, each in a plane of its own."""
    tangent, (node, longitude) = random.uniform(0.6, 1.1, count), random.uniform(-3, 3, (2, count))
    planes = tangent * [np.cos(node), np.sin(node)]
    alike = np.tile([1.06e-3, 1e-3, 0.0], (count, 1))
    return completed(np.column_stack([alike, *planes, longitude]))


def seen(anchors, days, random, burns=()):
    """The tracklets of objects that are drawn from the anchors' own covariance."""
    sigmas = np.sqrt(np.diag(anchors.covariance[0]))
    true = anchors.parameters + sigmas * random.normal(size=anchors.parameters.shape)
    objects = make_objects(START_S, states_gcrf(anchors._replace(parameters=true)))
    objects.drag_m2_kg[:], objects.radiation_m2_kg[:] = true[:, ELEMENTS : ELEMENTS + 2].T
    objects, radars = with_burn(objects, *burns), list(map(survey_radar, SURVEY_SENSORS))
    tracks = detect(objects, radars, START_S, START_S + days * DAY_S, random)
    tracklets = tracklets_from([(one.sensor, one.measurements) for one in tracks], WEATHER)
    return Sky(objects, tracklets, np.concatenate([one.object for one in tracks])[tracklets.ids])


def assert_calibrated(stated, happened, edges):
    """In each bin, the count of what happened is within three sigmas and two of that stated."""
    bins = np.digitize(stated, edges)
    for k in range(len(edges) + 1):
        own = stated[bins == k]
        sigma = np.sqrt((own * (1 - own)).sum())
        assert len(own) >= 15
        assert happened[bins == k].sum() == pytest.approx(own.sum(), abs=3 * sigma + 2)


@pytest.fixture(scope="module")
def coasting():
    """Arcs that are fitted whole, and filtered from a fit of their first five tracklets."""
    sky = survey(80, 2, seed=5)
    arcs = [arc for k in np.unique(sky.truth) if len(arc := np.flatnonzero(sky.truth == k)) >= 9]
    (which, whole), (_, early) = refined(sky, arcs), refined(sky, [arc[:5] for arc in arcs])
    starts, members = np.cumsum([0, *(len(a) - 5 for a in arcs)]), [a[5:] for a in arcs]
    members = np.concatenate(members)
    run = filter_arcs(sky.tracklets, starts, members, early.last, WEATHER)
    return sky, which, members, whole.last, run


def test_a_coasting_object_is_filtered_to_the_orbit_of_the_batch_fit(coasting):
    sky, which, _, batch, run = coasting
    last = run.fit.last
    assert len(which) > 40 and run.fit.kept.all() and not run.disturbed.any()
    sigmas = [np.sqrt(np.einsum("nii->ni", one.covariance))[:, :ELEMENTS] for one in (last, batch)]
    apart = chi2_of(last.parameters, batch.parameters, batch.covariance)
    wrong = chi2_of(last.parameters, sky.true_orbits(which, last.epoch_s), last.covariance)
    assert np.median(sigmas[0] / sigmas[1], axis=0) == pytest.approx(1, abs=0.1)
    assert np.median(apart) < 0.3 and apart.max() < stats.chi2(ELEMENTS).ppf(0.95)
    assert wrong.max() < stats.chi2(ELEMENTS).isf(1e-4)


def test_the_innovations_of_a_coasting_object_are_chi_squared(coasting):
    sky, _, members, _, run = coasting
    chi2, freedom = run.fit.leave_one_out[:, CHI2], sky.tracklets.iod.dimensions[members]
    # The filter allows for errors in its forces, which the simulator's truth does not have.
    scale = chi2.sum() / freedom.sum()
    assert len(chi2) > 300 and 0.75 < scale < 1.05
    assert stats.kstest(stats.chi2(freedom).cdf(chi2 / scale), "uniform").pvalue > 0.01


@pytest.fixture(scope="module")
def burning():
    """Satellites that make the table's impulses at the rates of their habits, and their run."""
    random, count, days = np.random.default_rng(3), 300, 1.5
    anchors = Orbits.of(np.full(count, START_S), scattered(count, random), np.diag(SIGMAS**2))
    shares = np.array([mode.low_share for mode in TABLE[:THROTTLE]])
    shares /= shares.sum()
    anchors.habits[:, :THROTTLE], anchors.habits[:, WATCHED_DAYS] = 30 * BURNS_A_DAY * shares, 29
    who = random.integers(count, size=random.poisson(count * days * BURNS_A_DAY))
    burns = [
        Burn(
            k, START_S + random.uniform(0, days * DAY_S), tuple(1e-3 * random.normal(0, mode[3:6]))
        )
        for k in who.tolist()
        for mode in [TABLE[random.choice(THROTTLE, p=shares)]]
    ]
    sky = seen(anchors, days, random, burns)
    members, sizes = np.argsort(sky.truth, kind="stable"), np.bincount(sky.truth, minlength=count)
    none = np.zeros(len(members))
    offers = Offers(
        np.cumsum([0, *sizes]), members, np.arange(len(none)), none - 9, none, none == 0
    )
    run = run_filter(sky.tracklets, offers, anchors, np.zeros(count, bool), PRUNING, WEATHER)
    along_m_s = np.zeros(len(run.time_s))  # in the gap before each step
    for k, time_s, (_, along_km_s, _) in burns:
        first, end = run.starts[k : k + 2]
        if (step := first + np.searchsorted(run.time_s[first:end], time_s)) < end:
            along_m_s[step] += 1e3 * abs(along_km_s)
    return sky, run, smoothed(run), along_m_s


def test_stated_probabilities_of_a_burn_come_true_as_often_as_they_say(burning):
    _, run, past, along_m_s = burning
    arcs = np.split(along_m_s, run.starts[1:-1])
    near = np.concatenate([np.convolve(own, np.ones(3))[1:-1] > 0 for own in arcs])
    # One gap in three, so that a burn counts once. The tiniest burns are stated too seldom.
    counted = (np.arange(len(near)) % 3 == 1) & (past.manoeuvred > 0.05)
    assert_calibrated(past.manoeuvred[counted], near[counted], [0.5, 0.95])


def test_a_burn_that_is_worth_telling_is_seldom_denied(burning):
    _, run, past, along_m_s = burning
    steps = np.setdiff1d(np.flatnonzero(along_m_s > SMALLEST_M_S), run.starts[1:] - 1)
    assert len(steps) > 100 and (past.manoeuvred[steps] < 0.05).mean() < 0.03


def test_the_covariance_holds_the_truth_through_burns_and_smoothing_comes_nearer(burning):
    sky, run, past, along_m_s = burning
    last = merged(run, past, run.starts[1:] - 1)
    true = sky.true_orbits(np.arange(len(last.epoch_s)), last.epoch_s)
    inside = chi2_of(last.parameters, true, last.covariance) < stats.chi2(ELEMENTS).ppf(0.95)
    steps = np.setdiff1d(np.flatnonzero(along_m_s), run.starts[1:] - 1)
    true = sky.true_orbits(np.searchsorted(run.starts, steps) - 1, run.time_s[steps])
    filtered = run.beams.orbit[steps, past.place[steps]]
    errors = [np.median(np.abs(one - true)[:, MOTION]) for one in (past.orbit[steps], filtered)]
    assert inside.mean() > 0.92
    assert errors[0] < 0.3 * errors[1]  # just after a burn


@pytest.mark.parametrize("abreast", [2, 3])
def test_stated_probabilities_of_a_claim_come_true_as_often_as_they_say(abreast):
    random, groups, sigma_rad = np.random.default_rng(4), 150, 3e-4
    count, along = groups * abreast, np.eye(PARAMETERS)[MEAN_LONGITUDE] * sigma_rad
    places = np.cumsum(random.uniform(0, 4, count)).reshape(groups, abreast)
    orbits = scattered(groups, random)[:, None] + (places - places[:, :1])[..., None] * along
    anchors = Orbits.of(
        np.full(count, START_S), orbits.reshape(count, -1), np.diag((SIGMAS + along) ** 2)
    )
    sky = seen(anchors, 0.25, random)
    density = log_new_density(sky.tracklets, np.arange(len(sky.truth)), (), False)
    pool = sky.tracklets._replace(log_new_density=density)
    known = MemoryCatalogue(pool)
    known.add_orbits(np.arange(count), anchors, np.zeros(count, int))
    searches = Searches(anchors, anchors.epoch_s, anchors.epoch_s + DAY_S)
    known.add_claims(*find_matches(searches, pool, WEATHER))
    claims, probability, *_ = track(known.open_claims(), known, WEATHER, DEFAULT_POLICY)
    assert np.bincount(claims.tracklet, probability).max() < 1 + 1e-9
    # A group's claims stand or fall together, so only those on its first tracklet are counted.
    counted = np.isin(claims.tracklet, np.unique(sky.truth // abreast, return_index=True)[1])
    right = sky.truth[claims.tracklet] == claims.object
    assert_calibrated(probability[counted], right[counted], [0.05, 0.5, 0.95])
