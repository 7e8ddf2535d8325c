"""More workers than there are cores here, by replaying a home's recorded jobs, for `whole_sky`.

A round is the jobs that one planning made, and ends before the next begins. Each free worker takes
the next job. There are two estimates:

- as recorded: the jobs stay as they were cut, which is too few for many workers;
- cut afresh: the planner cuts each round for that many workers, and a job takes its ids' share of
  the round's time, as if it had no fixed cost.

Neither counts waiting for a lock, or for a database that is busy.
"""

import heapq
from collections import Counter
from typing import NamedTuple

import sqlalchemy as sa

from catalog.jobs.planning import cut
from catalog.pipeline.step import Step
from catalog.pipeline.steps import STEPS
from catalog.settings import Settings
from catalog.store.servers import open_database

WORKERS = (1, 2, 4, 16, 64)
ROUNDS = sa.text(
    "SELECT step, sum(cardinality(ids)), array_agg(seconds ORDER BY id) FROM jobs"
    " WHERE state = 'done' GROUP BY step, created_at"
)


class Round(NamedTuple):
    step: Step
    ids: int
    seconds: list[float]  # of each job


def elapsed_s(seconds, workers):
    free_at_s = [0.0] * workers
    for job_s in seconds:
        heapq.heapreplace(free_at_s, free_at_s[0] + job_s)
    return max(free_at_s)


def cut_afresh(one, workers):
    batches = cut(list(range(one.ids)), one.step, workers)
    return [sum(one.seconds) * len(batch) / one.ids for batch in batches]


def recorded_rounds(home):
    steps = {step.name: step for step in STEPS}
    with open_database(Settings(home=home)) as engine, engine.connect() as connection:
        rows = connection.execute(ROUNDS).all()
    return [Round(steps[name], ids, seconds) for name, ids, seconds in rows if name in steps]


def report(rounds):
    total_s, alone_s = sum(sum(one.seconds) for one in rounds), Counter()
    for one in rounds:
        if len(cut_afresh(one, max(WORKERS))) == 1:
            alone_s[one.step.name] += sum(one.seconds)
    worst = ", ".join(f"{name} {part / total_s:.1%}" for name, part in alone_s.most_common(6))
    print(f"{len(rounds):,} rounds, {total_s:,.1f} s of jobs")
    print(f"In rounds that only one worker can do: {alone_s.total() / total_s:.1%} ({worst})")
    print("Workers   Times as fast as one: as recorded   cut afresh")
    for workers in WORKERS:
        recorded_s = sum(elapsed_s(one.seconds, workers) for one in rounds)
        afresh_s = sum(elapsed_s(cut_afresh(one, workers), workers) for one in rounds)
        print(f"{workers:7} {total_s / recorded_s:35.1f} {total_s / afresh_s:12.1f}")
