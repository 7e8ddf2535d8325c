"""Faults that are planted in simulated passes are measured, dated and named; none is made up."""

from dataclasses import replace
from functools import cache

import erfa
import numpy as np
import pytest

from catalog.astro.constants import ARCSEC_RAD, DAY_S
from catalog.astro.parameters import DRAG, starting_orbits
from catalog.astro.time import J2000_JD, tt_days
from catalog.estimation.calibration import Sample, estimate, with_noise_of
from catalog.estimation.orbits import Orbits, means_of
from catalog.estimation.sensor_faults import faults_of
from catalog.measurements.corrections import corrected
from catalog.measurements.model import observe
from catalog.measurements.noise import TIME, Calibration, stated_sigmas
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE, Measurements
from catalog.measurements.sensors import Sensor
from catalog.simulate.objects import Burn, states_at, with_burn
from catalog.simulate.population import geostationary_population, low_orbit_population
from tests.sky import START_S, WEATHER

RADARS = tuple(
    Sensor(name, "radar", np.radians(north), np.radians(east), 0.1, 0.02, 0.002, np.radians(0.03))
    for name, north, east in (("A", 50, 10), ("B", -40, 150), ("C", 30, -100))
)
TELESCOPES = tuple(
    Sensor(name, "optical", np.radians(north), np.radians(east), 1.0, sigma_angle_rad=ARCSEC_RAD)
    for name, north, east in (("A", 45, -30), ("B", -30, 20), ("C", 20, 40))
)
OBJECTS, PLACES, DETECTIONS = 30, 16, 10
STEP_S = START_S + 0.9 * DAY_S


