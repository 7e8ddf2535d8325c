"""Starting tracks from a fence's short arcs, among its false alarms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import IX, IY
from catalog.estimation.tracklets import POSITION, TRUNCATED
from catalog.initiation.element_gate import iod_estimate
from catalog.initiation.fence_pairs import fence_pairs
from catalog.simulate.campaigns import FENCE_SENSORS, fence_survey
from catalog.tracking.batch import hypotheses_of
from catalog.tracking.standalone import link_tracklets
from tests.sky import START_S, WEATHER, sky_of

FENCE = replace(FENCE_SENSORS[0], false_alarms_per_s=0.1)


def fence_sky(sensor=FENCE, count=40, days=1.5):
    return sky_of(fence_survey(START_S, count=count, days=days, sensors=[sensor]))


def confirmed(sky, sensor):
    truth = sky.truth[np.argsort(sky.tracklets.ids)]
    links = link_tracklets(sky.tracklets, WEATHER, [sensor])
    return [truth[link.ids] for link in links if link.reliable]


@pytest.fixture(scope="module")
def sky():
    return fence_sky()


def test_a_truncated_state_covers_the_true_plane_whichever_way_the_object_heads(sky):
    iod, environment = sky.tracklets.iod, sky.environment
    rows = np.flatnonzero(iod.kind == TRUNCATED)
    true = sky.true_orbits(sky.truth[rows], sky.tracklets.points.epoch_s[rows])
    plane = slice(IX, IY + 1)
    errors = (iod.elements[rows] - true[:, :6])[:, plane]
    spreads = [iod_estimate(sky.tracklets, k, environment).covariance[plane, plane] for k in rows]
    chi2 = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(spreads), errors)
    assert len(rows) > 100 and (chi2 < stats.chi2(2).ppf(0.99)).mean() > 0.97
    assert (
        np.median(2 * np.linalg.norm(errors, axis=1) / (1 + (true[:, plane] ** 2).sum(axis=1)))
        < 0.01
    )


def test_objects_are_confirmed_from_short_arcs_and_false_alarms_are_not(sky):
    objects = confirmed(sky, FENCE)
    assert all(len(set(own)) == 1 and own[0] >= 0 for own in objects)
    assert (
        len({own[0] for own in objects})
        >= 0.9 * (np.bincount(sky.truth[sky.truth >= 0]) >= 5).sum()
        > 20
    )


def test_a_fence_that_sees_each_pass_once_starts_tracks_from_single_detections():
    thin = replace(FENCE.fence, thickness_rad=FENCE.fence.thickness_rad / 2)
    sensor = replace(FENCE, fence=thin, false_alarms_per_s=0.01)
    sky = fence_sky(sensor, count=30, days=2)
    single = sky.tracklets.iod.kind == POSITION
    every = np.arange(len(single))
    pairs = fence_pairs(sky.tracklets, every, every >= 0, {0: sensor})
    right = single[pairs.tracklet] & single[pairs.partner] & (sky.truth[pairs.tracklet] >= 0)
    right &= sky.truth[pairs.tracklet] == sky.truth[pairs.partner]
    assert right.sum() > 15 and set(pairs.revolutions[right]) == {-1, 0}
    true = sky.true_orbits(
        sky.truth[pairs.tracklet[right]], sky.tracklets.points.epoch_s[pairs.tracklet[right]]
    )
    assert np.median(np.abs(pairs.start[right, 0] / true[:, 0] - 1)) < 2e-3
    objects = confirmed(sky, sensor)
    assert len(objects) >= 15 and all(len(set(own)) == 1 and own[0] >= 0 for own in objects)


@pytest.mark.parametrize("detected", [0.9, 0.6])
def test_a_pass_counts_as_missed_only_if_the_fence_was_at_work(sky, detected):
    def scores(gone):
        kept = np.flatnonzero(~gone)
        tracklets = sky.tracklets._make(
            part[kept] if isinstance(part, np.ndarray) else part._make(c[kept] for c in part)
            for part in sky.tracklets
        )
        grown = hypotheses_of(tracklets, WEATHER, [replace(FENCE, detection_probability=detected)])
        return {
            frozenset(kept[m[m >= 0]]): s for m, s in zip(grown.members, grown.score, strict=True)
        }

    time_s = sky.tracklets.points.epoch_s - START_S
    during = (time_s > 0.5 * DAY_S) & (time_s < 0.9 * DAY_S)
    outage, faded = scores(during), scores(during & (sky.truth >= 0))
    misses = np.array(
        [(faded[key] - outage[key]) / np.log(1 - detected) for key in outage.keys() & faded.keys()]
    )
    # Apart from a few that grew in another order, and were fitted from another start.
    assert (np.abs(misses - misses.round()) < 0.02).mean() > 0.97
    assert misses.round().min() == 0 and (misses > 0.5).sum() > 10
