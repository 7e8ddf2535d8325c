"""What each test of a radar pair removes and costs, on a simulated day of Reihs's survey.

The paper's chain is a J2 Lambert arc, a test of the two range rates, a test of the azimuth's trend,
and a fit. Here each is applied to the survivors of the element gate, beside the fit that we keep.
"""

import time
from itertools import product

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.environment import environment_at
from catalog.astro.lambert import solve_lambert
from catalog.astro.short_period import to_states
from catalog.astro.time import from_utc
from catalog.initiation.element_gate import gate_pairs
from catalog.measurements.observables import FIRST_ANGLE, RANGE_RATE
from catalog.measurements.observations import OFFSET, PREDICTED, VALUES, compare
from catalog.simulate.campaigns import narrow_survey
from catalog.tracking.batch import tracklets_from
from catalog.tracking.pair_fit import correlate

RATE_DISTANCE = 5.0  # the paper's Mahalanobis threshold
TREND_SIGMAS = 1.645  # its t-test at 10%


def paper_statistics(tracklets, rows, states):
    """Each tracklet's range-rate error and azimuth trend on an orbit, in sigmas."""
    found, comparison = np.full((len(rows), 2), np.inf), np.empty((3, 4, 8))
    for place, (k, state) in enumerate(zip(rows, states, strict=True)):
        observations, weights = tracklets.points.observations[k], tracklets.points.weights[k]
        for node in range(3):
            compare(state, observations[node], comparison[node])
        residuals = observations[:, VALUES:] - comparison[..., PREDICTED]
        shapes = {RANGE_RATE: np.ones(3)} | {FIRST_ANGLE: observations[:, OFFSET]}
        for column, (kind, shape) in enumerate(shapes.items()):
            signature = weights[kind] @ shape
            found[place, column] = (
                signature @ weights[kind] @ residuals[:, kind] / np.linalg.norm(signature)
            )
    return found


def paper_tests(tracklets, pairs):
    """Which pairs pass the range rates, which the azimuth trends too, and Lambert's time."""
    ends = np.sort([pairs.tracklet, pairs.partner], axis=0)
    states, partials = to_states(tracklets.iod.elements)
    roots = np.linalg.cholesky(
        partials[:, :3] @ tracklets.iod.covariance @ partials[:, :3].transpose(0, 2, 1)
    )
    places, elapsed_s = states[ends, :3], np.diff(tracklets.points.epoch_s[ends], axis=0)[0]
    pole = np.cross(places[0], states[ends[0], 3:])
    longitudes = tracklets.iod.elements[:, 5]
    swept = np.abs(
        longitudes[pairs.partner] - longitudes[pairs.tracklet] + 2 * np.pi * pairs.revolutions
    )
    passed, seconds = np.zeros((2, len(swept)), dtype=bool), 0.0
    for slip, upper in product((-0.05, 0.05), (False, True)):
        turns, found = np.floor(swept / (2 * np.pi) + slip).clip(min=0).astype(int), []
        # The arc itself, then with each position moved by a sigma: the orbit's own uncertainty.
        for end, axis in [(0, None), *product(range(2), range(3))]:
            moved = places.copy()
            moved[end] += 0 if axis is None else roots[ends[end], :, axis]
            start = time.process_time()
            arcs = solve_lambert(*moved, elapsed_s, turns, pole, upper)
            seconds += time.process_time() - start
            found.append(
                [
                    paper_statistics(tracklets, *both)
                    for both in zip(ends, np.concatenate([moved, arcs], axis=2), strict=True)
                ]
            )
        found = np.array(found).transpose(2, 3, 1, 0)  # pair, statistic, end, trial
        errors, shifts = found[:, 0, :, :1], np.nan_to_num(found[:, 0, :, 1:] - found[:, 0, :, :1])
        spread = np.eye(2) + shifts @ shifts.transpose(0, 2, 1)
        near = (errors * np.linalg.solve(spread, errors)).sum(axis=(1, 2)) < RATE_DISTANCE**2
        passed |= [near, near & (np.abs(found[:, 1, :, 0]) < TREND_SIGMAS).all(axis=1)]
    return *passed, seconds


def timed(work):
    work()  # compiles
    start = time.process_time()
    return work(), time.process_time() - start


def main():
    start_s, weather = from_utc("2025-09-01T00:00:00Z"), SpaceWeather.unknown()
    (tracks,), environment = narrow_survey(start_s).tracks, environment_at(start_s, weather)
    tracklets = tracklets_from([(tracks.sensor, tracks.measurements)], weather)
    truth, count = tracks.object[tracklets.ids], len(tracklets.ids)
    sizes = np.bincount(truth)
    real = (sizes * (sizes - 1) // 2).sum()
    print(f"{count:,} tracklets, {count * (count - 1) // 2:,} pairs, {real} of them true")

    pairs, gate_s = timed(
        lambda: gate_pairs(tracklets, np.arange(count), np.ones(count, bool), environment)
    )
    fitted, fit_s = timed(lambda: correlate(tracklets, pairs, environment))
    rates, trends, lambert_s = paper_tests(tracklets, pairs)
    stages = {
        "element gate": (np.ones(len(rates), bool), gate_s),
        "+ Lambert, range rates": (rates, lambert_s),
        "+ azimuth trends": (trends, lambert_s),
        "gate + fit, odds over even": (fitted.score > 0, fit_s),
    }
    for name, (passed, seconds) in stages.items():
        kept = np.unique(np.column_stack([pairs.tracklet, pairs.partner])[passed], axis=0)
        true = (truth[kept[:, 0]] == truth[kept[:, 1]]).sum()
        false = 1 - true / len(kept)
        print(f"{name:28} {true / real:6.1%} of true pairs, {false:6.1%} false, {seconds:.2f} s")


if __name__ == "__main__":
    main()
