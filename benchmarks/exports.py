"""How closely exported element sets follow our orbits: `python -m benchmarks.exports [SETS]`.

SETS is any file of two-line sets; without it they are simulated. A thousand of them are imported
and fitted again.
"""

import sys
import time
from pathlib import Path

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.astro.space_weather import SpaceWeather
from catalog.astro.time import from_utc
from catalog.estimation.imported import from_element_sets
from catalog.estimation.orbits import trajectory_gcrf
from catalog.export.element_sets import fit_sets
from catalog.formats.text import Text
from catalog.formats.tle import REVOLUTION_PER_DAY_RAD_S, read_tle
from catalog.simulate.known_objects import known_objects
from catalog.simulate.population import (
    eccentric_population,
    geostationary_population,
    low_orbit_population,
)


def simulated_sets():
    start_s, random = from_utc("2025-09-01T00:00:00Z"), np.random.default_rng(0)
    kinds = low_orbit_population, geostationary_population, eccentric_population
    parts = (known_objects(kind(340, start_s, random), np.arange(340), start_s) for kind in kinds)
    return np.vstack([np.column_stack(part.sets) for part in parts])


def main(path=None):
    given = path and [one[3:] for one in read_tle(Text(Path(path).read_bytes()))]
    table = np.array(given) if given else simulated_sets()
    sets = ElementSets(*np.random.default_rng(0).permutation(table)[:1000].T.copy())
    weather = SpaceWeather.unknown()
    orbits = from_element_sets(sets, weather)
    fit_sets(orbits.take(np.arange(1)), orbits.epoch_s[:1], weather)  # loads the kernels
    start = time.process_time()
    fits = fit_sets(orbits, orbits.epoch_s, weather)
    print(f"{1e3 * (time.process_time() - start) / len(sets.epoch_s):.0f} ms for each set")
    later_s = orbits.epoch_s + 7 * DAY_S
    ours = trajectory_gcrf(orbits, np.arange(len(later_s)), later_s, weather)
    week_km = np.linalg.norm((sgp4_states_gcrf(fits.sets, later_s) - ours)[:, :3], axis=1)
    low, eccentric = (
        sets.mean_motion_rad_s > 6.4 * REVOLUTION_PER_DAY_RAD_S,
        sets.eccentricity > 0.25,
    )
    kinds = {"low": low, "high, round": ~low & ~eccentric, "high, eccentric": ~low & eccentric}
    for name, rows in kinds.items():
        median, most = np.nanpercentile(fits.rms_km[rows], [50, 95])
        print(
            f"{name}: {rows.sum()} sets, {np.isnan(fits.rms_km[rows]).sum()} failed; "
            f"RMS {median:.2f} km (95%: {most:.2f}); "
            f"after a week {np.nanmedian(week_km[rows]):.1f} km"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
