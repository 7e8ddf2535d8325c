"""Today's whole sky: `python -m benchmarks.whole_sky [OBJECTS [FOLDER]]`, by default 28,000.

Two radars and three telescopes watch every regime for three days. Three objects in seven thrust,
and 95% have element sets. The real command imports those, and takes each of the first two days
whole, with two workers. The third begins with five-minute files into the service
(`benchmarks.live`), and the rest of it follows as one. A tenth of the objects go first. A folder
keeps the simulations, which take minutes, for the next run.
"""

import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psycopg
import sqlalchemy as sa

from benchmarks import scaling
from benchmarks.command import look_into, output, score, status_times_s, timed_run, warm_up
from benchmarks.live import feed_live
from benchmarks.timing import spread
from catalog.astro.time import from_utc
from catalog.settings import Settings
from catalog.simulate.files import write_scenario
from catalog.simulate.whole_sky import whole_sky
from catalog.store.locks import Lock
from catalog.store.servers import open_database

DAYS, SAMPLE_S = 3, 0.05
LOCK_IS_HELD = (
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND granted"
    f" AND (classid::bigint << 32) | objid::bigint = {int(Lock.OWNERSHIP)}"
)
SIZES = sa.text("SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables")
WORK = sa.text("SELECT step, sum(seconds) FROM jobs WHERE state = 'done' GROUP BY 1")


def simulate(folder, count):
    sky = whole_sky(from_utc("2025-09-01T00:00:00Z"), count=count, days=DAYS)
    write_scenario(folder, *sky)
    tracklets = sum(len(tracks.object) for tracks in sky.tracks)
    print(f"{count:,} objects: {tracklets / DAYS:,.0f} tracklets a day", flush=True)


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


def take_day(home, paths):
    sizes, work = totals(home)
    with watching_the_lock(home) as held_s:
        day = timed_run(home, *paths, workers=2)
    later_sizes, later_work = totals(home)
    work_s, work_text = gains(work, later_work, 1, "s")
    print(
        f"  {paths[0].name[:5]}: {day.seconds:.0f} s, {day.peak_gb:.1f} GB\n"
        f"    work: {work_text}\n"
        f"    under the ownership lock: {sum(held_s) / work_s:.0%} of that\n"
        f"    growth: {gains(sizes, later_sizes, 1e-6, 'MB')[1]}",
        flush=True,
    )
    return day.seconds


def measure(folder, home):
    """The mean seconds of a whole day."""
    inputs = folder / "input"
    imported = timed_run(home, inputs / "sensors.toml", inputs / "catalogue.tle", workers=2)
    print(f"  import: {imported.seconds:.0f} s", flush=True)
    *whole, last = (sorted(inputs.glob(f"day{k + 1:02}*")) for k in range(DAYS))
    times_s = [take_day(home, paths) for paths in whole]
    scaling.report(scaling.recorded_rounds(home))
    feed_live(home, last)
    timed_run(home, *last, workers=2)
    output(home, "verify")
    found = score(folder, home)
    print(
        f"  recall {found.recall:.4f}, precision {found.precision:.4f}, {found.false} false, "
        f"{found.duplicates} duplicates\n"
        f"  orbcat status, on a running service: {spread(status_times_s(home))} s",
        flush=True,
    )
    return np.mean(times_s)


def main(count="28000", kept=None):
    warm_up()
    times_s = []
    for size in (int(count) // 10, int(count)):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(kept or scratch, str(size))
            if not (folder / "truth").exists():
                simulate(folder, size)
            times_s.append(measure(folder, Path(scratch, "home")))
    tenth_s, whole_s = times_s
    print(f"A day of the whole takes {whole_s:.0f} s, {whole_s / tenth_s:.1f} times a tenth's.")


if __name__ == "__main__":
    main(*sys.argv[1:])
