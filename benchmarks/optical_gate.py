"""What the optical gate removes and loses, by time apart, on a simulation of Weigel's survey.

As in the paper, every pair is judged by itself. So the cap on a tracklet's pairs is lifted.
"""

import sys
import time
from itertools import pairwise

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc
from catalog.initiation.optical_pairs import optical_pairs
from catalog.simulate.campaigns import geostationary_survey
from catalog.tracking.batch import tracklets_from

EDGES_DAYS = (0, 0.5, 1.5, 3, 5, 8)
NO_CAP = 400


def triples(linked):
    """How many triples have all three of their pairs linked."""
    matrix = linked.astype(np.float32)
    return int(((matrix @ matrix) * matrix).sum(dtype=float) / 6)


def main(count=1000):
    tracks = geostationary_survey(from_utc("2025-09-01T00:00:00Z"), count=count, days=8).tracks
    tracklets = tracklets_from([(t.sensor, t.measurements) for t in tracks], SpaceWeather.unknown())
    truth = np.concatenate([t.object for t in tracks])[tracklets.ids]
    every = np.arange(len(truth))
    optical_pairs(tracklets, every[:1], every >= 0, NO_CAP)
    began = time.process_time()
    pairs = optical_pairs(tracklets, every, every >= 0, NO_CAP)
    seconds = time.process_time() - began

    passed = np.zeros((len(truth),) * 2, dtype=bool)
    passed[pairs.tracklet, pairs.partner] = passed[pairs.partner, pairs.tracklet] = True
    others = ~np.eye(len(truth), dtype=bool)
    same = (truth[:, None] == truth) & others
    apart_days = np.abs(tracklets.points.epoch_s[:, None] - tracklets.points.epoch_s) / DAY_S
    print(f"{len(truth):,} tracklets, {others.sum() // 2:,} pairs, {seconds:.1f} s")
    for low, high in pairwise(EDGES_DAYS):
        among = (apart_days >= low) & (apart_days < high) & others
        print(
            f"{low} to {high} days: removes {1 - passed[among & ~same].mean():.2%} of false pairs, "
            f"loses {1 - passed[among & same].mean():.2%} of {(among & same).sum() // 2:,} true"
        )
    true, kept = triples(same), triples(passed & same)
    rate = 1 - (triples(passed) - kept) / (triples(others) - true)
    print(f"Triples: removes {rate:.5%} of the false, loses {1 - kept / true:.2%} of {true:,} true")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
