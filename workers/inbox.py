"""The folder into which operators drop files."""

import fcntl
import itertools
import logging
import os
import signal
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from catalog.store.bulk import among
from catalog.store.files import receive
from catalog.store.tables.inputs import files

INGESTED, REFUSED = "ingested", "refused"  # the subfolders that files are moved to
UNFINISHED_ENDINGS = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
LONGEST_NAME_BYTES = 230  # leaves room for a number and `.reason.txt`

log = logging.getLogger(__name__)


@dataclass
class _Sighting:
    signature: tuple[int, int, int]
    since_s: float
    file_id: int | None = None


def _signature(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _has_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Elsewhere we cannot tell."""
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

    def scan(self, engine: sa.Engine) -> int:
        """Receive the files that have settled, and move those that are done. Returns the former."""
        now_s, earlier, self._seen = self._clock(), self._seen, {}
        for path, signature in self._files():
            known = earlier.get(path)
            unchanged = known is not None and known.signature == signature
            self._seen[path] = earlier[path] if unchanged else _Sighting(signature, now_s)
        received = {}
        with engine.begin() as connection:
            self._put_away(connection)
            for path, observation in self._seen.items():
                due = observation.file_id is None and now_s - observation.since_s >= self._settle_s
                if due and (content := self._read_if_whole(path)) is not None:
                    name = os.fsencode(path.relative_to(self._folder)).decode(errors="replace")
                    received[path] = receive(connection, name, content).file_id
        for path, file_id in received.items():
            self._seen[path].file_id = file_id
        return len(received)

    def _files(self) -> Iterator[tuple[Path, tuple[int, int, int]]]:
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

    def _read_if_whole(self, path: Path) -> bytes | None:
        try:
            with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
                if _has_writer(file.fileno()):
                    return None
                content = file.read()
                unchanged = _signature(os.fstat(file.fileno())) == self._seen[path].signature
        except OSError as error:
            self._complain(error)
            return None
        return content if unchanged else None

    def _put_away(self, connection: sa.Connection) -> None:
        given = {path: seen.file_id for path, seen in self._seen.items() if seen.file_id}
        reasons = _outcomes(connection, set(given.values())) if given else {}
        for path, file_id in given.items():
            if (reason := reasons.get(file_id)) is None:
                continue
            try:
                target = self._free_place(REFUSED if reason else INGESTED, path)
                path.rename(target)
                del self._seen[path]
                if reason:
                    with _reason_file(target).open("x", encoding="utf-8") as file:
                        file.write(reason)
                    log.warning("Refused %r. %r", path.name, reason.strip())
            except OSError as error:
                self._complain(error)

    def _free_place(self, subfolder: str, path: Path) -> Path:
        folder = self._folder / subfolder
        folder.mkdir(exist_ok=True)
        name = os.fsdecode(os.fsencode(path.name)[-LONGEST_NAME_BYTES:])
        places = (folder / (f"{k}-{name}" if k > 1 else name) for k in itertools.count(1))
        return next(p for p in places if not any(map(os.path.lexists, (p, _reason_file(p)))))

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
