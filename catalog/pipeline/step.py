"""What a step of the pipeline is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Select


@dataclass(frozen=True, eq=False)
class PendingQuery:
    """Pending ids that one fixed query lists. The planner asks all such queries in one go."""

    query: Select[int]

    def __call__(self, connection: Connection) -> Sequence[int]:
        return connection.scalars(self.query).all()


@dataclass(frozen=True)
class Step:
    """Work that is pending as a state of rows, and is done a batch of ids at a time.

    `pending` lists the ids that wait for the step. `run` does a batch in its caller's
    transaction and takes those ids out of the pending state. It skips any that already left it.
    """

    name: str
    pending: Callable[[Connection], Sequence[int]]
    run: Callable[[Connection, list[int]], None]
    batch_size: int | None = None  # the most ids in a task; None gives them all to one task
    least_batch: int = 1  # fewer ids than this are not worth a task of their own
    # Ids are dealt round like cards. That suits objects, of which the newest cost the most.
    dealt: bool = False
