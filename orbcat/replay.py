"""The demo's story: a breakup among known objects, fed to a running service as a radar would."""

import csv
import gzip
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import sqlalchemy as sa

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.time import from_utc, to_utc
from catalog.errors import OperatorError
from catalog.jobs import records
from catalog.jobs.planning import plan
from catalog.pipeline.steps import STEPS
from catalog.settings import Settings
from catalog.simulate.scenarios import simulate_breakup
from catalog.simulate.scoring import read_truth
from catalog.store.census import take_census
from catalog.store.files import receive
from catalog.store.listings.breakups import BREAKUPS
from catalog.store.listings.records import fetch
from catalog.store.servers import Servers, open_servers
from catalog.store.tables.tracklets import tracklets
from orbcat.printing import remark
from orbcat.summary import print_fact
from workers.broker import create_app, send

BREAKUP_TIME = "2025-09-01T00:00:00Z"
FRAGMENTS = 80
BACKGROUND = 30
WORKING = 6  # of the background: they keep station
DAYS = 6
SILENT = {f"O{k}" for k in range(2, 7)}  # of the background: unseen after the first day
FILE_SPAN_S = 4 * HOUR_S
PACE_S = 2.0  # between files, so that there is time to watch
LOOK_S = 0.1


def _radar_files(simulation: Path, start_s: float) -> Iterator[tuple[str, bytes]]:
    """The simulation's tracks, a few hours to a file, without those of the silent objects."""
    truth, header = read_truth(simulation), ""
    starts_s: dict[str, float] = {}
    parts: defaultdict[int, list[str]] = defaultdict(list)
    for path in sorted((simulation / "input").glob("day*")):
        header, *lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        for line, (when, sensor, track, *_) in zip(lines, csv.reader(lines), strict=True):
            if track not in starts_s:
                starts_s[track] = from_utc(when) - start_s
            if truth[sensor, track] not in SILENT or starts_s[track] < DAY_S:
                parts[int(starts_s[track] // FILE_SPAN_S)].append(line)
    for part in sorted(parts):
        name = f"radar-{to_utc(start_s + part * FILE_SPAN_S)[:13]}.csv"
        yield name, "\n".join([header, *parts[part], ""]).encode()


def _work_off(servers: Servers, alive: Callable[[], bool]) -> None:
    """Wake the service's workers, and wait until they have nothing left."""
    with create_app(servers.settings) as celery:
        while (tickets := plan(servers.engine, STEPS, servers.settings.workers)) is not None:
            if not alive():
                raise OperatorError("The service has stopped; the cause should be above.")
            send(celery, tickets)
            time.sleep(LOOK_S)
    with servers.engine.connect() as connection:
        if failed := records.set_aside(connection):
            raise OperatorError(f"The step {failed[0].step} failed:\n{failed[0].error}")


def _report(connection: sa.Connection, simulation: Path) -> None:
    truth, statuses = read_truth(simulation), take_census(connection).objects
    origins: defaultdict[int, Counter[str]] = defaultdict(Counter)
    links = sa.select(*tracklets.c["object_id", "sensor_id", "label"])
    for object_id, sensor, label in connection.execute(
        links.where(tracklets.c.linked_s.is_not(None))
    ):
        origins[object_id][truth.get((sensor, label), label)] += 1
    misplaced = sum(seen.total() - max(seen.values()) for seen in origins.values())
    print_fact(
        "Objects", f"{statuses.get('confirmed', 0)} confirmed, {statuses.get('lost', 0)} lost"
    )
    print_fact(
        "Tracklets", f"{sum(map(Counter.total, origins.values()))} linked, {misplaced} wrongly"
    )
    for found in fetch(connection, BREAKUPS):
        print_fact("Breakup", f"{found['fragments']} fragments, from {found['time']}")
    print_fact("Truth", f"{FRAGMENTS} fragments, from {BREAKUP_TIME}")


def replay(settings: Settings, folder: Path, *, paced: bool, alive: Callable[[], bool]) -> None:
    """Simulate into the folder, feed the service while it is `alive`, and report the outcome."""
    remark(f"Simulating {DAYS} days after a breakup, among {BACKGROUND} known objects.")
    start_s = from_utc(BREAKUP_TIME)
    simulate_breakup(
        folder, start_s, count=FRAGMENTS, days=DAYS, background=BACKGROUND, working=WORKING
    )
    known = [
        (name, (folder / "input" / name).read_bytes()) for name in ("sensors.toml", "catalogue.tle")
    ]
    remark("Replaying the radar's files, which carry no identities.")
    with open_servers(settings) as servers:
        for name, content in (*known, *_radar_files(folder, start_s)):
            next_s = time.monotonic() + (PACE_S if paced else 0.0)
            with servers.engine.begin() as connection:
                receive(connection, name, content)
            _work_off(servers, alive)
            time.sleep(max(0.0, next_s - time.monotonic()))
        with servers.engine.connect() as connection:
            _report(connection, folder)