@cache
def passes(sensors, burning=0):
    """The objects, and each sensor's exact passes: their objects, times and values."""
    random = np.random.default_rng(3)
    if sensors == RADARS:
        objects, grid_s = low_orbit_population(OBJECTS, START_S, random), np.arange(0, 2, 0.002)
    else:
        objects = geostationary_population(OBJECTS, START_S, random, (-0.3, 0.5))
        grid_s = np.arange(0, 2, 0.05)
    for k in range(burning):
        objects = with_burn(objects, Burn(k, STEP_S, (0.0, 2e-5, 0.0)))
    which = np.repeat(np.arange(OBJECTS), len(grid_s))
    time_s = np.tile(START_S + DAY_S * grid_s, OBJECTS) + random.uniform(0, 100, len(which))
    states, found = states_at(objects, which, time_s), []
    for sensor in sensors:
        elevation = observe(replace(sensor, kind="radar"), time_s, states)[:, SECOND_ANGLE]
        up = np.flatnonzero(elevation > np.radians(5))
        if sensors == RADARS:
            up = up[np.diff(up, prepend=-9) > 1]
        up = random.permutation(up)[: OBJECTS * PLACES // 3]
        times_s = (time_s[up, None] + 5.0 * np.arange(DETECTIONS)).ravel()
        exact = observe(sensor, times_s, states_at(objects, which[up].repeat(DETECTIONS), times_s))
        found.append((which[up], times_s, exact))
    return objects, found


def calibrated(fault, sensors=RADARS, old=None, burning=0, faulty="B"):
    """Each sensor's calibration and faults, when `fault` spoils the passes of the faulty."""
    (objects, found), random = passes(sensors, burning), np.random.default_rng(4)
    samples, arcs = [], [[] for _ in range(OBJECTS)]
    for k, (sensor, (owners, time_s, exact)) in enumerate(zip(sensors, found, strict=True)):
        sigmas = [
            sensor.sigma_range_km,
            sensor.sigma_range_rate_km_s,
            *[sensor.sigma_angle_rad] * 2,
        ]
        values = exact + np.array(sigmas, float) * random.normal(size=exact.shape)
        measured = Measurements(np.arange(0, len(time_s) + 1, DETECTIONS), time_s.copy(), values)
        if sensor.id in faulty:
            fault(measured, exact, random)
        samples.append(Sample(sensor, 1000 * k + np.arange(len(owners)), measured))
        for owner, at_s, pass_id in zip(owners, time_s[::DETECTIONS], samples[-1].ids, strict=True):
            arcs[owner].append((at_s, pass_id))
    members = np.array([([k for _, k in sorted(arc)] + [-1] * PLACES)[:PLACES] for arc in arcs])
    epoch_s = np.full(OBJECTS, START_S)
    start = starting_orbits(
        means_of(epoch_s, states_at(objects, np.arange(OBJECTS), epoch_s))[:, :6]
    )
    start[:, DRAG], start[:, DRAG + 1] = objects.drag_m2_kg, objects.radiation_m2_kg
    known = {
        one.sensor.id: with_noise_of(one.sensor, (old or {}).get(one.sensor.id) or UNKNOWN, [one])
        for one in samples
    }
    new = estimate(samples, known, members, Orbits.of(epoch_s, start), WEATHER)
    faults = {
        sensor.id: [fault.kind for fault in faults_of(sensor, new[sensor.id].calibration)]
        for sensor in sensors
    }
    assert all(faults[name] == faults["B"] * (name in faulty) for name in "AC")
    return new["B"].calibration, faults["B"]


UNKNOWN = Calibration.unknown()


def sound(*_):
    return None


def stepping(size_s):
    def fault(measured, *_):
        late = measured.time_s[::DETECTIONS].repeat(DETECTIONS) > STEP_S
        measured.time_s[late] += size_s

    return fault


@pytest.mark.parametrize("sensors", [RADARS, TELESCOPES])
def test_sound_sensors_are_left_as_described(sensors):
    assert calibrated(sound, sensors)[1] == []


def test_objects_that_burn_together_are_no_fault_of_a_sensor():
    assert calibrated(sound, burning=8)[1] == []


def test_biases_in_every_observable_and_in_time_are_measured_within_a_tenth():
    biases = np.array([1.5, -0.004, np.radians(0.1), np.radians(-0.06), 0.2])

    def fault(measured, *_):
        measured.values[:] += biases[:TIME]
        measured.time_s[:] += biases[TIME]

    calibration, faults = calibrated(fault)
    np.testing.assert_allclose(calibration.biases, biases, rtol=0.1)
    assert len(faults) == 5


def test_a_telescopes_bias_is_measured():
    def fault(measured, *_):
        measured.values[:, SECOND_ANGLE] += 11 * ARCSEC_RAD

    calibration, faults = calibrated(fault, TELESCOPES)
    assert faults == ["declination bias"]
    assert calibration.biases[SECOND_ANGLE] == pytest.approx(11 * ARCSEC_RAD, rel=0.05)


def against_the_stars(measured, *_):
    """What a star catalogue's place is for a direction that has no aberration, by ERFA."""
    earth = erfa.apcg13(J2000_JD, tt_days(measured.time_s))
    directions = erfa.s2c(*measured.values[:, FIRST_ANGLE:].T)
    catalogued = erfa.ab(directions, -earth["v"], earth["em"], earth["bm1"])
    measured.values[:, FIRST_ANGLE:] = np.column_stack(erfa.c2s(catalogued))


@pytest.mark.parametrize("faulty", ["B", "ABC"])
def test_undeclared_aberration_is_found_in_one_telescope_or_in_all(faulty):
    calibration, faults = calibrated(against_the_stars, TELESCOPES, faulty=faulty)
    assert faults == ["aberration"] and calibration.aberration == 1
    _, time_s, exact = passes(TELESCOPES)[1][1]
    measured = Measurements(np.array([0, len(time_s)]), time_s, exact.copy())
    against_the_stars(measured)
    mended = corrected(TELESCOPES[1], calibration, measured).values
    assert erfa.seps(*mended.T[FIRST_ANGLE:], *exact.T[FIRST_ANGLE:]).max() < 0.02 * ARCSEC_RAD


def test_aberration_takes_the_place_of_biases_that_it_had_been_taken_for():
    mistaken = UNKNOWN._replace(biases=np.array([0, 0, 0, -8 * ARCSEC_RAD, 0]))
    old = dict.fromkeys("ABC", mistaken)
    assert calibrated(against_the_stars, TELESCOPES, old, faulty="ABC")[1] == ["aberration"]


def test_aberration_that_later_data_disprove_is_taken_back():
    assert calibrated(sound, TELESCOPES, {"B": UNKNOWN._replace(aberration=1.0)})[1] == []


def aircraft(count):
    """Level flights past radar B, 10 km up, with a detection every five seconds for a minute."""
    time_s = 5.0 * np.arange(12)
    north, east, up = 30 - 0.2 * time_s, 0.1 * time_s + 5, np.full(12, 10.0)
    range_km = np.sqrt(north**2 + east**2 + up**2)
    rate_km_s = (0.1 * east - 0.2 * north) / range_km
    one = np.column_stack([range_km, rate_km_s, np.arctan2(east, north), np.arcsin(up / range_km)])
    times_s = START_S + (600.0 * np.arange(count)[:, None] + time_s).ravel()
    return Measurements(12 * np.arange(count + 1), times_s, np.tile(one, (count, 1)))


def noise_with(*others):
    """The faults in radar B's noise, from its sound passes and these."""
    (_, time_s, exact), sensor = passes(RADARS)[1][1], RADARS[1]
    noise = stated_sigmas(sensor) * np.random.default_rng(5).normal(size=exact.shape)
    own = Measurements(np.arange(0, len(time_s) + 1, DETECTIONS), time_s, exact + noise)
    samples = [Sample(sensor, np.arange(len(one.starts) - 1), one) for one in (own, *others)]
    return faults_of(sensor, with_noise_of(sensor, UNKNOWN, samples))


@pytest.mark.parametrize("count", [60, 400])
def test_aircraft_say_nothing_of_a_radars_noise_however_many(count):
    assert noise_with(aircraft(count)) == []


def test_labels_that_hold_two_objects_say_nothing_of_it_either():
    _, time_s, exact = passes(RADARS)[1][1]
    mixed = exact.copy()
    mixed[::2, RANGE] += 0.4
    assert noise_with(Measurements(np.arange(0, 601, DETECTIONS), time_s[:600], mixed[:600])) == []


def test_a_laser_that_is_as_good_as_described_has_no_fault():
    objects, _ = passes(RADARS)
    owners, firsts_s, _ = passes(RADARS)[1][1]
    laser = replace(RADARS[1], sigma_range_km=0.005)
    time_s = (firsts_s[::DETECTIONS, None] + 20.0 * np.arange(20)).ravel()
    values = observe(laser, time_s, states_at(objects, owners.repeat(20), time_s))
    values[:, RANGE] += 0.005 * np.random.default_rng(6).normal(size=len(time_s))
    values[:, RANGE + 1 :] = np.nan
    ranges = Measurements(np.arange(0, len(time_s) + 1, 20), time_s, values)
    assert faults_of(laser, with_noise_of(laser, UNKNOWN, [Sample(laser, owners, ranges)])) == []
    silent = replace(laser, sigma_range_km=None)
    learnt = with_noise_of(silent, UNKNOWN, [Sample(silent, owners, ranges)])
    assert learnt.detection_sigmas[RANGE] == pytest.approx(0.005, rel=0.1)


def test_long_tails_far_within_the_stated_noise_are_no_fault():
    def fault(measured, exact, random):
        measured.values[:, RANGE] = exact[:, RANGE] + 0.002 * random.standard_t(3, len(exact))

    assert calibrated(fault)[1] == []


def test_a_step_of_twenty_milliseconds_is_found_dated_and_then_kept():
    calibration, faults = calibrated(stepping(0.02))
    (step,) = calibration.steps
    assert faults == ["time bias"] and step.before == 0
    assert calibration.biases[TIME] == pytest.approx(0.02, rel=0.15)
    assert abs(step.time_s - STEP_S) <= step.doubt_s < 3 * 3600
    assert calibrated(stepping(0.02), old={"B": calibration})[0].steps == (step,)


def test_a_step_that_later_data_disprove_is_taken_back():
    believed = calibrated(stepping(0.1))[0]
    calibration, faults = calibrated(sound, old={"B": believed})
    assert faults == [] and calibration.steps == ()


def test_undeclared_refraction_is_told_from_an_elevation_bias():
    def fault(measured, exact, _):
        # Sæmundsson's fit for light, in minutes of arc from the true elevation; radio bends more.
        degrees = np.degrees(exact[:, SECOND_ANGLE])
        minutes = 1.02 / np.tan(np.radians(degrees + 10.3 / (degrees + 5.11)))
        measured.values[:, SECOND_ANGLE] += 1.15 * np.radians(minutes / 60)

    calibration, faults = calibrated(fault)
    assert faults == ["refraction"]
    assert calibration.air[0] == pytest.approx(1.05, abs=0.1)


def test_the_noises_scale_and_tails_and_the_part_that_a_pass_shares_are_learnt():
    sigmas, shared_rad = np.array([0.04, 0.004, *np.radians([0.06, 0.06])]), np.radians(0.05)

    def fault(measured, exact, random):
        measured.values[:] = exact + sigmas * random.standard_t(5, exact.shape) * 0.6**0.5
        common = shared_rad * random.normal(size=(len(measured.starts) - 1, 2))
        measured.values[:, FIRST_ANGLE:] += common.repeat(DETECTIONS, axis=0)

    calibration, faults = calibrated(fault)
    assert faults == ["noise", "long tails", "shared error"]
    np.testing.assert_allclose(calibration.detection_sigmas, sigmas, rtol=0.1)
    assert np.nanmedian(calibration.tail_freedom) == pytest.approx(5, abs=1.2)
    np.testing.assert_allclose(calibration.shared_sigmas[FIRST_ANGLE:TIME], shared_rad, rtol=0.15)
    assert calibration.shared_sigmas[RANGE] == 0
