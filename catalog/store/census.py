"""How much the catalogue holds."""

from dataclasses import dataclass

import sqlalchemy as sa

from catalog.store.clutter import IS_CLUTTER, IS_WORKED
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import files
from catalog.store.tables.tracklets import tracklets


@dataclass(frozen=True)
class Census:
    files: dict[str, int]  # by state
    objects: dict[str, int]  # by status
    detections: int
    tracklets: int
    linked: int
    uncorrelated: int
    clutter: int
    unusable: int
    data_time_s: float | None  # how far the pipeline has worked through the data
    latest_data_s: float | None

    @property
    def tracklets_by_fate(self) -> dict[str, int]:
        """`waiting` are those whose turn has not come."""
        fates = {
            "linked": self.linked,
            "uncorrelated": self.uncorrelated,
            "clutter": self.clutter,
            "unusable": self.unusable,
        }
        return fates | {"waiting": self.tracklets - sum(fates.values())}


def take_census(connection: sa.Connection) -> Census:
    def count_by(column: sa.Column[str]) -> dict[str, int]:
        query = sa.select(column, sa.func.count()).group_by(column).order_by(column)
        return dict(connection.execute(query).all())

    free = tracklets.c.object_id.is_(None)
    counts = sa.select(
        sa.func.coalesce(sa.func.sum(tracklets.c.detections), 0),
        sa.func.count(),
        sa.func.count(tracklets.c.object_id),
        sa.func.count().filter(free, IS_WORKED, ~IS_CLUTTER),
        sa.func.count().filter(free, IS_CLUTTER),
        sa.func.count().filter(free, tracklets.c.state == "unusable"),
        sa.func.max(tracklets.c.end_s).filter(IS_WORKED),
        sa.func.max(tracklets.c.end_s),
    ).where(tracklets.c.detections > 0)  # a withdrawn file leaves its tracklets empty
    return Census(
        count_by(files.c.state), count_by(objects.c.status), *connection.execute(counts).one()
    )
