"""CPU time for one day of one low orbit, on one core, beside heyoka in batch mode and brahe.

All three use EGM2008 to degree and order 20. The peers have no other force, which favours them.
Each peer runs at the loosest tolerance that keeps its worst error under a metre, measured against
its own tightest run. The peers are timed on the first orbits only, since their cost is linear.
"""

import os
import time
from importlib.metadata import version
from statistics import median

os.environ |= {"BRAHE_NETWORK_MODE": "offline", "RAYON_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import brahe
import heyoka
import numpy as np

from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.numerical import Forces, propagate
from catalog.astro.time import TT_MINUS_TAI_S, from_utc
from catalog.simulate.population import low_orbit_population

EPOCH_S = from_utc("2024-03-18")
COUNT, PEER_COUNT, REPEATS = 1000, 8, 3
ALLOWED_M = 1.0
TOLERANCES, TIGHTEST = [10.0**-k for k in range(8, 14)], 1e-14
OBJECTS = low_orbit_population(COUNT, EPOCH_S, np.random.default_rng(1))


def with_orbcat(forces, surface_forces, count=COUNT):
    drag, radiation = surface_forces * np.array([OBJECTS.drag_m2_kg, OBJECTS.radiation_m2_kg])
    orbits = (column[:count] for column in (OBJECTS.epoch_s, OBJECTS.states_gcrf, drag, radiation))
    arguments = *orbits, np.arange(count), np.full(count, EPOCH_S + DAY_S), forces
    return lambda: propagate(*arguments)


def with_heyoka(tolerance):
    variables = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    centuries = (heyoka.time + EPOCH_S + TT_MINUS_TAI_S) / (36525 * DAY_S)
    fixed = heyoka.model.rot_icrs_itrs(variables[:3], centuries, thresh=1e-2)
    field = heyoka.model.egm2008_acc(fixed, 20, 20, mu=MU_KM3_S2, a=EARTH_RADIUS_KM)
    rates = [*variables[3:], *heyoka.model.rot_itrs_icrs(field, centuries, thresh=1e-2)]
    width = heyoka.recommended_simd_size()
    integrator = heyoka.taylor_adaptive_batch(
        list(zip(variables, rates, strict=True)),
        np.zeros((6, width)),
        tol=tolerance,
        compact_mode=True,
        fast_math=True,
    )

    def run():
        results = []
        for batch in OBJECTS.states_gcrf[:PEER_COUNT].reshape(-1, width, 6):
            integrator.set_time(0.0)
            integrator.state[:] = batch.T
            integrator.propagate_until(DAY_S)
            results.append(integrator.state.T.copy())
        return np.vstack(results)

    return run


def with_brahe(tolerance):
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch.from_datetime(2024, 3, 18, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    forces = brahe.ForceModelConfig(gravity=brahe.GravityConfiguration.spherical_harmonic(20, 20))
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
    error_m, costs_ms = worst_m(run(), reference), []
    for _ in range(REPEATS):
        began = time.process_time()
        run()
        costs_ms.append((time.process_time() - began) * 1000 / len(reference))
    spread = f"({min(costs_ms):.2f} to {max(costs_ms):.2f})"
    print(f"{name:42} {median(costs_ms):7.2f} ms {spread}, worst error {error_m:.2f} m", flush=True)
    return median(costs_ms)


def report_peer(name, build):
    reference = build(TIGHTEST)()
    for tolerance in TOLERANCES:
        run = build(tolerance)
        if worst_m(run(), reference) < ALLOWED_M:
            break
    return report(f"{name} {version(name)}, tolerance {tolerance:g}", run, reference)


def main():
    gravity = with_orbcat(Forces(sun_and_moon=False), False)
    report("orbcat, gravity", gravity, with_orbcat(Forces(20, False, step_s=15), False)())
    fine = with_orbcat(Forces(step_s=15), True)()
    ours_ms = report("orbcat, all forces", with_orbcat(Forces(), True), fine)
    for count in 8, 1:
        report(
            f"orbcat, all forces, {count} at a time",
            with_orbcat(Forces(), True, count),
            fine[:count],
        )
    peer_ms = min(report_peer("heyoka", with_heyoka), report_peer("brahe", with_brahe))
    print(f"With all forces, orbcat is {peer_ms / ours_ms:.1f} times as fast as the faster peer.")


if __name__ == "__main__":
    main()
