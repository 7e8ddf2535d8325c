"""What `orbcat status` prints."""

import io
from contextlib import redirect_stdout

import sqlalchemy as sa

from catalog.astro.time import to_utc
from catalog.jobs import records
from catalog.store.census import take_census
from catalog.store.freshness import measure_ages
from catalog.store.limits import count_limited
from orbcat.printing import plain, print_json, print_rows
from orbcat.summary import (
    counted,
    describe_set_aside,
    orientation_age_days,
    print_census,
    print_fact,
)
from workers.presence import WORKER, count_present


def describe_status(engine: sa.Engine, *, as_json: bool, errors: bool) -> str:
    with engine.connect() as connection, redirect_stdout(io.StringIO()) as text:
        _print_status(connection, as_json, errors)
    return text.getvalue()


def _print_status(connection: sa.Connection, as_json: bool, errors: bool) -> None:
    census, backlog = take_census(connection), records.backlog(connection)
    totals, set_aside = records.totals(connection), records.set_aside(connection)
    workers, limited = count_present(connection, WORKER), count_limited(connection)
    ages = measure_ages(connection)
    if as_json:
        latest_s = census.latest_data_s
        document = {
            "files": census.files,
            "detections": census.detections,
            "tracklets": census.tracklets_by_fate,
            "objects": census.objects,
            "data_to": None if latest_s is None else to_utc(latest_s),
            "earth_orientation_age_days": orientation_age_days(census),
            "input_ages": {name: age._asdict() for name, age in ages.items()},
            "ucts_at_limits": limited,
            "workers": workers,
            "open_jobs": backlog.jobs,
            "steps": [row._asdict() for row in totals],
            "set_aside": [
                {"job": job.id, "step": job.step, "ids": job.ids, "error": job.error}
                for job in set_aside
            ],
        }
        print_json(document)
        return

    print_census(census)
    print_fact("Weather", f"indices {ages['space_weather']}; measured density {ages['density']}")
    print_fact("Earth", f"orientation measured {ages['earth_orientation']}")
    if limited:
        print_fact("Limits", f"UCTs whose search reached one: {counted(limited)}")
    print_fact("Workers", str(workers))
    open_jobs = f"{backlog.jobs:,} of {backlog.step}, the oldest for {backlog.age_s:,.0f} s"
    print_fact("Open jobs", open_jobs if backlog.jobs else "none")
    for failure, traceback in describe_set_aside(set_aside).items():
        print_fact("Set aside", failure)
        if errors:
            print("\n".join(f"    {plain(line)}" for line in traceback.splitlines()))
    if totals:
        print()
        rows = [(t.step, t.jobs, t.ids, round(t.seconds, 2), t.failures) for t in totals]
        print_rows(("step", "jobs", "ids", "seconds", "failures"), rows)
