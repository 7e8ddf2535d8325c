"""Every way in which a tracklet, a window or an object moves on.

A tracklet's `state` says whether it can be used: it is `new` until it is reduced, and then
`admitted`, or `unusable` if no detection is left; noise ends as `aged`. While it is in the pool
it waits at each of `TRACKLET_STAGES` in turn. It leaves them when a confirmed object takes it, and
starts again if that object releases it.
"""

from enum import Enum
from typing import Any

import sqlalchemy as sa

from catalog.store.tables.catalogue import objects

TRACKLET_STAGES = ("enlist", "gate", "correlate", "grow", "resolve")
WINDOW_STAGES = ("calibrate", "breakups", "close")


def stage_after(stage: str) -> str | None:
    """The stage that a tracklet or a window waits at next. After the last there is none."""
    stages = TRACKLET_STAGES if stage in TRACKLET_STAGES else WINDOW_STAGES
    return (*stages, None)[stages.index(stage) + 1]


class Transition(Enum):
    """The statuses that an object may leave, and the one that it takes.

    An object begins as a candidate, or as confirmed if it is imported. Undoing an operator's
    decision puts back the status that it had.
    """

    CONFIRM = ("candidate",), "confirmed"
    LOSE = ("confirmed",), "lost"
    RECOVER = ("lost",), "confirmed"
    RE_ENTER = ("confirmed", "lost"), "re-entered"
    REVIVE = ("candidate", "confirmed", "lost", "re-entered", "dissolved"), "confirmed"
    MERGE = ("candidate", "confirmed", "lost", "re-entered"), "merged"
    DISSOLVE = ("candidate", "confirmed", "lost", "re-entered", "dissolved"), "dissolved"

    def of(self, *conditions: sa.ColumnElement[bool], **values: Any) -> sa.Update:
        """The statement that moves those of the chosen objects that may move."""
        before, after = self.value
        moved = sa.update(objects).where(objects.c.status.in_(before), *conditions)
        return moved.values({"status": after, "reason": None} | values)
