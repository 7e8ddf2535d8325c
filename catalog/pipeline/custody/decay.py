"""Retire the objects whose orbits have decayed."""

from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.maintenance.decay import has_decayed
from catalog.store.locks import lock_ownership
from catalog.store.orbits import Versions
from catalog.store.ownership import re_enter, record_event
from catalog.store.weather import load_weather


def retire_decayed(connection: Connection, versions: Versions, now_s: float) -> None:
    """Mark as re-entered those of these unseen objects that are surely down by now."""
    down = has_decayed(versions.last, now_s, environment_at(now_s, load_weather(connection)))
    lock_ownership(connection)
    for object_id, epoch_s in zip(
        versions.object_ids[down].tolist(), versions.last.epoch_s[down].tolist(), strict=True
    ):
        reason = f"its orbit of {(now_s - epoch_s) / DAY_S:.1f} days before has decayed"
        re_enter(connection, object_id, reason)
        summary = f"Re-entered: {reason}"
        record_event(connection, "re-entered", object_id, now_s, summary, orbit_epoch_s=epoch_s)
