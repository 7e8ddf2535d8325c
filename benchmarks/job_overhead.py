"""What the machinery costs: a run with no work, and a chain of steps that do next to nothing.

python benchmarks/job_overhead.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sqlalchemy as sa

import catalog.pipeline.steps
from catalog.pipeline.step import Step
from catalog.settings import Settings
from catalog.store.servers import open_servers
from catalog.store.tables.jobs import jobs

REPEATS = 5
ROUNDS = 500


def seconds(home, *words):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ORBCAT_")}
    start = time.perf_counter()
    command = [sys.executable, "-m", "orbcat", *words]
    subprocess.run(command, env=clean | {"ORBCAT_HOME": str(home)}, capture_output=True, check=True)
    return time.perf_counter() - start


def report(what, samples, unit="s"):
    print(
        f"{what}: {statistics.median(samples):.2f} {unit} ({min(samples):.2f}-{max(samples):.2f})"
    )


def pending(connection):
    return connection.scalars(
        sa.text("SELECT id FROM chain WHERE id < :end"), {"end": ROUNDS}
    ).all()


def advance(connection, ids):
    connection.execute(sa.text("UPDATE chain SET id = id + 1"))


def main():
    with tempfile.TemporaryDirectory() as folder:
        homes = [Path(folder, str(k)) for k in range(REPEATS)]
        report("--help", [seconds(home, "--help") for home in homes])
        report("process, new home", [seconds(home, "process") for home in homes])
        report("process, existing home", [seconds(home, "process") for home in homes])
        with open_servers(Settings(home=homes[0])) as servers:
            report("status, servers running", [seconds(homes[0], "status") for _ in homes])
            catalog.pipeline.steps.STEPS = (Step("advance", pending, advance),)
            from workers.shift import work_until_done

            with servers.engine.begin() as connection:
                connection.exec_driver_sql("CREATE TABLE chain AS SELECT 0 AS id")
            work_until_done(servers, lambda *_: None)
            with servers.engine.connect() as connection:
                ends = connection.scalars(sa.select(jobs.c.finished_at).order_by(jobs.c.id)).all()
    gaps_ms = [1000 * (ends[k] - ends[k - 1]).total_seconds() for k in range(1, len(ends))]
    report("from the end of one step to the end of the next", gaps_ms, "ms")


if __name__ == "__main__":
    main()
