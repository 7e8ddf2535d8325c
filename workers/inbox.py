"""The folder into which operators drop files.

Nothing tells for sure that a file is whole: its writer may be another user, or on another machine,
and have only paused. So a file is watched after it is put away. If it is written to, it comes back
and is read again, and the whole takes the place of the part.
"""

import fcntl
import itertools
import logging
import math
import os
import signal
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from catalog.formats.errors import FormatError
from catalog.formats.text import read_within_limit
from catalog.store import inbox_files
from catalog.store.bulk import among
from catalog.store.files import receive, refuse_unread
from catalog.store.inbox_files import Signature
from catalog.store.privacy import OTHERS, close_to
from catalog.store.tables.inputs import files

INGESTED, REFUSED = "ingested", "refused"  # the subfolders that files are moved to
UNFINISHED_ENDINGS = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
LONGEST_NAME_BYTES = 230  # leaves room for a number and `.reason.txt`

log = logging.getLogger(__name__)


@dataclass
class _Sighting:
    signature: Signature
    since_s: float
    file_id: int | None = None


def _signature(status: os.stat_result) -> Signature:
    return Signature(status.st_ino, status.st_size, status.st_mtime_ns)


def _has_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing.

    It tells only the file's owner and root. Otherwise we cannot tell.
    """
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # harmless, unlike SIGIO
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except (OSError, AttributeError) as error:
        return isinstance(error, BlockingIOError)
    return False


class Inbox:
    """A file stays where it is until its outcome is known, so a crash at any moment loses none."""

    def __init__(
        self, folder: Path, settle_s: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._folder, self._settle_s, self._clock = folder, settle_s, clock
        self._seen: dict[Path, _Sighting] = {}
        self._complaints: set[str] = set()
        self._watched_s = -math.inf

    def scan(self, engine: sa.Engine) -> int:
        """Receive the files that have settled, and move those that are done. Returns the former."""
        now_s = self._clock()
        if now_s - self._watched_s >= self._settle_s:
            self._bring_back_changed(engine)
            self._watched_s = now_s
        earlier, self._seen = self._seen, {}
        for path, signature in self._files():
            known = earlier.get(path)
            unchanged = known is not None and known.signature == signature
            self._seen[path] = earlier[path] if unchanged else _Sighting(signature, now_s)
        self._put_away(engine)
        received = {}
        with engine.begin() as connection:
            for path, seen in self._seen.items():
                due = seen.file_id is None and now_s - seen.since_s >= self._settle_s
                if due and (file_id := self._receive(connection, path)) is not None:
                    received[path] = file_id
        for path, file_id in received.items():
            self._seen[path].file_id = file_id
        return len(received)

    def _files(self) -> Iterator[tuple[Path, Signature]]:
        """Ordinary files only: a link could lead to something that its author may not read."""
        put_away = (self._folder / INGESTED, self._folder / REFUSED)
        for folder, subfolders, names in os.walk(self._folder, onerror=self._complain):
            subfolders[:] = sorted(
                name for name in subfolders if name[0] != "." and Path(folder, name) not in put_away
            )
            for name in sorted(names):
                if name.startswith(".") or name.endswith(UNFINISHED_ENDINGS):
                    continue
                try:
                    status = Path(folder, name).lstat()
                except OSError:
                    continue
                if stat.S_ISREG(status.st_mode):
                    yield Path(folder, name), _signature(status)

    def _receive(self, connection: sa.Connection, path: Path) -> int | None:
        """The file's id, unless it is still being written or cannot be read."""
        place, signature = path.relative_to(self._folder), self._seen[path].signature
        name = os.fsencode(place).decode(errors="replace")
        try:
            with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
                if _has_writer(file.fileno()):
                    return None
                content = read_within_limit(file)
                if _signature(os.fstat(file.fileno())) != signature:
                    return None
        except OSError as error:
            self._complain(error)
            return None
        except FormatError as error:
            content, receipt = b"", refuse_unread(connection, name, error)
        else:
            receipt = receive(connection, name, content)
        if part_id := inbox_files.earlier_part(connection, place, content):
            from catalog.pipeline.inputs.withdrawal import withdraw  # slow to import

            withdraw(connection, part_id)
            log.warning("%r grew after it was read. The whole replaces that part.", name)
        inbox_files.record(connection, place, receipt, signature)
        return receipt.file_id

    def _put_away(self, engine: sa.Engine) -> None:
        given = {path: seen.file_id for path, seen in self._seen.items() if seen.file_id}
        with engine.connect() as connection:
            reasons = _outcomes(connection, set(given.values())) if given else {}
        for path, file_id in given.items():
            if (reason := reasons.get(file_id)) is None:
                continue
            try:
                target = self._move(engine, path, self._folder / (REFUSED if reason else INGESTED))
                del self._seen[path]
                if reason:
                    with _reason_file(target).open("x", encoding="utf-8") as file:
                        file.write(reason)
                    log.warning("Refused %r. %r", path.name, reason.strip())
            except OSError as error:
                self._complain(error)

    def _bring_back_changed(self, engine: sa.Engine) -> None:
        """A writer that still has a file open goes on writing to it wherever it is moved."""
        with engine.connect() as connection:
            watched = inbox_files.signatures(connection)
        for place, signature in watched.items():
            path = self._folder / place
            try:
                now = _signature(path.lstat())
                written_to = now.inode == signature.inode and now != signature
                if written_to and place.parts[0] in (INGESTED, REFUSED):
                    self._move(engine, path, self._folder)
                    _reason_file(path).unlink(missing_ok=True)
            except FileNotFoundError:
                continue
            except OSError as error:
                self._complain(error)
        with engine.begin() as connection:  # a file that waits in the inbox keeps its record
            inbox_files.forget_old(connection, [p.relative_to(self._folder) for p in self._seen])

    def _move(self, engine: sa.Engine, path: Path, folder: Path) -> Path:
        """Move a file to a free name in a folder. Its record is there before it."""
        folder.mkdir(exist_ok=True)
        close_to(OTHERS, folder)
        name = os.fsdecode(os.fsencode(path.name)[-LONGEST_NAME_BYTES:])
        places = (folder / (f"{k}-{name}" if k > 1 else name) for k in itertools.count(1))
        target = next(p for p in places if not any(map(os.path.lexists, (p, _reason_file(p)))))
        old, new = (one.relative_to(self._folder) for one in (path, target))
        with engine.begin() as connection:
            inbox_files.copy(connection, old, new)
        path.rename(target)
        with engine.begin() as connection:
            inbox_files.forget(connection, old)
        return target

    def _complain(self, error: OSError) -> None:
        """Once, not at every scan."""
        if str(error) not in self._complaints:
            self._complaints.add(str(error))
            log.warning("Inbox: %s", error)


def _outcomes(connection: sa.Connection, ids: set[int]) -> dict[int, str]:
    """Why each settled file was refused; empty if it went in. An archive waits for its members."""
    columns = files.c["id", "archive_id", "name", "state", "line", "message"]
    query = sa.select(*columns).where(among(files.c.id, ids) | among(files.c.archive_id, ids))
    reasons, unsettled = dict[int, str](), set[int]()
    for row in connection.execute(query.order_by(files.c.id)):
        for file_id in ids & {row.id, row.archive_id}:
            member = "" if file_id == row.id else f"{row.name}: "
            line = f"Line {row.line}: " if row.line else ""
            reason = f"{member}{line}{row.message}\n" if row.state == "refused" else ""
            reasons[file_id] = reasons.get(file_id, "") + reason
            if row.state in ("pending", "waiting"):
                unsettled.add(file_id)
    return {file_id: reason for file_id, reason in reasons.items() if file_id not in unsettled}


def _reason_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.reason.txt")
