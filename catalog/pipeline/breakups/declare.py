"""An operator's word that an object has broken up."""

from typing import Any

import numpy as np
import sqlalchemy as sa

from catalog.astro.time import to_utc
from catalog.breakups.events import Origin, answers_declaration
from catalog.breakups.from_orbits import states_back_at
from catalog.errors import OperatorError
from catalog.store.breakups import (
    add_breakup,
    change_breakup,
    origin_of,
    standing_breakups,
    withdraw_breakup,
)
from catalog.store.orbits import load_intact
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import breakups
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather


def declare_breakup(connection: sa.Connection, catalogue_number: int, time_s: float) -> int:
    """Add the breakup, or correct the one that this parent already has near that time."""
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
        breakup_id: int = known[int(meant.argmax())].id
        change_breakup(connection, breakup_id, **declared)
        return breakup_id
    noticed_s = max(time_s, clock_s(connection) or time_s)
    return add_breakup(connection, origin, noticed_s=noticed_s, **declared)


def retract_breakup(connection: sa.Connection, breakup_id: int) -> None:
    """Withdraw a declared breakup. One that the data bear out is then noticed anew."""
    declared = breakups.c.id == breakup_id, breakups.c.declared_s.is_not(None)
    if not standing_breakups(connection, *declared):
        raise OperatorError(f"breakup {breakup_id} is not one that an operator has declared")
    withdraw_breakup(connection, breakup_id, "an operator took back its declaration")
