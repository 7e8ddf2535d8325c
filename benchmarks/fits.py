"""CPU time for the batch fit of an orbit, beside Orekit and brahe: `python -m benchmarks.fits [N]`.

Each of 100 low objects has two days of passes from two radars, as range, azimuth and elevation
every 5 s, and a first guess that is 30 m and 3 cm/s off on each axis. The truth moves in EGM2008 to
degree 20. The peers get that very force and solve for six elements. orbcat runs as it always does,
with the Sun, the Moon, drag and radiation pressure, and its time includes reducing the passes. The
peers' cost is linear, so Orekit is timed on the first N objects (default 4), and brahe on a quarter
of those.

Accuracy is the distance from the truth at the last pass.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

os.environ |= {"BRAHE_NETWORK_MODE": "offline", "RAYON_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import numpy as np
from astropy_iers_data import IERS_A_FILE

from benchmarks.timing import processor_times_s, spread
from catalog.astro import gravity
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, LIGHT_KM_S, MU_KM3_S2
from catalog.astro.numerical import Forces
from catalog.astro.parameters import completed
from catalog.astro.time import from_utc
from catalog.estimation.differential_correction import Arcs, correct_orbits
from catalog.estimation.orbits import Orbits, means_of, to_gcrf
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE
from catalog.simulate.detections import detect
from catalog.simulate.objects import states_at
from catalog.simulate.population import low_orbit_population
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.batch import tracklets_from

COUNT, DAYS, START = 100, 2, "2024-03-18"
GRAVITY, WEATHER = Forces(sun_and_moon=False), SpaceWeather.unknown()
GUESS_SIGMAS = np.repeat([0.03, 3e-5], 3)  # km and km/s, along each axis
SETTLED_M = 1.0  # a peer stops iterating at a correction this small
# brahe has no model of a ground station's range rate, so no fitter gets one.
SENSORS = [replace(it, sigma_range_rate_km_s=None, noise_by_range_km=()) for it in SURVEY_SENSORS]
SIGMA_M, SIGMA_RAD = 1000 * SENSORS[0].sigma_range_km, SENSORS[0].sigma_angle_rad


class Problem(NamedTuple):
    """One object. A row of `detections` is a time, a sensor, range in km, azimuth and elevation."""

    detections: np.ndarray
    first_s: float
    guess: np.ndarray
    last_s: float
    truth: np.ndarray


def simulate():
    """Each object's problem, and a function that fits them all with orbcat."""
    random, start_s = np.random.default_rng(1), from_utc(START)
    objects = low_orbit_population(COUNT, start_s, random)
    objects.drag_m2_kg[:] = objects.radiation_m2_kg[:] = 0
    radars, end_s = [*map(survey_radar, SENSORS)], start_s + DAYS * DAY_S
    tracks = detect(objects, radars, start_s, end_s, random, GRAVITY)
    seen = [(track.sensor, track.measurements) for track in tracks]
    reduced = tracklets_from(seen, WEATHER)
    owners = np.concatenate([track.object for track in tracks])[reduced.ids]
    members = np.argsort(owners, kind="stable")
    starts, every = np.append(0, np.cumsum(np.bincount(owners))), np.arange(COUNT)
    first_s, last_s = reduced.points.epoch_s[members[[starts[:-1], starts[1:] - 1]]]
    first_s -= 120  # before the first detection
    guesses = states_at(objects, every, first_s, GRAVITY)
    guesses += GUESS_SIGMAS * random.standard_normal((COUNT, 6))
    arcs = Arcs(starts, members, np.zeros(len(members), bool), np.zeros(COUNT, bool))

    def with_orbcat():
        parameters = np.column_stack([means_of(first_s, guesses), np.zeros((COUNT, 2))])
        guessed = Orbits.of(first_s, completed(parameters))
        return to_gcrf(correct_orbits(tracklets_from(seen, WEATHER), arcs, guessed, WEATHER).last)[
            0
        ]

    rows = np.vstack([detection_rows(k, track) for k, track in enumerate(tracks)])
    rows = rows[np.argsort(rows[:, 1])]
    own = [rows[rows[:, 0] == k, 1:] for k in every]
    truths = states_at(objects, every, last_s, GRAVITY)
    return [*map(Problem, own, first_s, guesses, last_s, truths)], with_orbcat


