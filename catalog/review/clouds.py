"""Breakups and launches in a sentence each, for the review queue, the overview and alerts."""

from datetime import datetime
from typing import Literal, NamedTuple

import sqlalchemy as sa

from catalog.store.listings.breakups import IS_FRAGMENT
from catalog.store.listings.records import Record, degrees, fetch, instant
from catalog.store.tables.breakups import breakup_members, breakups, launch_members, launches
from catalog.store.tables.catalogue import objects

_BREAKUPS = sa.select(
    *breakups.c["id", "status", "reason", "probability", "collision_with", "height_km"],
    *breakups.c["parent_id", "recorded_at"],
    instant(breakups.c.time_s, "time"),
    *objects.c["catalogue_number", "name"],
    sa.select(sa.func.count())
    .where(breakup_members.c.breakup_id == breakups.c.id, IS_FRAGMENT)
    .scalar_subquery()
    .label("members"),
).outerjoin_from(breakups, objects, objects.c.id == breakups.c.parent_id)
_LAUNCHES = sa.select(
    *launches.c["id", "height_km", "recorded_at"],
    instant(launches.c.first_seen_s, "time"),
    degrees(launches.c.inclination_rad, "inclination_deg"),
    sa.select(sa.func.count())
    .where(launch_members.c.launch_id == launches.c.id)
    .scalar_subquery()
    .label("members"),
)


class Cloud(NamedTuple):
    """Objects that appeared together."""

    kind: Literal["breakup", "launch"]
    id: int
    status: str  # suspected, confirmed or withdrawn
    recorded_at: str | None
    summary: str

    @property
    def page(self) -> str:
        return f"/{'breakups' if self.kind == 'breakup' else 'launches'}/{self.id}"

    def is_after(self, time: datetime) -> bool:
        return self.recorded_at is not None and datetime.fromisoformat(self.recorded_at) >= time


def minute(time: str) -> str:
    return f"{time[:16].replace('T', ' ')} UTC"


def named(object_id: int, number: int | None, name: str | None) -> str:
    known_as = ", ".join(part for part in (name, number is not None and f"no. {number}") if part)
    return f"object {object_id} ({known_as})" if known_as else f"object {object_id}"


def _describe_breakup(row: Record) -> str:
    if row["status"] == "withdrawn":
        return f"Breakup {row['id']} is withdrawn: {row['reason'] or 'later data refute it'}."
    parent = row["parent_id"] and named(row["parent_id"], row["catalogue_number"], row["name"])
    other = row["collision_with"]
    collision = f" in a collision with the parent of breakup {other}," if other else ""
    standing = f"It is confirmed. Fragments with an orbit: {row['members']:,}."
    if row["status"] == "suspected":
        odds = f" ({min(row['probability'], 0.99):.0%})" if row["probability"] else ""
        standing = f"It is suspected from uncorrelated tracks{odds}."
    return (
        f"Breakup {row['id']}: {parent or 'an unknown object'},{collision} "
        f"at {minute(row['time'])}, {row['height_km']:,.0f} km high. {standing}"
    )


def _describe_launch(row: Record) -> str:
    return (
        f"Launch {row['id']}: {row['members']:,} new objects at {row['height_km']:,.0f} km and "
        f"{row['inclination_deg']:.1f}°, first seen at {minute(row['time'])}."
    )


def load_clouds(connection: sa.Connection) -> list[Cloud]:
    """The breakups, withdrawn ones too, and then the launches; each in the order found."""
    return [
        Cloud("breakup", row["id"], row["status"], row["recorded_at"], _describe_breakup(row))
        for row in fetch(connection, _BREAKUPS.order_by(breakups.c.id))
    ] + [
        Cloud("launch", row["id"], "confirmed", row["recorded_at"], _describe_launch(row))
        for row in fetch(connection, _LAUNCHES.order_by(launches.c.id))
    ]
