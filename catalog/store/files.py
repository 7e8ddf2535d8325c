"""Files as they were received, and taking one back."""

import hashlib
import io
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    LargeBinary,
    Row,
    case,
    delete,
    func,
    literal_column,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from catalog.formats.archives import Unpacking, archive_format
from catalog.formats.errors import FormatError
from catalog.formats.recognise import recognise
from catalog.formats.sensors_toml import read_sensors
from catalog.formats.text import MAX_FILE_BYTES, Text, check_size
from catalog.formats.times import DateOrder
from catalog.store.bulk import among
from catalog.store.database import BINARY_ROWS
from catalog.store.detections import refresh_tracklets
from catalog.store.locks import lock_ownership
from catalog.store.recall import recall_file, recall_sensors
from catalog.store.tables.inputs import element_sets, files, sensors, state_vectors
from catalog.store.tables.measurements import measurement_blocks
from catalog.store.tables.tracklets import tracklets
from catalog.store.weather import withdraw_weather

# The driver holds three copies of a value that travels whole. The server may have to expand a
# file from its start to find a piece, so the pieces that it is read in are few.
PIECE_BYTES, MOST_PIECES = 2 * 2**20, 16
# Observations need their sensors, and the designators in them need the catalogue.
READING_TURN = case(
    (files.c.format == "sensors", 0),
    (files.c.format.in_(("weather", "finals", "tle", "omm", "opm", "oem")), 1),
    else_=2,
)

_Row = dict[str, Any]


class Receipt(NamedTuple):
    """A file's id, and whether receiving it gave the pipeline anything to do."""

    file_id: int
    new: bool


class Withdrawal(NamedTuple):
    """What lost measurements or an imported orbit when a file was taken back."""

    tracklet_ids: list[int]
    object_ids: list[int]


def _sent(connection: Connection, content: bytes) -> bytes | ColumnElement[bytes]:
    """The content as a value for a statement. A large one goes ahead in pieces."""
    if len(content) <= PIECE_BYTES:
        return content
    connection.exec_driver_sql(
        "CREATE TEMPORARY TABLE IF NOT EXISTS file_pieces (first bigint, piece bytea)"
        " ON COMMIT DELETE ROWS; ALTER TABLE file_pieces ALTER piece SET STORAGE EXTERNAL;"
        " DELETE FROM file_pieces"
    )
    for first in range(0, len(content), PIECE_BYTES):
        piece = content[first : first + PIECE_BYTES]
        connection.exec_driver_sql("INSERT INTO file_pieces VALUES (%s, %s)", (first, piece))
    return literal_column(
        "(SELECT string_agg(piece, '' ORDER BY first) FROM file_pieces)", LargeBinary
    )


def receive(
    connection: Connection,
    name: str,
    content: bytes,
    date_order: DateOrder | None = None,
    *,
    strict: bool = False,
) -> Receipt:
    """Keep a file for the ingest step. An archive's members are kept as files of their own.

    The same content again adds nothing, unless it was refused or withdrawn, or describes sensors
    that another file has described since. Then it is tried again.
    """
    wishes: _Row = {"strict": strict, "archive_id": None}
    wishes |= {"date_order": date_order} if date_order else {}  # or else an earlier one stays
    try:
        if len(content) <= MAX_FILE_BYTES and (kind := archive_format(content)):
            with connection.begin_nested():
                return _unpack(connection, name, content, kind, wishes)
    except FormatError as error:
        return _keep(connection, name, content, wishes | _refusal(error))
    return _keep(connection, name, content, wishes | _first_look(content))


def refuse_unread(connection: Connection, name: str, error: FormatError) -> Receipt:
    """Record a file that is too large to read. A line that says so stands for its content."""
    stand_in = f"{name!a}: {error.message}".encode()
    return _keep(connection, name, stand_in, {"strict": False} | _refusal(error))


def _refusal(error: FormatError) -> _Row:
    return {"state": "refused", "message": error.message, "line": None, "notes": None}


def members_of(connection: Connection, archive_ids: Collection[int]) -> list[int]:
    """The files that these archives brought and that are not withdrawn, the last read first."""
    brought = among(files.c.archive_id, archive_ids), files.c.state != "withdrawn"
    order = READING_TURN.desc(), files.c.id.desc()
    return list(connection.scalars(select(files.c.id).where(*brought).order_by(*order)))


def _unpack(connection: Connection, name: str, content: bytes, kind: str, wishes: _Row) -> Receipt:
    outcome = {"format": kind, "state": "ingested", "message": None, "line": None}
    archive, text, counts = (
        _keep(connection, name, content, wishes | outcome),
        Text(b"", strict=wishes["strict"]),
        Counter[str](),
    )
    for member in Unpacking(text).members(content, kind):
        row = wishes | {"archive_id": archive.file_id} | _first_look(member.content)
        is_new = _keep(connection, f"{name}/{member.name}", member.content, row).new
        counts["files" if is_new else "known_files"] += 1
    if not counts:
        raise FormatError(f"the {kind} file holds nothing to read")
    if archive.new:
        unpacked = update(files).where(files.c.id == archive.file_id)
        connection.execute(unpacked.values(counts=counts, notes=text.notes))
    return Receipt(archive.file_id, archive.new or "files" in counts)


