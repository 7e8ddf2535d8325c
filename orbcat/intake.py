"""Taking in the files that a command names, and saying what became of them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from catalog.formats.errors import FormatError
from catalog.formats.text import read_within_limit
from catalog.formats.times import DateOrder
from catalog.store.bulk import among
from catalog.store.files import members_of, receive, refuse_unread
from catalog.store.tables.inputs import files
from orbcat.printing import plain, remark


@dataclass
class Intake:
    new: set[int] = field(default_factory=set)  # ids of files
    known: set[int] = field(default_factory=set)
    unreadable: list[str] = field(default_factory=list)  # why, for each

    def cannot_read(self, error: OSError) -> None:
        self.unreadable.append(f"Cannot read {error.filename}: {error.strerror}.")
        remark(self.unreadable[-1])


def _files_under(path: Path, intake: Intake) -> Iterator[Path]:
    """The path itself, or the files of a folder and its subfolders other than hidden ones."""
    if not path.is_dir():
        yield path
        return
    for folder, subfolders, names in os.walk(path, onerror=intake.cannot_read):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        inside = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        yield from (file for file in inside if file.is_file() or not file.exists())


def take_in(
    connection: sa.Connection,
    paths: Sequence[Path],
    date_order: DateOrder | None,
    strict: bool = False,
) -> Intake:
    """In the caller's transaction, so that running workers see all of the files or none."""
    intake = Intake()
    for path in (file for given in paths for file in _files_under(given, intake)):
        name = os.fsencode(path).decode(errors="replace")
        try:
            with path.open("rb") as file:
                content = read_within_limit(file)
        except OSError as error:
            intake.cannot_read(error)
            continue
        except FormatError as error:
            intake.new.add(refuse_unread(connection, name, error).file_id)
            continue
        file_id, is_new = receive(connection, name, content, date_order, strict=strict)
        (intake.new if is_new else intake.known).add(file_id)
    intake.new.update(members_of(connection, intake.new))
    intake.known.update(members_of(connection, intake.known))
    if paths and not (intake.new or intake.known or intake.unreadable):
        remark("There are no files in " + ", ".join(map(str, paths)))
    return intake


def unsettled_files(connection: sa.Connection) -> set[int]:
    query = sa.select(files.c.id).where(files.c.state.in_(("pending", "waiting")))
    return set(connection.scalars(query))


def report_files(connection: sa.Connection, file_ids: set[int]) -> int:
    """Say which of these files were refused or still wait, and why. Returns how many."""
    query = sa.select(files.c.name, files.c.state, files.c.line, files.c.message)
    query = query.where(among(files.c.id, file_ids), files.c.state.in_(("refused", "waiting")))
    rows = connection.execute(query.order_by(files.c.id)).all()
    for name, state, line, message in rows:
        place = f"{name}, line {line}" if line else name
        remark(f"{state.capitalize()}: {place}: {message}")
    return len(rows)


def report_notes(connection: sa.Connection, file_ids: set[int]) -> None:
    """Say what the readers of these files skipped or assumed."""
    noted = (
        among(files.c.id, file_ids),
        files.c.state == "ingested",
        sa.func.cardinality(files.c.notes) > 0,
    )
    for name, notes in connection.execute(
        sa.select(files.c.name, files.c.notes).where(*noted).order_by(files.c.id)
    ):
        for note in notes:
            remark(plain(f"Note: {name}: {note}"))
