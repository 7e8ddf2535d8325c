"""The catalogue's present, from which screening, passes and ephemerides start."""

from datetime import UTC, datetime

import sqlalchemy as sa

from catalog.astro.time import from_utc
from catalog.maintenance.clock import LIVE_S, STRAY_TRACKLETS
from catalog.store.ownership import TRACKED
from catalog.store.tables.catalogue import objects, orbits
from catalog.store.tables.inputs import files
from catalog.store.tables.tracklets import tracklets, windows


def now_s() -> float:
    """The time on the wall, to the second."""
    return from_utc(datetime.now(UTC).isoformat(timespec="seconds"))


def _one(query: sa.Select[float]) -> sa.ScalarSelect[float]:
    return query.limit(1).correlate(None).scalar_subquery()


_NOW_S = sa.bindparam("now_s", callable_=now_s, type_=sa.Double)
_CLOCK_S = _one(sa.select(windows.c.clock_s).order_by(windows.c.id.desc()))
_EPOCH_S = sa.case((orbits.c.source == "imported", orbits.c.first_epoch_s), else_=orbits.c.epoch_s)
_EPOCHS = sa.select(_EPOCH_S).join_from(objects, orbits, orbits.c.id == objects.c.orbit_id)
_WORKED = sa.select(tracklets.c.end_s).where(tracklets.c.start_s <= _CLOCK_S)
_LATEST_TRACKLETS = _WORKED.where(tracklets.c.detections > 0).order_by(tracklets.c.start_s.desc())

# No one orbit or detection with a wrong date can move any of these three.
_REPLAYED_S = sa.func.greatest(
    _one(sa.select(sa.func.max(objects.c.last_seen_s)).where(objects.c.last_seen_s <= _CLOCK_S)),
    _one(_LATEST_TRACKLETS.offset(STRAY_TRACKLETS)),
    _one(
        _EPOCHS.with_only_columns(sa.func.percentile_disc(0.5).within_group(_EPOCH_S)).where(
            TRACKED
        )
    ),
)
_NEWEST_S = sa.func.greatest(
    _one(_LATEST_TRACKLETS.where(tracklets.c.start_s < _NOW_S + LIVE_S)),
    _one(_EPOCHS.with_only_columns(sa.func.max(_EPOCH_S)).where(_EPOCH_S < _NOW_S + LIVE_S)),
)
_RECEIVED_S = _NOW_S - sa.cast(sa.extract("epoch", sa.func.now() - files.c.received_at), sa.Double)
# A catalogue is live if files came in at about the time of its newest data, however long ago.
IS_LIVE = sa.exists().where(sa.func.abs(_RECEIVED_S - _NEWEST_S) < LIVE_S).correlate(None)
PRESENT_S = _one(
    sa.select(
        sa.case(
            (IS_LIVE, _NOW_S),
            else_=sa.func.coalesce(sa.func.round(_REPLAYED_S), _CLOCK_S, _NOW_S, type_=sa.Double),
        )
    )
)


def present_s(connection: sa.Connection) -> float:
    """Now, for a live catalogue. For one that replays another time, that of its latest data."""
    return float(connection.execute(sa.select(PRESENT_S)).scalar_one())
