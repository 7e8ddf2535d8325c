"""Castaings's three criteria, a day at a time: `python -m benchmarks.fence [DAYS [RATE...]]`.

Each rate is of false alarms a second, in every scan. The objects and their tracks are the same.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.command import links, timed_run, warm_up
from catalog.astro.time import from_utc
from catalog.settings import Settings
from catalog.simulate.campaigns import fence_survey
from catalog.simulate.files import write_scenario
from catalog.simulate.scoring import read_truth, score_links
from catalog.store.servers import open_database

COUNT = 547
# The tracklets that confirmed tracks hold, and those that all hypotheses hold between them.
HELD = """SELECT count(*), (SELECT coalesce(sum(cardinality(members)), 0) FROM hypotheses)
    FROM tracklets WHERE linked_s IS NOT NULL"""


def measure(days, rate, folder):
    start_s, home = from_utc("2025-09-01T00:00:00Z"), folder / "home"
    write_scenario(folder, *fence_survey(start_s, count=COUNT, days=days, false_alarms_per_s=rate))
    truth, inputs = read_truth(folder), folder / "input"
    for day, path in enumerate(sorted(inputs.glob("day*")), 1):
        cost, rows = timed_run(home, inputs / "sensors.toml", path), links(home)
        found = score_links(truth, rows)
        with open_database(Settings(home=home)) as engine, engine.connect() as connection:
            confirmed, tentative = connection.exec_driver_sql(HELD).one()
        print(
            f"{rate:g} a second, day {day}, {len(rows):,} tracklets: "
            f"{found.found / COUNT:.1%} tracked, "
            f"{confirmed / max(confirmed + tentative, 1):.1%} of the memory confirmed, "
            f"{found.duplicates / max(found.found + found.duplicates, 1):.1%} redundant, "
            f"{found.false} false, precision {found.precision:.4f}, "
            f"{cost.seconds:.0f} s, {cost.peak_gb:.1f} GB",
            flush=True,
        )


if __name__ == "__main__":
    warm_up()
    days, *rates = [float(word) for word in sys.argv[1:]] or (2, 1, 10)
    for rate in rates or (1,):
        with tempfile.TemporaryDirectory() as scratch:
            measure(days, rate, Path(scratch))
