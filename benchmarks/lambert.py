"""CPU time for one Lambert arc, beside lamberthub and satkit.

The work is every prograde arc, of any number of revolutions, between pairs of low positions up to
a day apart. satkit returns them all from one call. orbcat is not told which counts are possible
and tries them all; lamberthub, which raises an error for the impossible, is given only the rest.
"""

from importlib.metadata import version

import numpy as np
import satkit
from lamberthub import izzo2015

from benchmarks.timing import processor_times_s, spread
from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.lambert import solve_lambert
from catalog.simulate.population import low_orbit_population

COUNT, REPEATS = 2000, 9
NORTH = np.array([0.0, 0.0, 1.0])
RANDOM = np.random.default_rng(1)
STARTS_KM, ENDS_KM = (
    low_orbit_population(COUNT, 0.0, RANDOM).states_gcrf[:, :3].copy() for _ in range(2)
)
ELAPSED_S = RANDOM.uniform(3600, DAY_S, COUNT)


def with_orbcat(with_j2=False):
    """The problem, revolutions and branch of each arc, and its departure velocity or NaN."""
    sides = (np.linalg.norm(side, axis=1) for side in (STARTS_KM, ENDS_KM, ENDS_KM - STARTS_KM))
    shortest_period_s = 2 * np.pi * np.sqrt((sum(sides) / 4) ** 3 / MU_KM3_S2)
    counts = 2 * (ELAPSED_S // shortest_period_s).astype(int) + 1
    which = np.arange(COUNT).repeat(counts)
    arc = np.arange(len(which)) - (np.cumsum(counts) - counts).repeat(counts)
    revolutions, upper = (arc + 1) >> 1, arc & 1 == 0
    ends = (column.repeat(counts, axis=0) for column in (STARTS_KM, ENDS_KM, ELAPSED_S))
    arcs = solve_lambert(*ends, revolutions, NORTH, upper, with_j2=with_j2)
    return which, revolutions, upper, arcs.departure_km_s


def existing(columns):
    found = np.isfinite(columns[-1][:, 0])
    return [column[found] for column in columns]


def with_lamberthub(problems):
    return [izzo2015(*problem)[0] for problem in problems]


def with_satkit(problems):
    return [arc for problem in problems for arc in satkit.lambert(*problem)]


def report(name, run, keep=list):
    arcs = len(keep(run()))
    costs_s = processor_times_s(run, REPEATS) / arcs
    print(f"{name:20} {arcs} arcs, {spread(costs_s, 1e6)} us each", flush=True)
    return np.median(costs_s)


def main():
    *arcs, velocities = existing(with_orbcat())
    singly = [
        (MU_KM3_S2, STARTS_KM[k], ENDS_KM[k], ELAPSED_S[k], turns, True, upper, 35, 1e-7, 1e-7)
        for k, turns, upper in zip(*(column.tolist() for column in arcs), strict=True)
    ]
    in_metres = [
        (start * 1000, end * 1000, elapsed_s, MU_KM3_S2 * 1e9)
        for start, end, elapsed_s in zip(STARTS_KM, ENDS_KM, ELAPSED_S.tolist(), strict=True)
    ]
    ours_s = report("orbcat", with_orbcat, lambda columns: existing(columns)[0])
    report("orbcat with J2", lambda: with_orbcat(True), lambda columns: existing(columns)[0])
    peer_s = min(
        report(f"lamberthub {version('lamberthub')}", lambda: with_lamberthub(singly)),
        report(f"satkit {version('satkit')}", lambda: with_satkit(in_metres)),
    )
    apart_m_s = 1000 * np.abs(with_lamberthub(singly) - velocities).max()
    print(f"Velocities differ from lamberthub's by at most {apart_m_s:.1e} m/s.")
    print(f"orbcat is {peer_s / ours_s:.1f} times as fast as the faster peer.")


if __name__ == "__main__":
    main()
