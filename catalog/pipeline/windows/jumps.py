"""Doubt data that lie far ahead of all that the catalogue knows, until more data bear them out."""

import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_utc
from catalog.maintenance.clock import AHEAD_S, JUMP_S, is_borne_out, is_jump
from catalog.store.present import now_s
from catalog.store.tables.catalogue import orbits
from catalog.store.tables.custody import clock_jumps
from catalog.store.tables.inputs import files
from catalog.store.tables.tracklets import tracklets, windows

_WORKED = tracklets.c.window_id.is_not(None), tracklets.c.detections > 0


def _known_until_s(connection: Connection, time_s: float) -> float | None:
    """The latest tracklet before a time, or imported orbit of about then or earlier."""
    before = sa.select(sa.func.max(tracklets.c.start_s)).where(tracklets.c.start_s < time_s)
    seen_s = connection.scalar(before.where(*_WORKED))
    if seen_s is not None and time_s - seen_s < JUMP_S:
        return float(seen_s)
    imported = sa.select(sa.func.max(orbits.c.epoch_s)).where(
        orbits.c.source == "imported", orbits.c.epoch_s < time_s + JUMP_S
    )
    return max((s for s in (seen_s, connection.scalar(imported)) if s is not None), default=None)


def review_jumps(connection: Connection) -> None:
    """Forget the jumps that are borne out or bridged, and those whose data were withdrawn."""
    for to_s in connection.scalars(sa.select(clock_jumps.c.to_s)).all():
        start_s = tracklets.c.start_s
        beyond = sa.select(
            sa.func.count(tracklets.c.file_id.distinct()), sa.func.max(start_s) - to_s
        ).where(*_WORKED, start_s >= to_s)
        file_count, span_s = connection.execute(beyond).one()
        from_s = _known_until_s(connection, to_s)
        bridged = from_s is None or not is_jump(from_s, to_s, now_s())
        if not file_count or bridged or is_borne_out(file_count, span_s):
            connection.execute(sa.delete(clock_jumps).where(clock_jumps.c.to_s == to_s))


def last_landing_s(connection: Connection, until_s: float) -> float | None:
    """Where the latest doubtful jump up to a time lands."""
    passed = clock_jumps.c.to_s <= until_s
    return connection.scalar(sa.select(sa.func.max(clock_jumps.c.to_s)).where(passed))


def clock_for(connection: Connection, end_s: float) -> float:
    """The clock of a window that ends then. It ignores what lies beyond a doubtful jump."""
    ahead = sa.select(sa.func.min(clock_jumps.c.to_s)).where(clock_jumps.c.to_s > end_s)
    trusted = sa.func.coalesce(windows.c.clock_s < ahead.scalar_subquery(), True)
    latest_s = connection.scalar(sa.select(sa.func.max(windows.c.clock_s)).where(trusted))
    return end_s if latest_s is None else max(end_s, float(latest_s))


def notice_jump(connection: Connection, start_s: float) -> None:
    """Record a jump, if a window that is not late starts with one."""
    from_s = _known_until_s(connection, start_s)
    if from_s is not None and is_jump(from_s, start_s, now_s()):
        jump = insert(clock_jumps).values(from_s=from_s, to_s=start_s)
        connection.execute(jump.on_conflict_do_nothing())


def notice_jumps_again(connection: Connection) -> None:
    """After a withdrawal, since the file may have been what bore a jump out."""
    before_s = sa.func.lag(windows.c.clock_s).over(order_by=windows.c.id)
    gaps = sa.select(windows.c.start_s, (windows.c.start_s - before_s).label("gap_s")).subquery()
    leaps = sa.select(gaps.c.start_s).where(sa.func.coalesce(gaps.c.gap_s >= AHEAD_S, True))
    connection.execute(sa.delete(clock_jumps))
    for start_s in connection.scalars(leaps).all():
        first = sa.select(sa.func.min(tracklets.c.start_s)).where(tracklets.c.start_s >= start_s)
        if (first_s := connection.scalar(first.where(*_WORKED))) is not None:
            notice_jump(connection, first_s)
    review_jumps(connection)


def warn_of_jump(connection: Connection, window_id: int, end_s: float) -> None:
    """Put a warning on the files of a window that lies beyond a doubtful jump."""
    passed = sa.select(clock_jumps).where(clock_jumps.c.to_s <= end_s)
    if jump := connection.execute(passed.order_by(clock_jumps.c.to_s.desc())).first():
        warning = (
            f"warning: the data jump {(jump.to_s - jump.from_s) / DAY_S:,.0f} days ahead of the "
            f"catalogue, from {to_utc(jump.from_s)[:10]} to {to_utc(jump.to_s)[:10]}. If the dates "
            "are wrong, withdraw the file. Until a week of further data bears the jump out, no "
            "earlier object is lost for missed passes, or taken to have re-entered"
        )
        sources = sa.select(tracklets.c.file_id).where(
            tracklets.c.start_s >= jump.to_s, tracklets.c.window_id == window_id
        )
        notes = sa.func.array_prepend(warning, sa.func.array_remove(files.c.notes, warning))
        connection.execute(sa.update(files).where(files.c.id.in_(sources)).values(notes=notes))
