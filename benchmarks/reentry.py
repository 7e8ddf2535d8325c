"""The error of predicted re-entries: `python -m benchmarks.reentry [SEED]`.

Low debris falls for twelve days through air that wanders by 13%, with one storm that doubles it.
Each object's own drag wanders by 10% more. orbcat gets element sets for the start, no space
weather, and two radars' tracks a day at a time. After each day, `orbcat reentries` is held to the
truth, which is the last moment above 100 km.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.command import output
from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.numerical import Forces
from catalog.astro.time import from_utc
from catalog.simulate.files import write_scenario
from catalog.simulate.known_objects import FIRST_NUMBER, known_objects
from catalog.simulate.objects import joined
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.storms import detect_tumbling, low_debris, stormy_air

START_S, DAYS, STORM_DAY = from_utc("2025-09-01T00:00:00Z"), 12, 5.3
FALLING, FALLING_KM, OTHERS, OTHERS_KM = 150, (230.0, 310.0), 50, (330.0, 600.0)
AIR_SIGMA, OWN_SIGMA, STORM_STRENGTH = 0.13, 0.10, 2.0


def simulate(folder, random):
    """Write the input, and return when each object fell."""
    span_s = START_S, START_S + DAYS * DAY_S
    wider_s, storm_s = (span_s[0] - DAY_S, span_s[1] + DAY_S), START_S + STORM_DAY * DAY_S
    forces = Forces(weather=stormy_air(wider_s, storm_s, STORM_STRENGTH, AIR_SIGMA, random))
    objects = joined(
        low_debris(FALLING, START_S, FALLING_KM, random),
        low_debris(OTHERS, START_S, OTHERS_KM, random),
    )
    known = known_objects(objects, np.arange(FALLING + OTHERS), START_S, forces)
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    tracks, fall_s = detect_tumbling(objects, radars, span_s, forces, OWN_SIGMA, random)
    write_scenario(folder, objects, tracks, *span_s, known, forces)
    return fall_s


def listed(home, fall_s, *words):
    """Rows of the true time, the predicted one, and its window."""
    return [
        (true_s, *(from_utc(row[name]) for name in ("time", "earliest", "latest")))
        for row in json.loads(output(home, "reentries", "--format", "json", *words))
        if row["catalogue_number"]
        and np.isfinite(true_s := fall_s[row["catalogue_number"] - FIRST_NUMBER])
    ]


def report(label, rows, unit_s, form):
    true_s, time_s, earliest_s, latest_s = rows.T
    error, held = np.abs(time_s - true_s) / unit_s, (earliest_s <= true_s) & (true_s <= latest_s)
    print(
        f"{label}: {len(rows)} predictions, median error {np.median(error):{form}}, 90th "
        f"percentile {np.percentile(error, 90):{form}}; the window holds {held.mean():.0%}, and "
        "its "
        f"median width is {np.median((latest_s - earliest_s) / unit_s):{form}}"
    )


def main(seed=1):
    with tempfile.TemporaryDirectory() as scratch:
        inputs, home, rows = Path(scratch, "input"), Path(scratch, "home"), []
        fall_s = simulate(Path(scratch), np.random.default_rng(seed))
        first = [inputs / "sensors.toml", inputs / "catalogue.tle"]
        for day, path in enumerate(sorted(inputs.glob("day*")), 1):
            output(home, "run", *(first if day == 1 else ()), path)
            rows += [(START_S + day * DAY_S, *row) for row in listed(home, fall_s)]
        past = np.array(listed(home, fall_s, "--past"))
    table = np.array(rows)
    left_s = table[:, 1] - table[:, 0]
    for days in (1, 3):
        near = np.abs(left_s / DAY_S - days) < 0.5
        report(f"{days} d before, of the time left", table[near, 1:], left_s[near], ".1%")
    report(f"Afterwards, of {np.isfinite(fall_s).sum()} that fell, in hours", past, HOUR_S, ".1f")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
