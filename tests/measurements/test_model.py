import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.frames import east_north_up, gcrf_to_itrf
from catalog.astro.numerical import Forces, propagate
from catalog.astro.time import from_utc
from catalog.measurements.geometry import site_itrf_km
from catalog.measurements.model import observe
from catalog.measurements.observables import FIRST_ANGLE, RANGE, RANGE_RATE, SECOND_ANGLE
from catalog.measurements.sensors import Sensor

RADAR = Sensor("A", "radar", 0.7, -1.2, 0.4)
MIDDLE_S = from_utc("2024-03-18T06:00:00Z")
# East, north and up from the radar at the middle of each pass: km, then km/s.
PASSES = {
    "across north": (0, 900, 600, 7.3, 0, 0),
    "by the zenith": (1, 1, 500, 5.4, 5.4, 0),
    "far": (9000, -20000, 30000, 3, 0, 0),
}
OFFSETS_S = np.array([-150, -20, -0.5, 0.5, 20, 150])


def states_of(name, time_s):
    to_gcrf = gcrf_to_itrf(np.array([MIDDLE_S]))[0].T
    place, velocity = np.reshape(PASSES[name], (2, 3)) @ east_north_up(0.7, -1.2)
    state = np.append(to_gcrf @ (site_itrf_km(RADAR) + place), to_gcrf @ velocity)
    orbit = np.array([MIDDLE_S]), state[None], np.zeros(1), np.zeros(1)
    return propagate(*orbit, np.zeros(len(time_s), int), time_s, Forces(0, False))


@pytest.fixture(scope="module")
def orekit(tmp_path_factory):
    """Orekit's values for each pass. Java gets its own process, since other tests fork."""
    folder, time_s = tmp_path_factory.mktemp("orekit"), MIDDLE_S + OFFSETS_S
    rows = Path(IERS_A_FILE).read_text().splitlines(keepends=True)
    (folder / "finals2000A.all").write_text("".join(r for r in rows if r.startswith("24 3")))
    (folder / "UTC-TAI.history").write_text(" 2017  Jan.  1 -                   37s\n")
    request = {
        "site": [RADAR.latitude_rad, RADAR.longitude_rad, RADAR.altitude_km * 1000],
        "times_s": time_s.tolist() * len(PASSES),
        "states_m": np.vstack([1000 * states_of(name, time_s) for name in PASSES]).tolist(),
    }
    command = [sys.executable, Path(__file__).with_name("orekit_reference.py"), folder]
    answer = subprocess.check_output(command, input=json.dumps(request), text=True)
    return dict(zip(PASSES, np.reshape(json.loads(answer), (len(PASSES), -1, 6)), strict=True))


def on_sky_arcsec(values, expected_angles):
    longitude, latitude = (values[:, FIRST_ANGLE:] - expected_angles).T
    longitude = (longitude + np.pi) % (2 * np.pi) - np.pi
    return np.hypot(longitude * np.cos(values[:, SECOND_ANGLE]), latitude).max() / ARCSEC_RAD


@pytest.mark.parametrize("name", PASSES)
def test_measurements_agree_with_orekit(orekit, name):
    time_s, expected = MIDDLE_S + OFFSETS_S, orekit[name]
    radar = observe(RADAR, time_s, states_of(name, time_s))
    telescope = observe(replace(RADAR, kind="optical"), time_s, states_of(name, time_s))
    assert np.abs(radar[:, RANGE] * 1000 - expected[:, 0]).max() < 0.05
    # Orekit projects the velocities on the two legs, and so leaves out a term of order v^2 / c.
    assert np.abs(radar[:, RANGE_RATE] * 1000 - expected[:, 1]).max() < 0.2
    assert on_sky_arcsec(radar, expected[:, 2:4]) < 0.02
    assert on_sky_arcsec(telescope, expected[:, 4:]) < 0.02


@pytest.mark.parametrize("name", PASSES)
def test_range_rate_is_the_slope_of_range(name):
    time_s = MIDDLE_S + 60 + np.arange(-2.0, 3.0)
    values = observe(RADAR, time_s, states_of(name, time_s))
    slope = values[:, RANGE] @ [1, -8, 0, 8, -1] / 12
    assert values[2, RANGE_RATE] == pytest.approx(slope, abs=5e-6)


def test_azimuth_wraps_at_north():
    time_s = MIDDLE_S + np.array([-0.5, 0.5])
    azimuth_rad = observe(RADAR, time_s, states_of("across north", time_s))[:, FIRST_ANGLE]
    assert np.degrees(azimuth_rad) == pytest.approx([359.78, 0.22], abs=0.02)
