"""Whether a day costs more as the history grows: `python -m benchmarks.long_run [DAYS [OBJECTS]]`.

Two radars watch 300 low objects, of which half have element sets, for 90 days. The real command
takes a day at a time. Five days about the tenth are compared with the last five: their time,
the duplicates, and the mean χ² of their tracklets against the orbits of the others.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from benchmarks.command import score, timed_run, warm_up
from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc
from catalog.settings import Settings
from catalog.simulate.scenarios import simulate_survey
from catalog.store.servers import open_database

COMPARED_DAYS, EARLY_DAY = 5, 12
FITS = sa.text("SELECT avg(chi2) FROM tracklets WHERE start_s > :since_s AND chi2 IS NOT NULL")
SIGMAS = sa.text(
    "SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY sigma_position_km)"
    " FROM objects JOIN orbits ON orbits.id = orbit_id WHERE status = 'confirmed'"
)


def main(days=90, count=300):
    warm_up()
    start_s, times_s, means_s = from_utc("2025-09-01T00:00:00Z"), [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder, home = Path(scratch), Path(scratch, "home")
        simulate_survey(folder, start_s, count=count, catalogued=count // 2, days=days)
        inputs = folder / "input"
        timed_run(home, inputs / "sensors.toml", inputs / "catalogue.tle")
        for day, path in enumerate(sorted(inputs.glob("day*"))[:days], 1):
            times_s.append(timed_run(home, path).seconds)
            if day in (EARLY_DAY, days):
                with open_database(Settings(home=home)) as engine, engine.connect() as connection:
                    since = {"since_s": start_s + (day - COMPARED_DAYS) * DAY_S}
                    chi2, sigma_km = connection.scalar(FITS, since), connection.scalar(SIGMAS)
                found = score(folder, home)
                means_s.append(np.median(times_s[-COMPARED_DAYS:]))
                print(
                    f"To day {day}: {means_s[-1]:.1f} s a day, {found.duplicates} duplicates, "
                    f"{found.false} false, χ² {chi2:.2f}, median sigma {sigma_km:.3f} km",
                    flush=True,
                )
    print(f"The last days take {means_s[-1] / means_s[0]:.2f} times as long.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