def detection_rows(sensor, track):
    starts, time_s, values = track.measurements
    columns = track.object.repeat(np.diff(starts)), time_s, np.full(len(time_s), sensor)
    return np.column_stack([*columns, values[:, [RANGE, FIRST_ANGLE, SECOND_ANGLE]]])


def brahe_fitter():
    import brahe

    brahe.set_global_eop_provider(
        brahe.FileEOPProvider.from_standard_file(str(IERS_A_FILE), True, "Hold")
    )
    origin = brahe.Epoch.from_datetime(2000, 1, 1, 12, 0, 0.0, 0.0, brahe.TimeSystem.TAI)
    field = brahe.GravityConfiguration.spherical_harmonic(20, 20)
    forces = brahe.ForceModelConfig(gravity=field)
    # With RKN1210, its quickest integrator, the fit does not converge.
    steps = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKF78)
    steps = steps.with_rel_tol(1e-10).with_abs_tol(1e-7)
    settings = brahe.BLSConfig(
        state_correction_threshold=SETTLED_M,
        store_iteration_records=False,
        store_observation_residuals=False,
    )
    models = [
        brahe.AzElRangeMeasurementModel(
            *np.degrees([it.longitude_rad, it.latitude_rad]),
            1000 * it.altitude_km,
            *np.degrees([SIGMA_RAD, SIGMA_RAD]),
            SIGMA_M,
            brahe.AngleFormat.DEGREES,
        )
        for it in SENSORS
    ]
    vague = np.diag((1e5 * GUESS_SIGMAS) ** 2)

    def fit(problem):
        # Its model has no light time, so each detection is dated at the echo.
        observations = [
            brahe.Observation(
                origin + (time_s - range_km / LIGHT_KM_S),
                np.array([*np.degrees(angles), 1000 * range_km]),
                int(sensor),
            )
            for time_s, sensor, range_km, *angles in problem.detections
        ]
        epoch = origin + problem.first_s
        solver = brahe.BatchLeastSquares(
            epoch, 1000 * problem.guess, vague, steps, forces, models, settings
        )
        solver.solve(observations)
        return epoch, solver.current_state()

    def at_last_pass(problem, fitted):
        propagator = brahe.NumericalOrbitPropagator(*fitted, steps, forces, None)
        propagator.propagate_to(origin + problem.last_s)
        return propagator.current_state()[:3] / 1000

    return fit, at_last_pass


def write_orekit_data(folder):
    rows = Path(IERS_A_FILE).read_text().splitlines(keepends=True)
    (folder / "finals2000A.all").write_text("".join(r for r in rows if r.startswith("24 3")))
    (folder / "UTC-TAI.history").write_text(" 2017  Jan.  1 -                   37s\n")
    header = (
        "product_type gravity_field\nmodelname EGM2008\nmax_degree 20\nerrors no\n"
        f"earth_gravity_constant {1e9 * MU_KM3_S2}\nradius {1000 * EARTH_RADIUS_KM}\n"
        "norm fully_normalized\ntide_system tide_free\nend_of_head\ngfc 0 0 1.0 0.0\n"
    )
    terms = (Path(gravity.__file__).parent / "data/egm2008.txt").read_text().splitlines()
    body = "".join(f"gfc {term}\n" for term in terms if not term.startswith("#"))
    (folder / "egm2008.gfc").write_text(header + body)


