"""PostgreSQL advisory locks. All keys are listed here so that none is used twice."""

from enum import IntEnum

from sqlalchemy import BigInteger, Connection, bindparam, func, select

_WAIT = select(func.pg_advisory_xact_lock(bindparam("key", type_=BigInteger)))


class Lock(IntEnum):
    """Negative, because a worker locks a job by its id."""

    OWNERSHIP = -1
    PLANNING = -2
    SCHEMA = -3
    STAMPING = -4  # taken by the trigger that sets `recorded_at` as a transaction commits


def lock(connection: Connection, key: Lock) -> None:
    """Wait for the lock, and hold it until the transaction ends."""
    connection.execute(_WAIT, {"key": int(key)})


def lock_ownership(connection: Connection) -> None:
    """Become the only transaction that may decide which object owns a tracklet."""
    lock(connection, Lock.OWNERSHIP)
