"""Accuracy and honesty of radar attributables in each of the four systems.

The passes are those of Reihs et al. (2021), section 5: low orbits above 5 degrees, here cut at a
random place to each length. Chi-square is the mean for one degree of freedom, so 1 is honest.
"""

import time
from dataclasses import replace
from math import radians

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.time import from_utc
from catalog.measurements.attributables import System, radar_attributables
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.model import observe
from catalog.measurements.observables import RANGE_RATE, Measurements
from catalog.simulate.detections import detect
from catalog.simulate.objects import states_at
from catalog.simulate.population import low_orbit_population
from catalog.simulate.radar import Radar
from catalog.simulate.scenarios import SURVEY_SENSORS

SCAN_S = 3.0
SENSOR = replace(
    SURVEY_SENSORS[0],
    sigma_range_rate_km_s=0.02,
    scan_interval_s=SCAN_S,
    max_range_km=None,
    azimuth_rad=None,
    elevation_rad=(radians(5), radians(90)),
)
LENGTHS_S = 15, 30, 60, 120, 180, 600, 1020


def main():
    random, start_s = np.random.default_rng(1), from_utc("2025-09-01")
    objects = low_orbit_population(500, start_s, random)
    (tracks,) = detect(objects, [Radar(SENSOR)], start_s, start_s + DAY_S, random)
    starts, time_s, values = tracks.measurements
    radar_attributables(SENSOR, Measurements(starts[:2], time_s[: starts[1]], values[: starts[1]]))
    print(
        "length_s tracks system             position_m range_m velocity_m_s chi2",
        "rate_chi2 failed us",
    )
    for length_s in LENGTHS_S:
        size = round(length_s / SCAN_S) + 1
        long = np.flatnonzero(np.diff(starts) >= size)
        first = random.integers(starts[long], starts[long + 1] - size + 1)
        rows = (first[:, None] + np.arange(size)).ravel()
        cut = Measurements(size * np.arange(len(long) + 1), time_s[rows], values[rows])
        epoch_s = time_s[first] + length_s / 2
        true_gcrf = states_at(objects, tracks.object[long], epoch_s)
        true, seen = (
            rotate_states(gcrf_to_cirs(epoch_s), true_gcrf),
            observe(SENSOR, epoch_s, true_gcrf),
        )
        site_km = site_states_cirs(SENSOR, epoch_s)[:, :3]
        for system in System:
            began = time.process_time()
            found = radar_attributables(SENSOR, cut, system)
            cost_us = (time.process_time() - began) / len(long) * 1e6
            miss = found.position_cirs_km - true[:, :3]
            whitened = np.linalg.solve(found.position_covariance_km2, miss[..., None])[..., 0]
            sight = true[:, :3] - site_km
            along = (miss * sight).sum(axis=1, keepdims=True) / seen[:, :1]
            rate_miss = found.range_rate_km_s - seen[:, RANGE_RATE]
            print(
                f"{length_s:8} {len(long):6} {system.name:18} {rms_m(miss):10.0f}",
                f"{rms_m(along):7.1f} {rms_m(found.velocity_cirs_km_s - true[:, 3:]):12.1f}",
                f"{np.nanmean(miss * whitened):4.2f}",
                f"{np.nanmean(rate_miss**2 / found.range_rate_variance_km2_s2):9.2f}",
                f"{np.isnan(rate_miss).sum():6} {cost_us:.0f}",
            )


def rms_m(vectors_km):
    return 1000 * np.sqrt(np.nanmean((vectors_km**2).sum(axis=1)))


if __name__ == "__main__":
    main()
