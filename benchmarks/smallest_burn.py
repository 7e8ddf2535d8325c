"""The smallest burn that is told: `python -m benchmarks.smallest_burn`.

Catalogued satellites coast for three days, burn once, and are watched for three more. Two radars
watch those at 600 km, and Weigel's telescopes those in the ring. A burn counts if the real command
dates it within a day. The satellites that make no burn show the false alarms.
"""

import itertools
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.command import output
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.time import from_utc
from catalog.simulate.campaigns import RING_SENSORS
from catalog.simulate.detections import detect
from catalog.simulate.files import write_scenario
from catalog.simulate.known_objects import FIRST_NUMBER, known_objects
from catalog.simulate.objects import Burn, make_objects, with_burn
from catalog.simulate.population import geostationary_population, keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.stripes import survey_ring
from catalog.simulate.telescope import Telescope

START_S = from_utc("2025-09-01T00:00:00Z")
END_S, SECTOR_RAD = START_S + 6 * DAY_S, (0.0, 0.35)
SIZES_M_S = {"along": (0, 0.02, 0.05, 0.1, 0.2), "across": (0.1, 0.2, 0.5, 1.0)}
KINDS = [(axis, size) for axis, sizes in SIZES_M_S.items() for size in sizes]
EACH = 5
COUNT = EACH * len(KINDS)


def low(random):
    objects = make_objects(
        START_S, keplerian_states(600, 0.001, 1.3, *random.uniform(0, TWO_PI, (3, COUNT)))
    )
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    return objects, lambda burning: detect(burning, radars, START_S, END_S, random)


def ring(random):
    objects = geostationary_population(3 * COUNT, START_S, random, SECTOR_RAD)  # the first work
    scopes = [Telescope(sensor) for sensor in RING_SENSORS]
    return objects, lambda burning: survey_ring(burning, scopes, START_S, END_S, random, SECTOR_RAD)


def told(folder, sky):
    """For each satellite, the days from its burn to each one that is told."""
    random = np.random.default_rng(1)
    objects, observe = sky(random)
    times_s = START_S + DAY_S * random.uniform(2.5, 3.5, COUNT)
    burns = [
        Burn(k, times_s[k], (0, 1e-3 * size * (axis == "along"), 1e-3 * size * (axis == "across")))
        for k, (axis, size) in zip(range(COUNT), itertools.cycle(KINDS))
    ]
    known, burning = known_objects(objects, np.arange(COUNT), START_S), with_burn(objects, *burns)
    write_scenario(folder, burning, observe(burning), START_S, END_S, known)
    output(folder / "home", "run", folder / "input")
    days = [[] for _ in range(COUNT)]
    listed = output(folder / "home", "events", "--kind", "manoeuvred", "--format", "json")
    for event in (one for one in json.loads(listed) if one["catalogue_number"]):
        row = event["catalogue_number"] - FIRST_NUMBER
        days[row].append((from_utc(event["time"]) - times_s[row]) / DAY_S)
    return days


def main():
    for name, sky in (("radar", low), ("telescope", ring)):
        with tempfile.TemporaryDirectory() as scratch:
            days = told(Path(scratch), sky)
        for place, (axis, size) in enumerate(KINDS):
            own = days[place :: len(KINDS)]
            found = sum(any(abs(day) < 1 or not size for day in one) for one in own)
            print(f"{name}, {size} m/s {axis} the track: {found} of {EACH} told")


if __name__ == "__main__":
    main()
