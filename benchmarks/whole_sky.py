"""A day of the whole sky: `python -m benchmarks.whole_sky [OBJECTS [ROUNDS]]`, by default 28,000.

One survey radar watches low objects for a day, and 95% of them have element sets. The real command
imports those, and then takes the day. Each round does that for a tenth of the objects and for all
with two workers, and for all with one. One worker reads the day's file however many there are, so
the workers are also compared without that job.
"""

import shutil
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import radians
from pathlib import Path

import numpy as np
import psycopg
import sqlalchemy as sa

from benchmarks.command import look_into, output, score, status_times_s, timed_run, warm_up
from benchmarks.timing import spread
from catalog.astro.time import from_utc
from catalog.settings import Settings
from catalog.simulate.scenarios import SURVEY_SENSORS, simulate_survey
from catalog.store.locks import Lock
from catalog.store.servers import open_database

CATALOGUED_SHARE = 0.95
# It looks low enough to give 28,000 objects their 100,000 tracklets.
RADAR = replace(SURVEY_SENSORS[0], elevation_rad=(radians(12), radians(70)))
SAMPLE_S = 0.05
LOCK_IS_HELD = (
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND granted"
    f" AND (classid::bigint << 32) | objid::bigint = {int(Lock.OWNERSHIP)}"
)
SIZES = sa.text("SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables")
WORK = sa.text("SELECT step, sum(seconds) FROM jobs WHERE state = 'done' GROUP BY 1")


def simulate(folder, count):
    options = {"days": 1, "catalogued": round(CATALOGUED_SHARE * count)}
    start_s = from_utc("2025-09-01T00:00:00Z")
    (tracks,) = simulate_survey(folder, start_s, count=count, sensors=[RADAR], **options)
    print(
        f"{count:,} objects: {len(tracks.object):,} tracklets of "
        f"{len(tracks.measurements.time_s):,} detections, "
        f"{(tracks.object >= options['catalogued']).mean():.1%} of them of unknown objects",
        flush=True,
    )
    return folder


@contextmanager
def watching_the_lock(home):
    """Gives a list that fills with the stretches of time, in seconds, for which it is held."""
    held_s, over = [], threading.Event()

    def watch():
        while not over.wait(SAMPLE_S):
            with suppress(OSError, psycopg.Error), look_into(home) as connection:
                before = time.monotonic()
                while not over.wait(SAMPLE_S):
                    (held,), now = connection.execute(LOCK_IS_HELD).fetchone(), time.monotonic()
                    held_s.append(held * (now - before))
                    before = now

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield held_s
    finally:
        over.set()
        watcher.join()


def totals(home):
    """Bytes by table, and seconds of work by step."""
    with open_database(Settings(home=home)) as engine, engine.connect() as connection:
        return [dict(connection.execute(query).all()) for query in (SIZES, WORK)]


def gains(before, after, scale, unit):
    """The whole gain, and a text of it with its greatest parts."""
    gained = {name: value - before.get(name, 0) for name, value in after.items()}
    greatest = sorted(gained, key=gained.get, reverse=True)[:6]
    parts = ", ".join(f"{name} {gained[name] * scale:,.1f}" for name in greatest)
    return sum(gained.values()), f"{sum(gained.values()) * scale:,.1f} {unit} ({parts})"


def measure(folder, workers):
    """The seconds that the import and the day take together, and the day's after its ingest."""
    home, inputs = folder / f"home-{workers}", folder / "input"
    shutil.rmtree(home, ignore_errors=True)
    imported = timed_run(home, inputs / "sensors.toml", inputs / "catalogue.tle", workers=workers)
    sizes, work = totals(home)
    with watching_the_lock(home) as held_s:
        day = timed_run(home, inputs, workers=workers)
    later_sizes, later_work = totals(home)
    work_s, work_text = gains(work, later_work, 1, "s")
    output(home, "verify")
    found = score(folder, home)
    print(
        f"  {folder.name} objects, {workers} worker(s): "
        f"import {imported.seconds:.0f} s, day {day.seconds:.0f} s, "
        f"{max(imported.peak_gb, day.peak_gb):.1f} GB; recall {found.recall:.4f}, precision "
        f"{found.precision:.4f}, {found.false} false, {found.duplicates} duplicates\n"
        f"    the day's work: {work_text}\n"
        f"    under the ownership lock: {sum(held_s):.1f} s, {sum(held_s) / work_s:.0%} of that\n"
        f"    the day's growth: {gains(sizes, later_sizes, 1e-6, 'MB')[1]}\n"
        f"    orbcat status, on a running service: {spread(status_times_s(home))} s",
        flush=True,
    )
    return imported.seconds + day.seconds, day.seconds - (later_work["ingest"] - work["ingest"])


def main(count=28_000, rounds=3):
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        tenth, whole = (simulate(Path(scratch, str(n)), n) for n in (count // 10, count))
        runs = ((tenth, 2), (whole, 2), (whole, 1))
        times_s = [[measure(*run) for run in runs] for _ in range(rounds)]
    (tenth_s, _), (two_s, two_after_s), (one_s, one_after_s) = np.transpose(times_s, (1, 2, 0))
    print(f"\nThe whole takes {spread(two_s)} s, {spread(two_s / tenth_s)} times a tenth.")
    print(f"Two workers are {spread(one_s / two_s)} times as fast as one,")
    print(f"and {spread(one_after_s / two_after_s)} times once the file is read.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
