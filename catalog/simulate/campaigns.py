"""The papers' surveys and a working fleet, simulated in memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import radians

import numpy as np

from catalog.astro.constants import ARCSEC_RAD, DAY_S, HOUR_S
from catalog.measurements.sensors import Fence, Sensor
from catalog.simulate.detections import detect
from catalog.simulate.fleets import fleet, keeping_slots
from catalog.simulate.known_objects import known_objects
from catalog.simulate.population import (
    CONTROLLED_SHARE,
    WHOLE_RING_RAD,
    eccentric_population,
    geostationary_population,
    low_orbit_population,
)
from catalog.simulate.radar import Radar
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.stripes import survey_ring
from catalog.simulate.telescope import Telescope, chance_sightings
from catalog.simulate.tracks import Simulation

Progress = Callable[[float], None] | None


def _site(name: str, latitude_deg: float, longitude_deg: float, altitude_km: float) -> Sensor:
    return Sensor(
        name,
        "optical",
        radians(latitude_deg),
        radians(longitude_deg),
        altitude_km,
        sigma_angle_rad=0.2 * ARCSEC_RAD,
        sigma_track_bias_rad=2.3 * ARCSEC_RAD,
    )


# The observatories of Weigel's table 2. Two of them have half as many clear nights as the rest.
RING_SENSORS = (
    _site("SAN-PEDRO", 31.04, -115.46, 2.8),
    _site("ZIMMERWALD", 46.88, 7.47, 0.95),
    _site("OKAYAMA", 34.58, 133.59, 0.37),
    _site("LA-SILLA", -29.26, -70.74, 2.4),
    _site("SUTHERLAND", -32.38, 20.81, 1.8),
    _site("SIDING-SPRING", -31.27, 149.06, 1.16),
)
_CLOUDY_SENSORS = RING_SENSORS[1:3]
_CLEAR_SHARE, _CLOUDY_CLEAR_SHARE = 0.8, 0.4
_DETECTED_SHARE = 0.7


def _reihs_radar(name: str, latitude_deg: float, longitude_deg: float, facing_deg: float) -> Sensor:
    return replace(
        SURVEY_SENSORS[0],
        id=name,
        latitude_rad=radians(latitude_deg),
        longitude_rad=radians(longitude_deg),
        sigma_range_rate_km_s=0.02,
        scan_interval_s=3.0,
        max_range_km=4000.0,
        azimuth_rad=(radians(facing_deg - 30), radians(facing_deg + 30)),
        elevation_rad=(radians(30), radians(50)),
    )


# Reihs's survey radar. Its field is so narrow that few objects cross it twice in a day.
NARROW_SENSOR = replace(
    SURVEY_SENSORS[0],
    latitude_rad=radians(25),
    sigma_range_rate_km_s=0.02,
    scan_interval_s=3.0,
    azimuth_rad=(radians(150), radians(210)),
    elevation_rad=(radians(50), radians(70)),
)

# Reihs gives the noise and the size of the field, but not the sites or where the field points.
ECCENTRIC_SENSORS = (
    _reihs_radar("EAST", 12, 145, 180),
    _reihs_radar("MIDDLE", 28, -16, 180),
    _reihs_radar("WEST", -23, -69, 360),
    *(
        replace(site, sigma_angle_rad=ARCSEC_RAD, sigma_track_bias_rad=None)
        for site in RING_SENSORS[1::2]
    ),
)
_REVISIT_S = 8 * HOUR_S  # of the time in which one telescope could see the object
_NEAREST_KM = 10_000.0  # lower down, an object crosses a telescope's field too fast

FENCE_SENSORS = (
    Sensor(
        "FENCE",
        "radar",
        latitude_rad=radians(45),
        longitude_rad=0.0,
        altitude_km=0.0,
        sigma_range_km=0.03,
        sigma_angle_rad=radians(0.2),
        scan_interval_s=10.0,
        max_range_km=5000.0,
        fence=Fence(radians(180), radians(20), radians(160), radians(2)),
        false_alarms_per_s=1.0,
    ),
)


def narrow_survey(start_s: float, *, count: int = 10_000, seed: int = 1) -> Simulation:
    """Reihs's day of one radar."""
    random, end_s = np.random.default_rng(seed), start_s + DAY_S
    objects = low_orbit_population(count, start_s, random)
    tracks = detect(objects, [Radar(NARROW_SENSOR, shortest_pass_s=6)], start_s, end_s, random)
    return Simulation(objects, tracks, start_s, end_s)