def orekit_fitter(folder):
    import orekit_jpype

    orekit_jpype.initVM()
    from java.io import File
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.linear import QRDecomposer
    from org.hipparchus.optim.nonlinear.vector.leastsquares import GaussNewtonOptimizer
    from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
    from org.orekit.data import DataContext, DirectoryCrawler
    from org.orekit.estimation import measurements as m
    from org.orekit.estimation.leastsquares import BatchLSEstimator
    from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel
    from org.orekit.forces.gravity.potential import GravityFieldFactory
    from org.orekit.frames import FramesFactory, TopocentricFrame
    from org.orekit.orbits import CartesianOrbit, EquinoctialOrbit, PositionAngleType
    from org.orekit.propagation import conversion
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import Constants, IERSConventions, PVCoordinates

    write_orekit_data(folder)
    DataContext.getDefault().getDataProvidersManager().addProvider(
        DirectoryCrawler(File(str(folder)))
    )
    gcrf, itrf = FramesFactory.getGCRF(), FramesFactory.getITRF(IERSConventions.IERS_2010, True)
    earth = OneAxisEllipsoid(
        Constants.WGS84_EARTH_EQUATORIAL_RADIUS, Constants.WGS84_EARTH_FLATTENING, itrf
    )
    field = GravityFieldFactory.getNormalizedProvider(20, 20)
    origin = AbsoluteDate(2000, 1, 1, 12, 0, 0.0, TimeScalesFactory.getTAI())
    sites = [GeodeticPoint(s.latitude_rad, s.longitude_rad, 1000 * s.altitude_km) for s in SENSORS]
    stations = [m.GroundStation(TopocentricFrame(earth, at, str(k))) for k, at in enumerate(sites)]
    satellite = m.ObservableSatellite(0)

    def fit(problem):
        vectors = (Vector3D(*part) for part in np.reshape(1000 * problem.guess, (2, 3)).tolist())
        date = origin.shiftedBy(float(problem.first_s))
        guess = EquinoctialOrbit(CartesianOrbit(PVCoordinates(*vectors), gcrf, date, field.getMu()))
        steps = conversion.DormandPrince853IntegratorBuilder(0.001, 600.0, 0.1)
        builder = conversion.NumericalPropagatorBuilder(
            guess, steps, PositionAngleType.MEAN, SETTLED_M
        )
        builder.addForceModel(HolmesFeatherstoneAttractionModel(itrf, field))
        solver = BatchLSEstimator(GaussNewtonOptimizer(QRDecomposer(1e-11), False), builder)
        solver.setParametersConvergenceThreshold(1.0)  # in units of SETTLED_M
        solver.setMaxIterations(20)
        solver.setMaxEvaluations(20)
        for time_s, sensor, range_km, *angles in problem.detections.tolist():
            station, date = stations[int(sensor)], origin.shiftedBy(time_s)
            solver.addMeasurement(
                m.Range(station, True, date, 1000 * range_km, SIGMA_M, 1.0, satellite)
            )
            solver.addMeasurement(
                m.AngularAzEl(station, date, angles, [SIGMA_RAD] * 2, [1.0] * 2, satellite)
            )
        return solver.estimate()[0]

    def at_last_pass(problem, propagator):
        state = propagator.propagate(origin.shiftedBy(float(problem.last_s)))
        return np.array(state.getPosition(gcrf).toArray()) / 1000

    return fit, at_last_pass


def median_error_m(positions_km, problems):
    truths = np.array([problem.truth[:3] for problem in problems])
    return 1000 * np.median(np.linalg.norm(np.array(positions_km)[:, :3] - truths, axis=1))


def time_peer(name, fitter, problems, warm_ups=0):
    """The median cost of a fit in seconds. Fits that warm up let Java compile its code."""
    fit, at_last_pass = fitter
    costs_s, positions_km = [], []
    for problem in problems[:1] * warm_ups:
        fit(problem)
    for problem in problems:
        began = time.thread_time()  # leaves out Java's compiler and collector
        fitted = fit(problem)
        costs_s.append(time.thread_time() - began)
        positions_km.append(at_last_pass(problem, fitted))
    error_m = median_error_m(positions_km, problems)
    print(f"{name:22} {spread(costs_s, 1000)} ms, median error {error_m:.0f} m", flush=True)
    return np.median(costs_s)


def main(peer_count=4):
    problems, with_orbcat = simulate()
    few, states = problems[:peer_count], with_orbcat()
    costs_s = processor_times_s(with_orbcat) / COUNT
    print(
        f"{np.mean([len(problem.detections) for problem in problems]):.0f} detections an object; "
        f"{np.mean([len(problem.detections) for problem in few]):.0f} for the first {len(few)}\n"
        f"{'orbcat':22} {spread(costs_s, 1000)} ms, median error "
        f"{median_error_m(states[:peer_count], few):.0f} m on those and "
        f"{median_error_m(states, problems):.0f} m on all",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        orekit = orekit_fitter(Path(folder))
        peer_s = min(
            time_peer(f"Orekit {version('orekit-jpype')}", orekit, few, warm_ups=2),
            time_peer(f"brahe {version('brahe')}", brahe_fitter(), few[: -(-peer_count // 4)]),
        )
    print(f"orbcat is {peer_s / np.median(costs_s):.0f} times as fast as the faster peer.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
