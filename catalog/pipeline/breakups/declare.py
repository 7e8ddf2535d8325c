"""An operator's word that an object has broken up."""

import numpy as np
import sqlalchemy as sa

from catalog.astro.time import to_utc
from catalog.breakups.fragments import DECLARED_SIGMA_S, orbits_back_to
from catalog.errors import OperatorError
from catalog.estimation.orbits import to_gcrf
from catalog.store.breakups import add_breakup, share_a_plane
from catalog.store.orbits import load_before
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
    before = load_before(connection, [parent_id], time_s).last
    states = to_gcrf(orbits_back_to(before, time_s, load_weather(connection)))[0]
    if not (len(states) and np.isfinite(states).all()):
        raise OperatorError(
            f"object {catalogue_number} has no orbit that reaches {to_utc(time_s)} from before: "
            "import an element set from shortly before the breakup"
        )
    for event in connection.execute(
        sa.select(breakups).where(sa.func.abs(breakups.c.time_s - time_s) < 5 * DECLARED_SIGMA_S)
    ).all():
        if event.parent_id == parent_id or (
            event.parent_id is None and share_a_plane(states[0], event.state_gcrf)
        ):
            known = sa.update(breakups).where(breakups.c.id == event.id)
            connection.execute(known.values(parent_id=parent_id, declared_s=time_s, to_gather=True))
            return int(event.id)
    noticed_s = max(time_s, clock_s(connection) or time_s)
    return add_breakup(
        connection, time_s, states[0], parent_id=parent_id, declared_s=time_s, noticed_s=noticed_s
    )
