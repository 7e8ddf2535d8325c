"""Tell the operator that two sources' orbits of an object disagree."""

import math
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, Row

from catalog.astro.time import to_utc
from catalog.maintenance.disagreement import Separation
from catalog.store.imports import add_note
from catalog.store.ownership import record_event
from catalog.store.tables.catalogue import objects

_NAMES = {"fitted": "our own orbit", "imported": "the imported orbit", "ephemeris": "the ephemeris"}


def tell_disagreement(
    connection: Connection,
    row: Row[*tuple[Any, ...]],
    time_s: float,
    found: Separation,
    sources: tuple[str, str],
    used: str,
) -> None:
    """Record an event, and a note on the file. `row` has an `id`, `object_id` and `file_id`.

    `found` is of that one version. `sources` are its own, and that of the orbit it disagrees with.
    """
    apart_km, allowed_km = float(found.apart_km[0]), float(found.allowed_km[0])
    new, other = (_NAMES[source] for source in sources)
    verdict = f"{_NAMES[used].capitalize()} is used"
    if new == other:
        other, verdict = "the one before it", "The nearer in time is used"
    fault = f"is {apart_km:,.1f} km from {other}, where their errors allow {allowed_km:,.1f} km"
    if math.isinf(apart_km):
        fault = f"is in orbit, and {other} has come down"
    summary = f"{new.capitalize()} {fault}. {verdict}"
    evidence = {"sources": sources, "used": used, "allowed_km": allowed_km, "orbit_id": row.id}
    evidence |= {"apart_km": None if math.isinf(apart_km) else apart_km, "file_id": row.file_id}
    record_event(connection, "disagreement", row.object_id, time_s, summary, **evidence)
    number = connection.scalar(
        sa.select(objects.c.catalogue_number).where(objects.c.id == row.object_id)
    )
    who = number or f"object {row.object_id}"
    add_note(connection, row.file_id, f"{who} at {to_utc(time_s)[:16]}: {summary}")
