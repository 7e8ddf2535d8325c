"""Sharing a home's servers: the first command in starts them, and the last one out stops them."""

import fcntl
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from catalog.errors import OperatorError
from catalog.store.embedded import sockets
from catalog.store.embedded.postgres import Postgres
from catalog.store.embedded.valkey import Valkey
from catalog.store.privacy import GROUP_AND_OTHERS, OTHERS, close_to, open_private


class Home:
    """One command's use of the servers. The system ends that use if the command is killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._check_owner()
            self._close_contents()
            self._presence = open_private(self.folder / "users.lock", "a")
        except OSError as error:
            raise OperatorError(
                f"Cannot use {self.folder} as orbcat's home: {error.strerror}. "
                "Set ORBCAT_HOME to a folder that you can write to."
            ) from error
        with self._turn():
            known = sockets.recorded_folder(self.folder)
            is_fresh = known is None or not sockets.is_linked(known)
            self._sockets = sockets.choose_folder(self.folder)
            self.postgres = Postgres(self.folder, self._sockets)
            self.valkey = Valkey(self.folder, self._sockets)
            if self._is_alone():
                if is_fresh:  # servers that were left may be out of reach
                    self._stop_servers()
            elif sockets.is_of_older_orbcat(self._sockets):
                self._presence.close()
                raise OperatorError(f"An older orbcat is at work in {self.folder}. Stop it first.")
            fcntl.flock(self._presence, fcntl.LOCK_SH)
            sockets.link_sockets(self._sockets, self.folder)

    def ensure(self, *servers: Postgres | Valkey) -> None:
        """Start those of the servers that do not run, and wait until they answer."""
        with self._turn():
            sockets.link_sockets(self._sockets, self.folder)
            for server in servers:
                server.ensure()

    def leave(self) -> None:
        with self._turn(), self._presence:
            if self._is_alone():
                self._stop_servers()
                shutil.rmtree(self._sockets, ignore_errors=True)
                (self.folder / "sockets").unlink(missing_ok=True)
            fcntl.flock(self._presence, fcntl.LOCK_UN)

    def _is_alone(self) -> bool:
        """Whether no other command uses the home. Ask only in turn: asking gives up our lock."""
        try:
            fcntl.flock(self._presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _stop_servers(self) -> None:
        self.valkey.server.stop()
        self.postgres.server.stop()

    def _check_owner(self) -> None:
        """Root must not take over the database of a user, who could then no longer open it."""
        mark = self.folder / "users.lock"
        if mark.exists() and mark.stat().st_uid != os.geteuid():
            raise OperatorError(
                f"The catalogue in {self.folder} belongs to user {mark.stat().st_uid}. "
                "Run orbcat as that user, or set ORBCAT_HOME to another folder."
            )

    def _close_contents(self) -> None:
        """The home may be a folder that others use too, so only orbcat's files are closed."""
        for pattern in ("postgres.*", "valkey.*", "users.lock", "turn.lock"):
            for path in self.folder.glob(pattern):
                close_to(GROUP_AND_OTHERS, path)
        inbox = self.folder / "inbox"
        mode = inbox.stat().st_mode if inbox.is_dir() else 0
        if not mode & stat.S_IWOTH:  # it stays open to those who may deliver files to it
            close_to(OTHERS if mode & stat.S_IWGRP else GROUP_AND_OTHERS, inbox)
        for name in ("ingested", "refused"):
            close_to(OTHERS, inbox / name)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with open_private(self.folder / "turn.lock", "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
