"""Open the next window: the earliest stretch of the tracklets that wait."""

from sqlalchemy import Connection, func, insert, select, update

from catalog.astro.constants import HOUR_S
from catalog.pipeline.inputs.docking import settle_dockings
from catalog.pipeline.step import PendingQuery, Step
from catalog.pipeline.windows.jumps import clock_for, notice_jump, review_jumps, warn_of_jump
from catalog.settings import current_policy
from catalog.store.bulk import among
from catalog.store.clutter import IS_FREE_SINGLE_DETECTION
from catalog.store.imported_orbits import choose_by_time
from catalog.store.locks import lock_ownership
from catalog.store.ownership import call_on_catalogue
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.transitions import WINDOW_STAGES

_WAITING = (tracklets.c.state == "new", tracklets.c.window_id.is_(None))
_EARLIEST = select(tracklets.c.id).where(*_WAITING).order_by(tracklets.c.start_s).limit(1)


def admit(connection: Connection, ids: list[int]) -> None:
    """Give a window to the earliest waiting tracklets."""
    start_s = connection.scalar(
        select(func.min(tracklets.c.start_s)).where(among(tracklets.c.id, ids), *_WAITING)
    )
    if start_s is None:
        return
    inside = (*_WAITING, tracklets.c.start_s < start_s + current_policy().window_hours * HOUR_S)
    end_s = connection.execute(select(func.max(tracklets.c.end_s)).where(*inside)).scalar_one()
    review_jumps(connection)
    now_s = clock_for(connection, end_s)
    if end_s == now_s:
        notice_jump(connection, start_s)
        lock_ownership(connection)
        middle_s = 0.5 * (start_s + end_s)
        settle_dockings(connection, choose_by_time(connection, middle_s), middle_s)
    window = insert(windows).values(
        start_s=start_s, end_s=end_s, clock_s=now_s, late=end_s < now_s, stage=WINDOW_STAGES[0]
    )
    window_id = connection.execute(window.returning(windows.c.id)).scalar_one()
    # A fence's single detections are many and need no reduction, so they go straight to `gate`.
    opened = update(tracklets).where(*inside).values(window_id=window_id)
    singles = opened.where(IS_FREE_SINGLE_DETECTION).values(state="admitted", stage="gate")
    if connection.execute(singles).rowcount:
        lock_ownership(connection)
        call_on_catalogue(connection)
    connection.execute(opened)
    warn_of_jump(connection, window_id, end_s)


ADMIT = Step("admit", PendingQuery(_EARLIEST), admit)
