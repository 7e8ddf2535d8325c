"""Where an orbit version's state and covariance came from."""

from typing import NamedTuple

import sqlalchemy as sa

from catalog.store.bulk import among
from catalog.store.tables.catalogue import orbits
from catalog.store.tables.custody import ephemeris_pieces
from catalog.store.tables.inputs import files, state_vectors


class Source(NamedTuple):
    """An element set, or a state with no covariance, has only the errors typical of its kind."""

    has_own_covariance: bool  # from our fit, or from the file
    ephemeris: str | None  # the name of the operator's file


def load_sources(connection: sa.Connection, orbit_ids: list[int]) -> dict[int, Source]:
    """By the id of the version."""
    was_given = sa.exists().where(
        state_vectors.c.object_id == orbits.c.object_id,
        state_vectors.c.epoch_s == orbits.c.epoch_s,
        state_vectors.c.covariance_gcrf.is_not(None),
    )
    plans = (
        sa.select(*ephemeris_pieces.c["orbit_id", "covariance_assumed"], files.c.name)
        .select_from(ephemeris_pieces.join(state_vectors).join(files))
        .subquery()
    )
    is_own = (orbits.c.tracklets > 0) | (was_given & plans.c.covariance_assumed.is_not(True))
    query = (
        sa.select(orbits.c.id, is_own, plans.c.name)
        .outerjoin(plans, plans.c.orbit_id == orbits.c.id)
        .where(among(orbits.c.id, orbit_ids))
    )
    return {row[0]: Source(*row[1:]) for row in connection.execute(query)}
