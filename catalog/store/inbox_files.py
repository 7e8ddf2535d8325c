"""What the inbox has lately read, by its place within the inbox."""

import hashlib
import os
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.files import Receipt
from catalog.store.tables.inputs import files, inbox_files

WATCHED = timedelta(days=7)  # no transfer pauses for longer

_ROW = inbox_files.c


class Signature(NamedTuple):
    """What changes when a file is written to or replaced."""

    inode: int
    size: int
    modified_ns: int


def _at(place: Path) -> sa.ColumnElement[bool]:
    return _ROW.path == os.fsencode(place)


def record(connection: sa.Connection, place: Path, receipt: Receipt, signature: Signature) -> None:
    """Note that the file at a place was read. After a restart it is read a second time."""
    again = sa.exists().where(_at(place), _ROW.file_id == receipt.file_id, _ROW.first_giver)
    first_giver = receipt.new or connection.scalar(sa.select(again))
    forget(connection, place)
    row = {"file_id": receipt.file_id, "first_giver": first_giver, "signature": signature}
    connection.execute(sa.insert(inbox_files).values(path=os.fsencode(place), **row))


def earlier_part(connection: sa.Connection, place: Path, content: bytes) -> int | None:
    """The file that was last read at this place, if it stands and is the start of this content."""
    query = sa.select(files.c.id, files.c.sha256, _ROW.signature).join_from(inbox_files, files)
    query = query.where(_at(place), _ROW.first_giver, files.c.state != "withdrawn")
    for file_id, sha256, signature in connection.execute(query):
        size = Signature(*signature).size
        if size < len(content) and hashlib.sha256(content[:size]).hexdigest() == sha256:
            return int(file_id)
    return None


def signatures(connection: sa.Connection) -> dict[Path, Signature]:
    """How each file was when it was read."""
    rows = connection.execute(sa.select(_ROW.path, _ROW.signature))
    return {Path(os.fsdecode(path)): Signature(*signature) for path, signature in rows}


def copy(connection: sa.Connection, old: Path, new: Path) -> None:
    """Give a file's record to the place that it moves to, where it is watched from now on."""
    forget(connection, new)
    kept = _ROW["file_id", "first_giver", "signature"]
    source = sa.select(sa.literal(os.fsencode(new)), *kept).where(_at(old))
    connection.execute(sa.insert(inbox_files).from_select([_ROW.path, *kept], source))


def forget(connection: sa.Connection, place: Path) -> None:
    connection.execute(sa.delete(inbox_files).where(_at(place)))


def forget_old(connection: sa.Connection, kept: list[Path]) -> None:
    """Stop watching the files that have lain for long, other than these."""
    spared = sa.literal(list(map(os.fsencode, kept)), ARRAY(sa.LargeBinary))
    old = _ROW.recorded_at < sa.func.now() - WATCHED, _ROW.path != sa.all_(spared)
    connection.execute(sa.delete(inbox_files).where(*old))
