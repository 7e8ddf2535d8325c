"""Ready-made simulations of low orbits: a radar survey, and a breakup."""

from collections.abc import Callable, Sequence
from math import radians
from pathlib import Path

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.errors import OperatorError
from catalog.measurements.sensors import Sensor
from catalog.simulate.detections import detect
from catalog.simulate.files import require_room, write_scenario
from catalog.simulate.fleets import keeping_station
from catalog.simulate.fragments import break_up
from catalog.simulate.known_objects import KnownObjects, known_objects
from catalog.simulate.objects import joined, make_objects
from catalog.simulate.population import keplerian_states, low_orbit_population
from catalog.simulate.radar import Radar
from catalog.simulate.tracks import Tracks


def _survey_sensor(
    name: str, latitude_deg: float, longitude_deg: float, facing_deg: float
) -> Sensor:
    """The noise of Reihs's radar, with a finer range rate and a wider field."""
    return Sensor(
        name,
        "radar",
        radians(latitude_deg),
        radians(longitude_deg),
        altitude_km=0.1,
        sigma_range_km=0.02,
        sigma_range_rate_km_s=0.002,
        sigma_angle_rad=radians(0.17),
        noise_by_range_km=((750, 1.0), (1200, 1.24), (2000, 1.5), (4000, 1.85)),
        scan_interval_s=5.0,
        max_range_km=3000.0,
        azimuth_rad=(radians(facing_deg - 75), radians(facing_deg + 75)),
        elevation_rad=(radians(15), radians(70)),
    )


SURVEY_SENSORS = (_survey_sensor("NORTH", 48, 8, 180), _survey_sensor("SOUTH", -44, 170, 360))
# Samotokhin's radar. The paper gives no azimuths; these yield about its number of tracks.
BREAKUP_SENSORS = (
    Sensor(
        "RADAR",
        "radar",
        latitude_rad=0.5,
        longitude_rad=0.0,
        altitude_km=0.0,
        sigma_range_km=0.05,
        sigma_angle_rad=0.001,
        scan_interval_s=5.0,
        max_range_km=7000.0,
        azimuth_rad=(radians(105), radians(255)),
        elevation_rad=(radians(1), radians(60)),
    ),
)
_PARENT_INCLINATION_RAD = radians(65)
_PARENT_ECCENTRICITY = 0.001


def survey_radar(sensor: Sensor) -> Radar:
    """A radar that sees every object in its field, and follows it for two minutes at most."""
    return Radar(sensor, longest_pass_s=120.0)


def breakup_radar(sensor: Sensor) -> Radar:
    """A radar with Samotokhin's power, resolution and 50 s tracks; a fence takes any pass."""
    shortest_s = 0.0 if sensor.fence else 50.0
    return Radar(
        sensor, power=27.0, resolution_sigmas=5.0, shortest_pass_s=shortest_s, longest_pass_s=50.0
    )


def simulate_survey(
    folder: Path,
    start_s: float,
    *,
    count: int = 40,
    days: float = 2,
    catalogued: int = 0,
    sensors: Sequence[Sensor] = SURVEY_SENSORS,
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> list[Tracks]:
    """Write a survey of low orbits, in which the first `catalogued` objects have element sets."""
    require_room(folder)
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    objects = low_orbit_population(count, start_s, random)
    radars = [survey_radar(sensor) for sensor in sensors]
    tracks = detect(objects, radars, start_s, end_s, random, progress=progress)
    known = known_objects(objects, np.arange(min(catalogued, count)), start_s)
    write_scenario(folder, objects, tracks, start_s, end_s, known)
    return tracks


def simulate_breakup(
    folder: Path,
    time_s: float,
    *,
    count: int = 300,
    days: float = 10,
    height_km: float = 800.0,
    parent: tuple[int, ElementSets] | None = None,
    weak: bool = False,
    background: int = 0,
    working: int = 0,
    sensors: Sequence[Sensor] = BREAKUP_SENSORS,
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> list[Tracks]:
    """Write the days that follow a breakup. The parent is the first object.

    `parent` is a catalogue number and one element set, in place of an orbit at `height_km`. With a
    background, its objects and the parent all have element sets. Its last `working` keep station.
    """
    require_room(folder)
    random, end_s = np.random.default_rng(seed), time_s + days * DAY_S
    if parent:
        state = sgp4_states_gcrf(parent[1], np.array([time_s]))
        if np.isnan(state).any():
            raise OperatorError(
                "The parent is not in orbit at that time. Choose one near its epoch."
            )
    else:
        angles_rad = random.uniform(0, TWO_PI, 3)
        state = keplerian_states(
            height_km, _PARENT_ECCENTRICITY, _PARENT_INCLINATION_RAD, *angles_rad
        )
    intact = joined(make_objects(time_s, state), low_orbit_population(background, time_s, random))
    objects = break_up(intact, 0, time_s, count, random, weak=weak)
    rows = np.arange(background - working, background) + 1
    objects = keeping_station(objects, rows, (time_s, end_s), random)
    radars = [breakup_radar(sensor) for sensor in sensors]
    tracks = detect(objects, radars, time_s, end_s, random, progress=progress)

    first = 0 if background and not parent else 1
    known = known_objects(intact, np.arange(first, background + 1), time_s)
    if parent:
        known = KnownObjects(
            np.append(0, known.object),
            np.append(parent[0], known.catalogue_number + (known.catalogue_number >= parent[0])),
            ElementSets(*map(np.append, parent[1], known.sets)),
        )
    write_scenario(folder, objects, tracks, time_s, end_s, known)
    return tracks