def _keep(connection: Connection, name: str, content: bytes, row: _Row) -> Receipt:
    digest = hashlib.sha256(content).hexdigest()
    row = row | {"name": name.encode(errors="replace").decode().replace("\0", "")}
    same = select(*files.c["id", "state", "format", "strict"]).where(files.c.sha256 == digest)
    if connection.execute(same).first() is None:
        original = _sent(connection, content) if len(content) <= MAX_FILE_BYTES else b""
        file_id = connection.scalar(
            insert(files)
            .values(sha256=digest, original=original, **row)
            .on_conflict_do_nothing()
            .returning(files.c.id)
        )
        if file_id is not None:
            return Receipt(file_id, True)
    known = connection.execute(same).one()
    instructed = "date_order" in row or row["strict"] != known.strict
    again = known.state in ("refused", "withdrawn") or (known.state != "ingested" and instructed)
    described = (known.format, known.state) == ("sensors", "ingested")
    if again or (described and _is_superseded(connection, content)):
        connection.execute(
            update(files)
            .where(files.c.id == known.id)
            .values(counts=None, received_at=func.clock_timestamp(), **row)
        )
        return Receipt(known.id, True)
    if (
        row["archive_id"] is None
    ):  # it was given by itself too, so it no longer goes with its archive
        brought = files.c.id == known.id, files.c.archive_id.is_not(None)
        connection.execute(update(files).where(*brought).values(archive_id=None))
    return Receipt(known.id, False)


def load_original(connection: Connection, file_id: int) -> bytes:
    """A file's bytes as they came. They travel in binary, at half the size of the usual hex."""
    own, whole = files.c.id == file_id, io.BytesIO()
    size = connection.execute(select(func.octet_length(files.c.original)).where(own)).scalar_one()
    step = max(PIECE_BYTES, size // MOST_PIECES)
    for first in range(1, size + 1, step):
        piece = select(func.substr(files.c.original, first, step)).where(own)
        whole.write(connection.execute(piece, execution_options=BINARY_ROWS).scalar_one())
    return whole.getvalue()


def withdraw_rows(connection: Connection, file_id: int) -> Withdrawal:
    """Remove what a file added, and let the files that repeated it be read again.

    Tracklets that lose measurements go back to `new`, and stay even if none is left. Sensors stay
    too, but an earlier description of them is restored.
    """
    lock_ownership(connection)
    removed = (
        delete(measurement_blocks)
        .where(measurement_blocks.c.file_id == file_id)
        .returning(measurement_blocks.c.tracklet_id)
        .cte()
    )
    tracklet_ids = sorted(connection.scalars(select(removed.c.tracklet_id).distinct()))
    refresh_tracklets(connection, tracklet_ids)
    owners = set(
        connection.scalars(select(tracklets.c.object_id).where(among(tracklets.c.id, tracklet_ids)))
    )
    for table in (element_sets, state_vectors):
        owners.update(
            connection.scalars(
                delete(table).where(table.c.file_id == file_id).returning(table.c.object_id)
            )
        )
    withdraw_weather(connection, file_id)
    withdrawn_format = connection.scalar(
        update(files)
        .where(files.c.id == file_id)
        .values(state="withdrawn", message=None, line=None, defers_to=None)
        .returning(files.c.format)
    )
    affected = files.c.defers_to.contains([file_id])
    if withdrawn_format in ("sensors", "weather"):  # these replace rows rather than skip them
        affected = files.c.format == withdrawn_format
    connection.execute(
        update(files).where(files.c.state == "ingested", affected).values(state="pending")
    )
    return Withdrawal(tracklet_ids, sorted(owners - {None}))


def files_of_sensors(connection: Connection, sensor_ids: Collection[str]) -> list[Row[Any]]:
    """The id, format and date order of each file that holds these sensors' detections."""
    if not sensor_ids:
        return []
    recall_sensors(connection, sensor_ids)
    own = select(tracklets.c.id).where(tracklets.c.sensor_id.in_(sorted(sensor_ids)))
    block = measurement_blocks.c
    holders = files.c.id.in_(select(block.file_id).where(block.tracklet_id.in_(own)))
    query = select(*files.c["id", "format", "date_order"]).where(holders)
    return list(connection.execute(query.order_by(files.c.id)))


def read_again(connection: Connection, file_id: int) -> None:
    """Take back a file's rows, and leave it pending."""
    recall_file(connection, file_id)
    withdraw_rows(connection, file_id)
    again = update(files).where(files.c.id == file_id)
    connection.execute(again.values(state="pending", counts=None))


def _first_look(content: bytes) -> _Row:
    """The format, which sets the order of ingest. The step refuses a file that has none."""
    row: _Row = {"format": None, "state": "pending", "message": None, "line": None}
    try:
        if len(content) > MAX_FILE_BYTES:
            row["state"] = "refused"
            check_size(content)
        row["format"] = recognise(Text(content))
    except FormatError as error:
        row |= {"message": error.message, "line": error.line}
    return row


def _is_superseded(connection: Connection, content: bytes) -> bool:
    """Whether the stored sensors differ from those of a file that went in earlier."""
    stored = list(connection.scalars(select(sensors.c.description)))
    return any(description not in stored for description in read_sensors(Text(content)))
