"""Tracklets of known truth, straight from the simulator, for tests that need no database."""

from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.astro.parameters import completed
from catalog.astro.time import from_utc
from catalog.estimation.orbits import means_of
from catalog.estimation.tracklets import Tracklets
from catalog.measurements.model import observe
from catalog.measurements.observables import Measurements
from catalog.simulate.detections import detect
from catalog.simulate.objects import states_at
from catalog.simulate.population import low_orbit_population
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.batch import tracklets_from

START_S = from_utc("2025-09-01T00:00:00Z")
WEATHER = SpaceWeather.unknown()
HOURLY_S = 3600.0 * np.arange(20)  # the times of tracklets that share no pass


class Sky(NamedTuple):
    objects: object
    tracklets: Tracklets
    truth: np.ndarray  # the object of each tracklet

    @property
    def environment(self):
        return environment_at(START_S, WEATHER)

    def true_orbits(self, which, time_s):
        means = means_of(time_s, states_at(self.objects, which, time_s))
        surface = self.objects.drag_m2_kg[which], self.objects.radiation_m2_kg[which]
        return completed(np.column_stack([means, *surface]))


def survey(count, days, seed):
    random = np.random.default_rng(seed)
    objects = low_orbit_population(count, START_S, random)
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    tracks = detect(objects, radars, START_S, START_S + days * DAY_S, random)
    tracklets = tracklets_from([(t.sensor, t.measurements) for t in tracks], WEATHER)
    return Sky(objects, tracklets, np.concatenate([t.object for t in tracks])[tracklets.ids])


def sky_of(simulation):
    """The tracklets of a whole simulation. A false alarm's truth is -1."""
    tracks = simulation.tracks
    tracklets = tracklets_from([(t.sensor, t.measurements) for t in tracks], WEATHER)
    truth = np.concatenate([t.object for t in tracks])[tracklets.ids]
    return Sky(simulation.objects, tracklets, truth)


def watched(sensor, objects, which, times_s, random):
    """A pass of each object at each row of times, wherever it is, with the sensor's own noise."""
    time_s, size = np.ravel(times_s), np.shape(times_s)[1]
    values = observe(sensor, time_s, states_at(objects, np.repeat(which, size), time_s))
    angles = sensor.sigma_angle_rad * random.normal(size=(len(time_s), 2))
    if sensor.kind == "optical":
        shared = (sensor.sigma_track_bias_rad or 0.0) * random.normal(size=(len(which), 2))
        angles += np.repeat(shared, size, axis=0)
        angles[:, 0] /= np.cos(values[:, 3])
    sigmas = np.array([sensor.sigma_range_km, sensor.sigma_range_rate_km_s], dtype=float)
    values += np.column_stack([sigmas * random.normal(size=(len(time_s), 2)), angles])
    return Measurements(np.arange(0, len(time_s) + 1, size), time_s, values)
