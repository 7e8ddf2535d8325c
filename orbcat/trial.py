"""`orbcat ingest --check`: a trial that stores nothing."""

from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from catalog.formats.times import DateOrder
from catalog.pipeline.inputs.ingest import INGEST
from catalog.settings import Settings
from catalog.store.bulk import among
from catalog.store.servers import open_database
from catalog.store.tables.inputs import files
from orbcat.intake import report_files, take_in
from orbcat.printing import plain, remark
from orbcat.summary import counted


def check_files(
    settings: Settings, paths: Sequence[Path], date_order: DateOrder | None, strict: bool = False
) -> bool:
    """Ingest files in a transaction that is then rolled back. True if all would go in."""
    with open_database(settings) as engine, engine.connect() as connection:
        intake = take_in(connection, paths, date_order, strict)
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
        leave_one_out = report_files(connection, ids)
        connection.rollback()
    remark("Nothing was stored.")
    return not (intake.unreadable or leave_one_out)
