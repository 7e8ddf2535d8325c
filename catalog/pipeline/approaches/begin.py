"""Begin a screening that was asked for: fix its time and its objects, and see which changed."""

from typing import Any

from numpy.typing import NDArray
from sqlalchemy import Connection, select

from catalog.approaches.ephemeris import SPAN_S, span_at
from catalog.approaches.screening import is_usable, reaches_km
from catalog.astro.constants import DAY_S
from catalog.pipeline.approaches.sizes import radii_km
from catalog.pipeline.pending import rows_where
from catalog.pipeline.step import Step
from catalog.settings import Settings
from catalog.store.approaches import close_outdated, prune
from catalog.store.bulk import among
from catalog.store.present import now_s, present_s
from catalog.store.screened import load_candidates, take_objects
from catalog.store.screenings import latest_screening
from catalog.store.tables.approaches import screenings


def objects_to_screen(
    connection: Connection, start_s: float, end_s: float, settings: Settings
) -> dict[str, NDArray[Any]]:
    """Those that have an orbit for this time, as the first columns of `screened_objects`."""
    found = load_candidates(connection, start_s, end_s)
    shape, protected = (found["semi_major_axis_km"], found["eccentricity"]), found["radius_km"] > 0
    columns = {
        "id": found["id"],
        "orbit_id": found["orbit_id"],
        "reach_km": reaches_km(*shape, protected, settings.approach_km),
        "radius_km": radii_km(connection, found["id"].tolist()),
        # Another threshold gives another reach, so every object is searched for again.
        "orbits_digest": found["orbits_digest"] ^ hash(settings.collision_threshold),
    }
    usable = is_usable(*shape, found["age_s"])
    return {name: column[usable] for name, column in columns.items()}


def begin_screening(connection: Connection, ids: list[int]) -> None:
    """The latest of these requests stands for them all."""
    waiting = screenings.delete().where(among(screenings.c.id, ids), ~screenings.c.opened)
    if not (requests := connection.execute(waiting.returning(screenings)).all()):
        return
    request, settings = max(requests, key=lambda row: row.id), Settings.load()
    start_s = present_s(connection) if request.start_s is None else request.start_s
    spans = range(span_at(start_s), span_at(start_s + settings.screening_days * DAY_S) + 1)
    # What lies before the last screening's start has never been searched on today's orbits.
    rewound = select(screenings.c.id).where(screenings.c.opened, screenings.c.start_s > start_s)
    afresh = connection.scalar(rewound) is not None
    wanted = objects_to_screen(connection, start_s, spans.stop * SPAN_S, settings)
    changed = take_objects(connection, wanted, spans, afresh=afresh)
    connection.execute(screenings.delete().where(screenings.c.opened))
    begun = {"opened": True, "start_s": start_s, "end_s": spans.stop * SPAN_S, "changed": changed}
    connection.execute(screenings.insert().values(requested_at=request.requested_at, **begun))
    past_s = min(start_s, now_s())  # a screening of later days makes nothing pass
    close_outdated(connection, latest_screening(connection), past_s)
    prune(connection, past_s - settings.screening_days * DAY_S, settings.collision_threshold)


BEGIN_SCREENING = Step(
    "begin_screening", rows_where(screenings, ~screenings.c.opened), begin_screening
)
