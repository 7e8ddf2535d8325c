"""Tracklets of known truth, straight from the simulator, for tests that need no database."""

from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.astro.medium import medium_at
from catalog.astro.time import from_utc
from catalog.estimate.orbits import means_of
from catalog.estimate.tracklets import Tracklets
from catalog.link.arrays import tracklets_from
from catalog.simulate.detections import detect
from catalog.simulate.objects import states_at
from catalog.simulate.population import low_orbit_population
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar

START_S = from_utc("2025-09-01T00:00:00Z")
WEATHER = SpaceWeather.unknown()


class Sky(NamedTuple):
    objects: object
    tracklets: Tracklets
    truth: np.ndarray  # the object of each tracklet

    @property
    def medium(self):
        return medium_at(START_S, WEATHER)

    def true_orbits(self, which, time_s):
        means = means_of(time_s, states_at(self.objects, which, time_s))
        surface = self.objects.drag_m2_kg[which], self.objects.radiation_m2_kg[which]
        return np.column_stack([means, *surface])


def survey(count, days, seed):
    random = np.random.default_rng(seed)
    objects = low_orbit_population(count, START_S, random)
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    tracks = detect(objects, radars, START_S, START_S + days * DAY_S, random)
    tracklets = tracklets_from([(t.sensor, t.measurements) for t in tracks], WEATHER)
    return Sky(objects, tracklets, np.concatenate([t.object for t in tracks])[tracklets.ids])
