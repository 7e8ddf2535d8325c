"""An archive's file: a ZIP with a CSV, headed by its columns' names, for each table."""

import csv
import hashlib
import io
import os
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from psycopg import sql

from catalog.errors import OperatorError
from catalog.settings import Settings
from catalog.store.privacy import OTHERS, close_to

CHUNK_BYTES = 1 << 20
# A file has a row for each detection, as these views do. It goes back through temporary tables.
_STAGED = {"measurements": "read_measurements", "measurement_details": "read_details"}
_PACK = """
    INSERT INTO measurement_blocks (tracklet_id, start_s, file_id, detections, details, set_aside)
    SELECT tracklet_id, min(time_s), file_id,
        array_agg(ARRAY[time_s, range_km, range_rate_km_s, longitude_rad, latitude_rad]
                  ORDER BY time_s),
        CASE WHEN count(rcs_m2) > 0 THEN array_agg(
            ARRAY[coalesce(rcs_m2, 'NaN'), coalesce(magnitude, 'NaN'),
                  coalesce(sigma_angle_rad, 'NaN'), coalesce(sigma_time_s, 'NaN')]
            ORDER BY time_s) END,
        CASE WHEN max(set_aside) > 0 THEN array_agg(set_aside ORDER BY time_s) END
    FROM read_measurements LEFT JOIN read_details USING (tracklet_id, time_s)
    GROUP BY file_id, tracklet_id ORDER BY file_id, tracklet_id"""


def _cursor(connection: sa.Connection) -> Any:
    driver: Any = connection.connection.driver_connection
    return driver.cursor()


def _digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_archive(
    connection: sa.Connection, folder: Path, stem: str, queries: Mapping[str, str]
) -> tuple[Path, str]:
    """Write the rows of a query for each table. Returns the file, safely on disk, and its digest.

    The name holds the digest, so a second attempt writes the same file, and none is ever changed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-") as scratch:
        draft = Path(scratch, "draft")
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for table, query in queries.items():
                member: Any = archive.open(f"{table}.csv", "w", force_zip64=True)
                statement = f"COPY ({query}) TO STDOUT (FORMAT csv, HEADER)"
                with (
                    io.BufferedWriter(member, CHUNK_BYTES) as out,
                    _cursor(connection).copy(statement) as copy,
                ):
                    for row in copy:
                        out.write(row)
        close_to(OTHERS, draft)
        _flush(draft)
        digest = _digest(draft)
        path = draft.replace(folder / f"{stem}-{digest[:12]}.zip")
    _flush(folder)
    return path, digest


def find_archive(recorded: str, sha256: str) -> Path | None:
    """The file, if it is whole: where it was written, or else in ORBCAT_ARCHIVE."""
    written, folder = Path(recorded), Settings.load().archive
    for path in (written, *([folder / written.name] if folder else [])):
        if os.access(path, os.R_OK) and _digest(path) == sha256:
            return path
    return None


def load_archive(connection: sa.Connection, recorded: str, sha256: str) -> None:
    """Put the file's rows back in their tables. A column added since takes its default."""
    path = find_archive(recorded, sha256)
    if path is None:
        raise OperatorError(
            f"The archive {recorded} is needed, but is missing or damaged. Put it back, or set "
            "ORBCAT_ARCHIVE to the folder that holds it."
        )
    for view, staged in _STAGED.items():
        connection.exec_driver_sql(f"CREATE TEMPORARY TABLE {staged} (LIKE {view})")
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                [columns] = csv.reader([member.readline().decode()])
                statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(
                    sql.Identifier(_STAGED.get(Path(name).stem, Path(name).stem)),
                    sql.SQL(", ").join(map(sql.Identifier, columns)),
                )
                with _cursor(connection).copy(statement) as copy:
                    while chunk := member.read(CHUNK_BYTES):
                        copy.write(chunk)
    connection.exec_driver_sql(_PACK)
    connection.exec_driver_sql(f"DROP TABLE {', '.join(_STAGED.values())}")
