"""An amateur's camera, its IOD lines, and element sets as rough as amateurs' are."""

import math
import re
from pathlib import Path

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.time import to_utc_strings
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.model import observe
from catalog.measurements.sensors import Sensor
from catalog.simulate.objects import states_at
from tests.pipeline.deliveries import element_set
from tests.sky import START_S

GUIDE = (Path(__file__).parents[1] / "docs/observer.md").read_text()
SENSORS_TOML = re.search(r"```toml\n(.*?)```", GUIDE, re.S)[1]
CAMERA = Sensor("9901", "optical", math.radians(48), math.radians(11), 0.6)
NOISE_RAD = math.radians(20 / 3600)


def high_pass_s(objects, row, day):
    """Four times, ten seconds apart, at which an object stands highest on one day."""
    time_s = START_S + day * DAY_S + np.arange(0, DAY_S, 30.0)
    states = states_at(objects, np.full(len(time_s), row), time_s)
    site = site_states_cirs(CAMERA, time_s)[:, :3]
    line = rotate_states(gcrf_to_cirs(time_s), states)[:, :3] - site
    height = (line * site).sum(axis=1) / np.linalg.norm(line, axis=1)
    return time_s[height.argmax()] + 10.0 * np.arange(4)


def true_angles(objects, row, time_s):
    return observe(CAMERA, time_s, states_at(objects, np.full(len(time_s), row), time_s))[:, 2:]


def iod_lines(objects, row, time_s, number=99999):
    """In angle format 3: right ascension in hours and minutes, and declination in degrees."""
    noise = np.random.default_rng(row).normal(0, NOISE_RAD, (len(time_s), 2))
    lines = []
    for time, (ra, dec) in zip(
        to_utc_strings(time_s), np.degrees(true_angles(objects, row, time_s) + noise), strict=True
    ):
        hours, minutes = divmod(round(ra % 360 * 4000), 60_000)
        tag, place = re.sub(r"\D", "", time)[:17], f"{hours:02}{minutes:05}{round(dec * 1e4):+07}"
        lines.append(f"{number} 99 999A   9901 G {tag} 17 35 {place} 18 S")
    return lines


def rough_set(objects, row, age_days=14.0, sign=1):
    """Its plane is 0.03° off, and its timing errs by 0.4 s more on each day."""
    one = element_set(objects, row, 41001 + row, days=-age_days)
    return one._replace(
        inclination_rad=one.inclination_rad + sign * 5e-4,
        node_rad=one.node_rad + 5e-4,
        mean_motion_rad_s=one.mean_motion_rad_s + sign * 4e-4 / DAY_S,
    )
