"""An operator's word that an object has broken up."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from catalog.astro.time import from_utc, to_utc
from catalog.breakups.events import Origin, answers_declaration
from catalog.breakups.from_orbits import states_back_at
from catalog.errors import OperatorError
from catalog.pipeline.breakups.gather import is_borne_out
from catalog.store.breakups import (
    add_breakup,
    change_breakup,
    origin_columns,
    origin_of,
    standing_breakups,
    withdraw_breakup,
)
from catalog.store.listings.objects import standing_ids
from catalog.store.orbits import load_intact
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather

# What a declaration changes of a detected breakup, at once or when it is next gathered.
_OVERRIDDEN = (
    *("status", "probability", "parent_id", "spread_km_s"),
    *(*Origin._fields, "latitude_rad", "longitude_rad", "height_km"),
)


def declare_breakup(connection: sa.Connection, catalogue_number: int, time_s: float) -> int:
    """Add the breakup, or correct the one that this parent already has near that time."""
    if time_s > from_utc(datetime.now(UTC).isoformat()):
        raise OperatorError(f"{to_utc(time_s)} is in the future: check the date, and give UTC")
    parent_id = connection.scalar(
        sa.select(objects.c.id).where(objects.c.catalogue_number == catalogue_number)
    )
    if parent_id is None:
        raise OperatorError(
            f"no object has the number {catalogue_number}: import its element set first"
        )
    before = load_intact(connection, [parent_id], time_s).last
    states = states_back_at(before, time_s, load_weather(connection))
    if not (len(states) and np.isfinite(states).all()):
        raise OperatorError(
            f"object {catalogue_number} has no orbit that reaches {to_utc(time_s)} from before: "
            "import an element set from shortly before the breakup"
        )
    origin = Origin(time_s, states[0])
    known = standing_breakups(connection)
    meant = answers_declaration(
        origin, parent_id, [*map(origin_of, known)], [event.parent_id for event in known]
    )
    declared: dict[str, Any] = {"parent_id": parent_id, "declared_s": time_s, "to_gather": True}
    declared |= {"status": "confirmed", "probability": None}
    if meant.any():
        event = known[int(meant.argmax())]
        if event.declared_s is None:
            declared["as_detected"] = {name: getattr(event, name) for name in _OVERRIDDEN}
        if event.time_sigma_s is None:  # no fragment has yet given a better time
            declared |= origin_columns(origin)
        change_breakup(connection, event.id, **declared)
        return int(event.id)
    noticed_s = max(time_s, clock_s(connection) or time_s)
    return add_breakup(connection, origin, noticed_s=noticed_s, **declared)


def retract_breakup(connection: sa.Connection, breakup_id: int) -> bool:
    """Take a declaration back. Returns whether the breakup still stands, on the data's evidence."""
    declared = breakups.c.id == breakup_id, breakups.c.declared_s.is_not(None)
    if not (found := standing_breakups(connection, *declared)):
        raise OperatorError(f"breakup {breakup_id} is not one that an operator has declared")
    [event] = found
    # The parent looks again for the tracklets that were taken from it.
    parent = sa.update(objects).where(objects.c.id == event.parent_id, TRACKED)
    connection.execute(parent.values(to_search="pool"))
    if event.as_detected is None and not is_borne_out(connection, event):
        withdraw_breakup(connection, breakup_id, "an operator took back its declaration")
        return False
    detected = event.as_detected or {"parent_id": None}  # the orbits then name the parent
    if detected["parent_id"] is not None:
        [detected["parent_id"]] = standing_ids(connection, objects.c.id == detected["parent_id"])
    undeclared = {"declared_s": None, "as_detected": None, "to_gather": True}
    change_breakup(connection, breakup_id, **detected, **undeclared)
    return True
