"""Forking the parts of a service, replacing one that dies, and stopping them all."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Self

GRACE_S = 5.0  # for a part to give back its job; after that it is killed
RESTART_S = 0.5  # between two starts of one part, so that a broken one cannot spin
ORPHAN_CHECK_S = 0.2
_ENDINGS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

log = logging.getLogger(__name__)


class Supervisor:
    """Parts are forked, so they share what is already imported and start within milliseconds."""

    def __init__(self, parts: Mapping[str, Callable[[], None]]) -> None:
        self.deaths = 0
        self._parts = parts
        self._running: dict[str, tuple[BaseProcess, float]] = {}

    def __enter__(self) -> Self:
        gc.freeze()  # keeps the collector from copying, and from walking, the shared pages
        return self

    def tend(self) -> None:
        """Start each part that does not run. Call this often."""
        for name, part in self._parts.items():
            if name in self._running:
                process, started = self._running[name]
                if process.is_alive() or time.monotonic() - started < RESTART_S:
                    continue
                log.warning("%s ended with status %s; starting it again", name, process.exitcode)
                self.deaths += 1
            process = multiprocessing.get_context("fork").Process(
                target=_run_part, args=(part, os.getpid()), name=name
            )
            with _endings_deferred():  # until each side is ready
                process.start()
                self._running[name] = process, time.monotonic()

    def __exit__(self, *_: object) -> None:
        """A second signal must not cut this short: Python would wait for the parts at its exit."""
        with _endings_deferred():
            processes = [process for process, _ in self._running.values()]
            for process in processes:
                process.terminate()
            deadline = time.monotonic() + GRACE_S
            for process in processes:
                process.join(max(0.0, deadline - time.monotonic()))
                process.kill()
                process.join()


@contextmanager
def _endings_deferred() -> Iterator[None]:
    """Signals that would end this process take effect afterwards.

    The mask is what a forked part inherits. It does not do alone, since another thread may take
    the signal, and Python then runs the handler in this one.
    """
    caught: list[int] = []
    handlers = {
        ending: signal.signal(ending, lambda number, _: caught.append(number))
        for ending in _ENDINGS
    }
    signal.pthread_sigmask(signal.SIG_BLOCK, _ENDINGS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDINGS)
        for ending, handler in handlers.items():
            signal.signal(ending, handler)
        for number in caught:
            signal.raise_signal(number)


def _run_part(part: Callable[[], None], parent: int) -> None:
    def leave(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        # A library may swallow the exit and carry on. The alarm then ends the process.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, GRACE_S)
        sys.exit(0)

    signal.signal(signal.SIGTERM, leave)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal tells the supervisor too
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDINGS)
    part()


def _end_with(parent: int) -> None:
    """End this process once its supervisor has been killed."""
    while os.getppid() == parent:
        time.sleep(ORPHAN_CHECK_S)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)
