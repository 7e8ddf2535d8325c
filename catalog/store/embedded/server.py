"""A server process that outlives the command that started it, so that others can share it."""

import fcntl
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catalog.errors import OperatorError
from catalog.store.privacy import open_private

PATIENCE_S = 300.0  # recovery after a crash, or a last checkpoint, can take minutes on a slow disk
POLL_S = 0.01
MOST_STARTS = 3  # a server can be killed before it first answers
FULL_BYTES = 1 << 24  # one segment of PostgreSQL's write-ahead log
LOG_LIMIT_BYTES = 10_000_000  # a longer log is moved to NAME.log.old when the server next starts


@dataclass(frozen=True)
class Launch:
    """A command line, and the further arguments of `subprocess.Popen` that it needs."""

    command: Sequence[str | Path]
    options: dict[str, Any]


@dataclass
class Server:
    """The server and its children inherit a file lock, which is free exactly when all have ended.

    A process id alone would not tell that: it may be a zombie's, or be in use again.
    """

    name: str
    home: Path
    stop_signal: signal.Signals
    _child: subprocess.Popen[bytes] | None = None

    @property
    def log(self) -> Path:
        return self.home / f"{self.name}.log"

    @property
    def _lock(self) -> Path:
        return self.home / f"{self.name}.pid"

    def is_alive(self) -> bool:
        if self._child is not None and self._child.poll() is not None:
            self._child = None
        with open_private(self._lock, "a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def ensure(self, answers: Callable[[], bool], prepare: Callable[[], Launch]) -> None:
        """Return once the server answers, having started it if nobody else had."""
        deadline, starts = time.monotonic() + PATIENCE_S, 0
        while not answers():
            if not self.is_alive():
                if starts == MOST_STARTS:
                    raise self._failure("did not start")
                self._start(prepare())
                starts += 1
            elif time.monotonic() > deadline:
                raise self._failure("does not answer")
            time.sleep(POLL_S)

    def stop(self) -> None:
        if self.is_alive():
            with suppress(ProcessLookupError):
                os.kill(int(self._lock.read_text()), self.stop_signal)
        deadline = time.monotonic() + PATIENCE_S
        while self.is_alive():
            if time.monotonic() > deadline:
                raise self._failure("does not stop")
            time.sleep(POLL_S)
        if self._child is not None:
            self._child.wait()

    def _start(self, launch: Launch) -> None:
        if self.log.exists() and self.log.stat().st_size > LOG_LIMIT_BYTES:
            self.log.replace(f"{self.log}.old")
        with open_private(self._lock, "w") as lock, open_private(self.log, "ab") as log:
            fcntl.flock(lock, fcntl.LOCK_EX)
            # The shell notes its id and becomes the server, so that no server can run unnoted.
            self._child = subprocess.Popen(
                ["/bin/sh", "-c", 'echo $$ >&0 && exec "$@"', "sh", *launch.command],
                stdin=lock,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
                **launch.options,
            )

    def _failure(self, what: str) -> OperatorError:
        if shutil.disk_usage(self.home).free < FULL_BYTES:  # then the log may not say so
            return OperatorError(
                f"The embedded {self.name} {what}, and the disk of {self.home} is full. "
                "Make room and run the command again."
            )
        last = "\n".join(self.log.read_text(errors="replace").splitlines()[-8:])
        return OperatorError(f"The embedded {self.name} {what}. {self.log} ends:\n{last}")
