"""Telling failures of the machinery from failures of the work."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg

# By SQLSTATE, or its first characters.
_SERVER_TROUBLE = (
    "08",  # the connection
    "25006",  # a read-only transaction, as on a standby
    "25P03",  # idle in a transaction for too long
    "25P04",  # a transaction's time limit
    "42501",  # a missing privilege
    "53100",  # a full disk
    "53300",  # too many connections
    "53400",  # a limit in the server's configuration, such as temp_file_limit
    "55P03",  # a lock's time limit
    "57",  # a statement's time limit, a cancellation, a shutdown
    "58",  # input and output
)
_LOST_RACE = ("40001", "40P01")  # serialisation failure, deadlock

log = logging.getLogger(__name__)


def _sqlstate(error: BaseException) -> str:
    return getattr(getattr(error, "orig", error), "sqlstate", None) or ""


def lost_a_race(error: BaseException) -> bool:
    """Whether another transaction was in the way, so that trying again at once will do."""
    return _sqlstate(error) in _LOST_RACE


def is_outside_trouble(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, would have met any ids alike."""
    while error is not None:
        if _sqlstate(error).startswith(_SERVER_TROUBLE + _LOST_RACE):
            return True
        if isinstance(error, psycopg.OperationalError) and error.sqlstate is None:
            return True
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return True
        error = error.__cause__ or error.__context__
    return False


def first_line(error: BaseException) -> str:
    cause = getattr(error, "orig", None) or error
    return f"{type(cause).__name__}: {cause}".splitlines()[0][:300]


@contextmanager
def tolerating_outages() -> Iterator[None]:
    """For work that is tried again anyway: outside trouble ends it with a warning."""
    try:
        yield
    except Exception as error:
        if not is_outside_trouble(error):
            raise
        log.warning("The database is in trouble: %s", first_line(error))