def geostationary_survey(
    start_s: float,
    *,
    count: int = 1000,
    days: float = 30,
    longitudes_rad: tuple[float, float] = WHOLE_RING_RAD,
    station_keeping: bool = False,
    sensors: Sequence[Sensor] = RING_SENSORS,
    seed: int = 1,
    progress: Progress = None,
) -> Simulation:
    """Weigel's survey. The whole ring takes weeks to cover; some twenty degrees take a night.

    With `station_keeping`, the controlled satellites burn, and start with element sets.
    """
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    telescopes = [
        Telescope(
            sensor,
            clear_share=_CLOUDY_CLEAR_SHARE if sensor in _CLOUDY_SENSORS else _CLEAR_SHARE,
            detected_share=_DETECTED_SHARE,
        )
        for sensor in sensors
    ]
    objects = geostationary_population(count, start_s, random, longitudes_rad)
    controlled, known = np.arange(round(CONTROLLED_SHARE * count)), None
    if station_keeping and len(controlled):
        known = known_objects(objects, controlled, start_s)
        objects = keeping_slots(objects, controlled, (start_s, end_s), random)
    tracks = survey_ring(objects, telescopes, start_s, end_s, random, longitudes_rad, progress)
    return Simulation(objects, tracks, start_s, end_s, known)


def fleet_survey(
    start_s: float,
    *,
    count: int = 100,
    train: int = 10,
    days: float = 5,
    sensors: Sequence[Sensor] = SURVEY_SENSORS,
    seed: int = 1,
    progress: Progress = None,
) -> Simulation:
    """A shell that has element sets and keeps station, and a new train that climbs through it."""
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    objects = fleet(count, train, (start_s, end_s), random)
    radars = [survey_radar(sensor) for sensor in sensors]
    tracks = detect(objects, radars, start_s, end_s, random, progress=progress)
    return Simulation(
        objects, tracks, start_s, end_s, known_objects(objects, np.arange(count), start_s)
    )


def eccentric_survey(
    start_s: float,
    *,
    count: int = 300,
    days: float = 3,
    sensors: Sequence[Sensor] = ECCENTRIC_SENSORS,
    seed: int = 1,
    progress: Progress = None,
) -> Simulation:
    """Reihs's eccentric orbits: radars catch them low down, and telescopes for 90 s high up."""
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    radars = [survey_radar(sensor) for sensor in sensors if sensor.kind == "radar"]
    telescopes = [Telescope(s, frames=7, frame_s=15.0) for s in sensors if s.kind == "optical"]
    objects = eccentric_population(count, start_s, random)
    tracks = detect(objects, radars, start_s, end_s, random, progress=progress)
    tracks += [
        chance_sightings(
            objects, telescope, start_s, end_s, random, revisit_s=_REVISIT_S, nearest_km=_NEAREST_KM
        )
        for telescope in telescopes
    ]
    return Simulation(objects, tracks, start_s, end_s)


def fence_survey(
    start_s: float,
    *,
    count: int = 547,
    days: float = 10,
    false_alarms_per_s: float | None = None,
    sensors: Sequence[Sensor] = FENCE_SENSORS,
    seed: int = 1,
    progress: Progress = None,
) -> Simulation:
    """Castaings's fence. The seed gives the same true tracks at every rate of false alarms.

    The paper has false alarms only in scans that see an object; here every scan has them.
    """
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    if false_alarms_per_s is not None:
        sensors = [replace(sensor, false_alarms_per_s=false_alarms_per_s) for sensor in sensors]
    objects = low_orbit_population(count, start_s, random)
    radars = [Radar(sensor) for sensor in sensors]
    tracks = detect(objects, radars, start_s, end_s, random, progress=progress)
    return Simulation(objects, tracks, start_s, end_s)
