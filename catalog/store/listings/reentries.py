"""The re-entries that are to come, and those that have been."""

from typing import Literal

import sqlalchemy as sa

from catalog.astro.constants import HOUR_S
from catalog.store.listings.records import Filter, Query, degrees, instant
from catalog.store.tables.atmosphere import reentries
from catalog.store.tables.catalogue import objects, orbits

REENTRIES: Query = (
    sa.select(
        *objects.c["id", "catalogue_number", "name", "status"],
        instant(reentries.c.time_s, "time"),
        instant(reentries.c.earliest_s, "earliest"),
        instant(reentries.c.latest_s, "latest"),
        ((reentries.c.latest_s - reentries.c.earliest_s) / HOUR_S).label("window_hours"),
        degrees(orbits.c.inclination_rad, "inclination_deg"),
        instant(reentries.c.orbit_epoch_s, "orbit_epoch"),
    )
    .join_from(reentries, objects)
    .join(orbits, orbits.c.id == objects.c.orbit_id)
    .where(objects.c.status.in_(("confirmed", "lost", "re-entered")))
)


class ReentryFilter(Filter):
    when: Literal["coming", "past"] = "coming"


def reentries_query(wanted: ReentryFilter) -> Query:
    """Those to come, the soonest first; or the past ones, the latest first."""
    down = objects.c.status == "re-entered"
    if wanted.when == "past":
        return REENTRIES.where(down).order_by(reentries.c.time_s.desc(), objects.c.id)
    return REENTRIES.where(~down).order_by(reentries.c.time_s, objects.c.id)
