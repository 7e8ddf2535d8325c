"""What each test of a radar pair removes and costs, on a simulated day of Reihs's survey.

The paper's chain is a J2 Lambert arc, a test of the two range rates, a test of the angles' trend,
and a fit. Here each is applied to the survivors of the element gate, beside the fit that we keep.
"""

import time
from dataclasses import replace
from math import radians

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.medium import medium_at
from catalog.astro.secular import drift
from catalog.astro.short_period import to_states
from catalog.astro.time import from_utc
from catalog.link.arrays import tracklets_from
from catalog.link.element_gate import gate_pairs
from catalog.link.radar_pairs import correlate, lambert_starts
from catalog.observe.measurements import LATITUDE, LONGITUDE, RANGE_RATE
from catalog.observe.sightings import OFFSET, PREDICTED, VALUES, compare
from catalog.simulate.detections import detect
from catalog.simulate.population import low_orbit_population
from catalog.simulate.radar import Radar
from catalog.simulate.scenarios import SURVEY_SENSORS

SENSOR = replace(
    SURVEY_SENSORS[0],
    latitude_rad=radians(25),
    sigma_range_rate_km_s=0.02,
    scan_interval_s=3.0,
    azimuth_rad=(radians(150), radians(210)),
    elevation_rad=(radians(50), radians(70)),
)
RATE_DISTANCE = 5.0  # the paper's Mahalanobis threshold
TREND_SIGMAS = 1.645  # its t-test at 10%


def paper_statistics(tracklets, rows, means):
    """Each tracklet's range-rate error and angle trends on an orbit, in sigmas."""
    found, comparison = np.full((len(rows), 3), np.inf), np.empty((3, 4, 8))
    for place, (k, state) in enumerate(zip(rows, to_states(means)[0], strict=True)):
        sightings, weights = tracklets.points.sightings[k], tracklets.points.weights[k]
        for node in range(3):
            compare(state, sightings[node], comparison[node])
        residuals = sightings[:, VALUES:] - comparison[..., PREDICTED]
        shapes = {RANGE_RATE: np.ones(3)} | dict.fromkeys(
            (LONGITUDE, LATITUDE), sightings[:, OFFSET]
        )
        for column, (kind, shape) in enumerate(shapes.items()):
            signature = weights[kind] @ shape
            found[place, column] = (
                signature @ weights[kind] @ residuals[:, kind] / np.linalg.norm(signature)
            )
    return found


def timed(work):
    work()  # compiles
    start = time.process_time()
    return work(), time.process_time() - start


def main():
    start_s, random, weather = (
        from_utc("2025-09-01T00:00:00Z"),
        np.random.default_rng(1),
        SpaceWeather.unknown(),
    )
    (tracks,) = detect(
        low_orbit_population(10000, start_s, random),
        [Radar(SENSOR, shortest_pass_s=6)],
        start_s,
        start_s + DAY_S,
        random,
    )
    tracklets, medium = (
        tracklets_from([(SENSOR, tracks.measurements)], weather),
        medium_at(start_s, weather),
    )
    truth, count = tracks.object[tracklets.ids], len(tracklets.ids)
    sizes = np.bincount(truth)
    real = (sizes * (sizes - 1) // 2).sum()
    print(f"{count:,} tracklets, {count * (count - 1) // 2:,} pairs, {real} of them true")

    pairs, gate_s = timed(
        lambda: gate_pairs(tracklets, np.arange(count), np.ones(count, bool), medium)
    )
    starts, lambert_s = timed(lambda: lambert_starts(tracklets, pairs))
    fitted, fit_s = timed(lambda: correlate(tracklets, pairs, medium))
    carried, epoch_s = np.empty((len(starts), 6)), tracklets.points.epoch_s
    for start, mean, elapsed_s in zip(
        starts, carried, epoch_s[pairs.partner] - epoch_s[pairs.tracklet], strict=True
    ):
        drift(start, np.zeros((2, 3)), elapsed_s, mean)
    ends = np.stack(
        [
            paper_statistics(tracklets, pairs.tracklet, starts[:, :6].copy()),
            paper_statistics(tracklets, pairs.partner, carried),
        ]
    )
    rates = np.hypot(*ends[..., 0]) < RATE_DISTANCE
    stages = {
        "element gate": (np.ones(len(starts), bool), gate_s),
        "+ Lambert, range rates": (rates, lambert_s),
        "+ angle trends": (rates & (np.abs(ends[..., 1]) < TREND_SIGMAS).all(axis=0), np.nan),
        "gate + fit, odds over even": (fitted.score > 0, fit_s),
    }
    for name, (passed, seconds) in stages.items():
        kept = np.unique(np.column_stack([pairs.tracklet, pairs.partner])[passed], axis=0)
        true = (truth[kept[:, 0]] == truth[kept[:, 1]]).sum()
        false = 1 - true / len(kept)
        print(f"{name:28} {true / real:6.1%} of true pairs, {false:6.1%} false, {seconds:.2f} s")


if __name__ == "__main__":
    main()
