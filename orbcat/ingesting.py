"""What `orbcat ingest` does beyond `run`: a trial that stores nothing, and settling dates."""

import os
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from catalog.formats.times import DateOrder
from catalog.pipeline.ingest import INGEST
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.files import receive
from catalog.store.servers import open_database
from catalog.store.tables.inputs import files
from orbcat.intake import Intake, _files_under, report_files, unsettled_files
from orbcat.printing import plain, remark
from orbcat.processing import build_catalogue
from orbcat.summary import counted


def ingest_paths(settings: Settings, paths: Sequence[Path], date_order: DateOrder | None) -> bool:
    """Ingest files and tell what their readers skipped. True if all went in."""
    noted = sa.select(files.c.id, files.c.name, files.c.notes).where(
        files.c.state == "ingested", sa.func.cardinality(files.c.notes) > 0
    )
    with open_database(settings) as engine:
        with engine.begin() as connection:
            told = {row.id for row in connection.execute(noted)}
            intake = _receive(connection, paths, date_order) if date_order else Intake()
            ids = intake.new | intake.known
            # The summary reports the files that it settles, and these two reports the rest.
            failed = intake.unreadable + report_files(connection, ids - unsettled_files(connection))
        went_well = build_catalogue(settings, [] if date_order else paths, ingest_only=True)
        with engine.connect() as connection:
            failed += report_files(connection, ids & unsettled_files(connection))
            for row in connection.execute(noted.order_by(files.c.id)):
                if row.id not in told:
                    remark(plain(f"Note: {row.name}: {'; '.join(row.notes)}"))
    return went_well and not failed


def check_files(settings: Settings, paths: Sequence[Path], date_order: DateOrder | None) -> bool:
    """Ingest files in a transaction that is then rolled back. True if all would go in."""
    with open_database(settings) as engine, engine.connect() as connection:
        intake = _receive(connection, paths, date_order)
        ids = intake.new | intake.known
        while pending := [one for one in INGEST.pending(connection) if one in ids]:
            INGEST.run(connection, pending)
        query = sa.select(*files.c["id", "name", "format", "counts", "notes"]).where(
            among(files.c.id, ids), files.c.state == "ingested"
        )
        for row in connection.execute(query.order_by(files.c.id)):
            counts = {kind.replace("_", " "): count for kind, count in row.counts.items()}
            result = counted(counts) if row.id in intake.new else "already ingested"
            print(plain("; ".join([f"{row.name}: {row.format}: {result}", *row.notes])))
        left_out = report_files(connection, ids)
        connection.rollback()
    remark("Nothing was stored.")
    return not (intake.unreadable or left_out)


def _receive(
    connection: sa.Connection, paths: Sequence[Path], date_order: DateOrder | None
) -> Intake:
    intake = Intake()
    for path in (file for given in paths for file in _files_under(given, intake)):
        try:
            content = path.read_bytes()
        except OSError as error:
            intake.cannot_read(error)
            continue
        name = os.fsencode(path).decode(errors="replace")
        file_id, is_new = receive(connection, name, content, date_order)
        (intake.new if is_new else intake.known).add(file_id)
    return intake
