"""What the machinery costs: a run with no work, and a chain of steps that do next to nothing.

python -m benchmarks.job_overhead
"""

import tempfile
from pathlib import Path

import sqlalchemy as sa

import catalog.pipeline.steps
from benchmarks.command import seconds, status_times_s
from benchmarks.timing import spread
from catalog.pipeline.step import Step
from catalog.settings import Settings
from catalog.store.servers import open_servers
from catalog.store.tables.jobs import jobs

REPEATS = 5
ROUNDS = 500


def report(what, samples, unit="s"):
    print(f"{what}: {spread(samples)} {unit}", flush=True)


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
        report("status, service running", status_times_s(homes[0]))
        with open_servers(Settings(home=homes[0])) as servers:
            report("status, only the servers running", [seconds(homes[0], "status") for _ in homes])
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
