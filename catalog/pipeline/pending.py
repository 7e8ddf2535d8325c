"""Ways to ask which rows wait for a step."""

from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, select, update

from catalog.pipeline.step import PendingQuery
from catalog.store.bulk import among
from catalog.store.tables.tracklets import tracklets, windows
from catalog.store.transitions import stage_after

Pending = Callable[[Connection], Sequence[int]]


def rows_where(
    table: Table, *conditions: ColumnElement[bool], order: Sequence[Any] = ()
) -> Pending:
    """The ids of the rows that meet the conditions."""
    return PendingQuery(select(table.c.id).where(*conditions).order_by(*order, table.c.id))


def tracklets_at(stage: str) -> Pending:
    """The tracklets that wait for a linking step, in time order."""
    waiting = (tracklets.c.stage == stage, tracklets.c.state == "admitted")
    return rows_where(tracklets, *waiting, order=[tracklets.c.start_s])


def pass_tracklets(
    connection: Connection, ids: list[int], stage: str, *, done: bool = False
) -> None:
    """Move on those of the tracklets that are still at a stage; past all others, if `done`."""
    next_stage = None if done else stage_after(stage)
    waiting = (among(tracklets.c.id, ids), tracklets.c.stage == stage)
    connection.execute(update(tracklets).where(*waiting).values(stage=next_stage))


def windows_at(stage: str) -> Pending:
    """The window, if it waits for one of its closing steps."""
    return rows_where(windows, windows.c.stage == stage)


def pass_windows(connection: Connection, ids: list[int], stage: str) -> None:
    """Move a window on from one of its closing steps."""
    next_stage = stage_after(stage)
    connection.execute(update(windows).where(among(windows.c.id, ids)).values(stage=next_stage))
