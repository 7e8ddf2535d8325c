"""A line of progress on standard error: rewritten on a terminal, now and then added to a log."""

import shutil
import sys
import time
from typing import Self

import sqlalchemy as sa

from catalog.astro.time import to_utc
from catalog.jobs.records import Backlog
from catalog.store.census import take_census

TERMINAL_INTERVAL_S = 0.5
LOG_INTERVAL_S = 5.0
MOST_SHARE = 0.02  # of the time that may go into counting, however large the catalogue
_CLEAR_LINE = "\r\x1b[K"


class ProgressLine:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._start = self._due = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def __call__(self, connection: sa.Connection, backlog: Backlog) -> None:
        now = time.monotonic()
        if now < self._due or backlog.step is None:
            return
        census = take_census(connection)
        interval_s = TERMINAL_INTERVAL_S if self._terminal else LOG_INTERVAL_S
        self._due = now + max(interval_s, (time.monotonic() - now) / MOST_SHARE)
        parts = [f"{now - self._start:4.0f} s", f"{backlog.step} ({backlog.ids:,})"]
        if census.data_time_s is not None:
            parts.append(f"{to_utc(census.data_time_s)[:16]}Z")
        parts.append(f"{census.linked:,}/{census.tracklets:,} linked")
        parts.append(f"{census.objects.get('confirmed', 0):,} confirmed")
        line = "  ".join(parts)
        if self._terminal:
            line = _CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1]
        print(line, end="" if self._terminal else "\n", file=sys.stderr, flush=True)
