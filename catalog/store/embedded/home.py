"""Sharing a home's servers: the first command in starts them, and the last one out stops them."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from catalog.errors import OperatorError
from catalog.store.embedded.postgres import Postgres
from catalog.store.embedded.valkey import Valkey

# A socket's path may have about 100 bytes, which rules out the home and many a TMPDIR.
SOCKETS_PARENT = "/tmp"


class Home:
    """One command's use of the servers. The system ends that use if the command is killed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._check_owner()
            self._presence = (self.folder / "users.lock").open("a")
        except OSError as error:
            raise OperatorError(
                f"Cannot use {self.folder} as orbcat's home: {error.strerror}. "
                "Set ORBCAT_HOME to a folder that you can write to."
            ) from error
        with self._turn():
            fcntl.flock(self._presence, fcntl.LOCK_SH)
            self._sockets = self._find_sockets()
        self.postgres = Postgres(self.folder, self._sockets)
        self.valkey = Valkey(self.folder, self._sockets)

    def ensure(self, *servers: Postgres | Valkey) -> None:
        """Start those of the servers that do not run, and wait until they answer."""
        with self._turn():
            for server in servers:
                server.ensure()

    def leave(self) -> None:
        with self._turn(), self._presence:
            try:
                fcntl.flock(self._presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                fcntl.flock(self._presence, fcntl.LOCK_UN)
                return
            self.valkey.server.stop()
            self.postgres.server.stop()
            shutil.rmtree(self._sockets, ignore_errors=True)
            (self.folder / "sockets").unlink(missing_ok=True)
            fcntl.flock(self._presence, fcntl.LOCK_UN)

    def _check_owner(self) -> None:
        """Root must not take over the database of a user, who could then no longer open it."""
        mark = self.folder / "users.lock"
        if mark.exists() and mark.stat().st_uid != os.geteuid():
            raise OperatorError(
                f"The catalogue in {self.folder} belongs to user {mark.stat().st_uid}. "
                "Run orbcat as that user, or set ORBCAT_HOME to another folder."
            )

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with (self.folder / "turn.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _find_sockets(self) -> Path:
        """The folder of the sockets. Its name tells a home from a copy, which has the same link."""
        link, identity = self.folder / "sockets", self.folder.stat()
        prefix = f"orbcat-{identity.st_dev:x}-{identity.st_ino:x}-"
        with suppress(OSError):
            known = link.readlink()
            if known.name.startswith(prefix) and known.lstat().st_uid == os.geteuid():
                return known
        sockets = Path(tempfile.mkdtemp(prefix=prefix, dir=SOCKETS_PARENT))
        if os.geteuid() == 0:
            sockets.chmod(0o711)  # PostgreSQL's account has a private folder inside
        # Servers whose sockets were deleted can never be reached again.
        Valkey(self.folder, sockets).server.stop()
        Postgres(self.folder, sockets).server.stop()
        link.unlink(missing_ok=True)
        link.symlink_to(sockets)
        return sockets
