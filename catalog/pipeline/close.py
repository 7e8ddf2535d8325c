"""Close a window: count the catalogue as it stands, and prune what can no longer be used."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.link.grow import LONGEST_REACH_S
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.ownership import clock_s
from catalog.store.tables.breakups import history
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import candidate_pairs, hypotheses, refusals, tracklets


def _count(connection: sa.Connection, now_s: float) -> None:
    admitted = tracklets.c.state == "admitted"
    counts = sa.select(sa.func.count(), sa.func.count(tracklets.c.linked_s)).where(admitted)
    received, correlated = connection.execute(counts).one()
    confirmed, lost = (
        connection.scalar(sa.select(sa.func.count()).where(objects.c.status == status))
        for status in ("confirmed", "lost")
    )
    row = {
        "received": received,
        "correlated": correlated,
        "uncorrelated": received - correlated,
        "objects": confirmed,
        "lost": lost,
    }
    statement = insert(history).values(time_s=now_s, **row)
    connection.execute(
        statement.on_conflict_do_update(index_elements=["breakup_id", "time_s"], set_=row)
    )


def _prune(connection: sa.Connection, now_s: float) -> None:
    connection.execute(sa.delete(refusals).where(~refusals.c.by_operator))
    for end in (candidate_pairs.c.tracklet_id, candidate_pairs.c.partner_id):
        spent = tracklets.c.linked_s.is_not(None) | (tracklets.c.start_s < now_s - LONGEST_REACH_S)
        connection.execute(sa.delete(candidate_pairs).where(end == tracklets.c.id, spent))
    # A hypothesis that a candidate rests on stays, however old.
    shown = sa.exists().where(
        tracklets.c.id == sa.any_(hypotheses.c.members), tracklets.c.object_id.is_not(None)
    )
    old = hypotheses.c.epoch_s < now_s - LONGEST_REACH_S
    connection.execute(
        sa.delete(hypotheses).where(
            old, ~shown, hypotheses.c.rejected_by.is_distinct_from("operator")
        )
    )


def close(connection: sa.Connection, ids: list[int]) -> None:
    """The last step of a window."""
    if (now_s := clock_s(connection)) is not None:
        _count(connection, now_s)
        _prune(connection, now_s)
    pass_windows(connection, ids, None)


CLOSE = Step("close", windows_at("close"), close)
