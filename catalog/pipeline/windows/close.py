"""Close a window: count the catalogue as it stands, and prune what can no longer be used."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.constants import DAY_S
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.census import count_admitted
from catalog.store.clutter import HAS_NOISY_SENSOR, IS_SINGLE_DETECTION
from catalog.store.locks import lock_ownership
from catalog.store.ownership import clock_s, dissolve
from catalog.store.sensors import load_sensors
from catalog.store.tables.breakups import history
from catalog.store.tables.catalogue import objects
from catalog.store.tables.tracklets import candidate_pairs, hypotheses, matches, refusals, tracklets
from catalog.store.tracklets import IN_POOL
from catalog.tracking.claims import LAG_S
from catalog.tracking.growth import LONGEST_REACH_S

# By its number of detections, how long a UCT of a sensor with false alarms stays in the pool. An
# object that a fence sees is confirmed within about a day, and chance seldom makes three in a row.
NOISE_LIFE_S = {1: DAY_S, 2: 5 * DAY_S}


def _count(connection: sa.Connection, now_s: float) -> None:
    received, correlated = count_admitted(connection)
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
    settled = matches.c.made_s < now_s - sa.case((IN_POOL, LONGEST_REACH_S), else_=LAG_S)
    connection.execute(sa.delete(matches).where(matches.c.tracklet_id == tracklets.c.id, settled))
    for end in (candidate_pairs.c.tracklet_id, candidate_pairs.c.partner_id):
        spent = ~IN_POOL | (tracklets.c.start_s < now_s - LONGEST_REACH_S)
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


def _age(connection: sa.Connection, now_s: float) -> None:
    """Take what is probably noise out of the pool. It keeps its rows."""
    if not any(sensor.false_alarms_per_s for sensor in load_sensors(connection).values()):
        return
    lock_ownership(connection)
    surer = sa.exists().where(tracklets.c.object_id == objects.c.id, ~IS_SINGLE_DETECTION)
    stale = (objects.c.status == "candidate", objects.c.last_seen_s < now_s - NOISE_LIFE_S[1])
    ended = connection.scalars(sa.select(objects.c.id).where(*stale, ~surer))
    dissolve(connection, ended, "its single detections were not followed by more", None)
    for detections, life_s in NOISE_LIFE_S.items():
        idle = (IN_POOL, tracklets.c.object_id.is_(None), tracklets.c.start_s < now_s - life_s)
        short = (HAS_NOISY_SENSOR, tracklets.c.detections == detections)
        connection.execute(sa.update(tracklets).where(*idle, *short).values(state="aged"))


def close(connection: sa.Connection, ids: list[int]) -> None:
    """The last step of a window."""
    if (now_s := clock_s(connection)) is not None:
        _age(connection, now_s)
        _count(connection, now_s)
        _prune(connection, now_s)
    pass_windows(connection, ids, "close")


CLOSE = Step("close", windows_at("close"), close)
