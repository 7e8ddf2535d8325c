"""How imported orbits stand against the other orbits of their objects."""

from collections.abc import Iterable, Sequence

import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.store.bulk import among, copy_rows
from catalog.store.tables.catalogue import events, orbits
from catalog.store.tables.custody import comparisons


def stands(*standings: str, version: sa.FromClause = orbits) -> sa.ColumnElement[bool]:
    """Whether an orbit version has one of these standings."""
    listed = comparisons.c.orbit_id == version.c.id, comparisons.c.standing.in_(standings)
    return sa.exists().where(*listed).correlate(version)


DOUBTS = "disputed", "refuted"
IS_DOUBTED = stands(*DOUBTS)  # and so is not predicted from


def await_comparison(connection: Connection, version_ids: list[int], file_ids: list[int]) -> None:
    """List newly imported versions, each with the file that gave it."""
    if version_ids:
        copy_rows(connection, comparisons, {"orbit_id": version_ids, "file_id": file_ids})


def settle(connection: Connection, version_ids: Iterable[int], standing: str | None) -> None:
    """Give versions a standing. Those that agree have none."""
    chosen = among(comparisons.c.orbit_id, version_ids)
    if standing is None:
        connection.execute(sa.delete(comparisons).where(chosen))
    else:
        connection.execute(sa.update(comparisons).where(chosen).values(standing=standing))


def compare_again(connection: Connection, object_ids: Sequence[int]) -> None:
    """Forget these objects' disagreements, since an orbit that they rested on was withdrawn."""
    theirs = sa.select(orbits.c.id).where(among(orbits.c.object_id, object_ids))
    again = sa.update(comparisons).where(comparisons.c.orbit_id.in_(theirs))
    version_ids = connection.scalars(
        again.values(standing="unchecked").returning(comparisons.c.orbit_id)
    )
    told = among(events.c.evidence["orbit_id"].astext.cast(sa.BigInteger), version_ids.all())
    own = among(events.c.object_id, object_ids), events.c.kind == "disagreement"
    connection.execute(sa.delete(events).where(*own, told))
