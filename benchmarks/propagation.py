"""CPU time for one day of one low orbit, on one core, beside heyoka in batch mode and brahe.

All three use EGM2008 to degree and order 20. The peers have no other force, which favours them.
Each peer runs at the loosest tolerance that keeps its worst error under a metre, measured against
its own tightest run. The peers are timed on the first orbits only, since their cost is linear.

heyoka is timed with its code unrolled, which runs several times as fast as its compact mode but
takes minutes to compile. That time is not counted. With the argument `quick`, it stays compact.
"""

import os
import sys
from importlib.metadata import version

os.environ |= {"BRAHE_NETWORK_MODE": "offline", "RAYON_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import brahe
import heyoka
import numpy as np

from benchmarks.timing import processor_times_s, spread
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S, MU_KM3_S2
from catalog.astro.numerical import Forces, propagate
from catalog.astro.time import from_utc
from catalog.simulate.population import low_orbit_population

EPOCH_S = from_utc("2024-03-18")
COUNT, PEER_COUNT = 1000, 8
ALLOWED_M = 1.0
TOLERANCES, TIGHTEST = [10.0**-k for k in range(8, 14)], 1e-14
OBJECTS = low_orbit_population(COUNT, EPOCH_S, np.random.default_rng(1))


def with_orbcat(forces, surface_forces, count=COUNT):
    drag, radiation = surface_forces * np.array([OBJECTS.drag_m2_kg, OBJECTS.radiation_m2_kg])
    orbits = (column[:count] for column in (OBJECTS.epoch_s, OBJECTS.states_gcrf, drag, radiation))
    arguments = *orbits, np.arange(count), np.full(count, EPOCH_S + DAY_S), forces
    return lambda: propagate(*arguments)


def with_heyoka(tolerance, compact=True):
    """In axes that turn steadily with the Earth, which spares it all work on frames."""
    variables = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    x, y, _, vx, vy, _ = variables
    ax, ay, az = heyoka.model.egm2008_acc(variables[:3], 20, 20, mu=MU_KM3_S2, a=EARTH_RADIUS_KM)
    spin = EARTH_ROTATION_RAD_S
    rates = [*variables[3:], ax + spin * (2 * vy + spin * x), ay - spin * (2 * vx - spin * y), az]
    width = heyoka.recommended_simd_size()
    integrator = heyoka.taylor_adaptive_batch(
        list(zip(variables, rates, strict=True)),
        np.zeros((6, width)),
        tol=tolerance,
        compact_mode=compact,
        fast_math=True,
    )
    starts = OBJECTS.states_gcrf[:PEER_COUNT].copy()
    starts[:, 3:] -= np.cross([0, 0, spin], starts[:, :3])

    def run():
        results = []
        for batch in starts.reshape(-1, width, 6):
            integrator.set_time(0.0)
            integrator.state[:] = batch.T
            integrator.propagate_until(DAY_S)
            results.append(integrator.state.T.copy())
        return np.vstack(results)

    return run


def with_brahe(tolerance):
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch.from_datetime(2024, 3, 18, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(20, 20),
        frame_transform=brahe.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
    settings = brahe.NumericalPropagationConfig.with_method(brahe.IntegrationMethod.RKN1210)
    settings = settings.with_rel_tol(tolerance).with_abs_tol(tolerance * 1e3)

    def run():
        results = []
        for state in OBJECTS.states_gcrf[:PEER_COUNT]:
            propagator = brahe.NumericalOrbitPropagator(epoch, state * 1000, settings, forces, None)
            propagator.propagate_to(epoch + DAY_S)
            results.append(propagator.current_state() / 1000)
        return np.array(results)

    return run


def worst_m(states, reference):
    return 1000 * np.linalg.norm((states - reference)[:, :3], axis=1).max()


def report(name, run, reference):
    error_m = worst_m(run(), reference)
    costs_s = processor_times_s(run) / len(reference)
    print(f"{name:46} {spread(costs_s, 1000)} ms, worst error {error_m:.2f} m", flush=True)
    return np.median(costs_s)


def report_peer(name, build, **final_options):
    reference = build(TIGHTEST)()
    tolerance = next(it for it in TOLERANCES if worst_m(build(it)(), reference) < ALLOWED_M)
    run = build(tolerance, **final_options)
    return report(f"{name} {version(name)}, tolerance {tolerance:g}", run, reference)


def main(quick):
    gravity = with_orbcat(Forces(sun_and_moon=False), False)
    report("orbcat, gravity", gravity, with_orbcat(Forces(20, False, step_s=15), False)())
    fine = with_orbcat(Forces(step_s=15), True)()
    ours_s = report("orbcat, all forces", with_orbcat(Forces(), True), fine)
    for count in 8, 1:
        report(
            f"orbcat, all forces, {count} at a time",
            with_orbcat(Forces(), True, count),
            fine[:count],
        )
    peer_s = min(
        report_peer("brahe", with_brahe), report_peer("heyoka", with_heyoka, compact=quick)
    )
    print(f"With all forces, orbcat is {peer_s / ours_s:.1f} times as fast as the faster peer.")


if __name__ == "__main__":
    main(quick=sys.argv[1:] == ["quick"])
