"""The state of the catalogue in a few lines, for the end of a run and for `status`."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from catalog.astro.frames import earth_orientation_age_days
from catalog.astro.time import to_utc
from catalog.jobs.records import last_error_line
from catalog.store.census import Census
from orbcat.printing import plain

IDS_SHOWN = 5


def counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"


def some_ids(ids: Sequence[int]) -> str:
    more = f" and {len(ids) - IDS_SHOWN:,} more" if len(ids) > IDS_SHOWN else ""
    return ", ".join(map(str, ids[:IDS_SHOWN])) + more


def orientation_age_days(census: Census) -> float:
    """How far the data reach past the Earth-orientation table."""
    latest_s = census.latest_data_s
    return 0.0 if latest_s is None else earth_orientation_age_days(latest_s)


def print_fact(name: str, fact: str) -> None:
    print(f"{name + ':':<11}{plain(fact)}")


def print_census(census: Census) -> None:
    fates = census.tracklets_by_fate
    print_fact("Files", counted(census.files))
    detail = f" of {census.detections:,} detections: {counted(fates)}" if census.tracklets else ""
    print_fact("Tracklets", f"{census.tracklets:,}{detail}")
    print_fact("Objects", counted(census.objects))
    if census.latest_data_s is not None:
        print_fact("Data to", to_utc(census.latest_data_s))
    if (age_days := orientation_age_days(census)) > 0:
        print_fact(
            "Warning",
            f"the data end {age_days:,.1f} days past the Earth-orientation table, whose last "
            "values are held. Ingest a fresh finals2000A.all.",
        )


def describe_set_aside(jobs: Sequence[sa.Row[Any]]) -> dict[str, str]:
    """A line for each way in which a step failed, with one traceback of it."""
    alike: dict[tuple[str, str], list[sa.Row[Any]]] = {}
    for job in jobs:
        alike.setdefault((job.step, last_error_line(job)), []).append(job)
    described = {}
    for (step, cause), group in alike.items():
        ids = [k for job in group for k in job.ids]
        described[f"{step} of {some_ids(ids)}: {cause}"] = group[0].error
    return described
