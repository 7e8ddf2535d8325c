"""Which of the ingested tables of Earth orientation is in use."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from catalog.astro.earth_orientation import (
    EarthOrientation,
    adopt_orientation,
    earth_orientation,
)
from catalog.formats.earth_orientation import read_earth_orientation
from catalog.formats.text import Text
from catalog.store.files import load_original
from catalog.store.tables.atmosphere import orientation_files
from catalog.store.tables.inputs import files

_FRESHEST = (
    sa.select(files.c.id, files.c.sha256)
    .join(orientation_files)
    .where(files.c.state == "ingested")
    .order_by(orientation_files.c.measured_until_s.desc(), files.c.id.desc())
    .limit(1)
)
_in_use: list[str | None] = [None]  # the digest of the file that this process adopted


def store_orientation(
    connection: sa.Connection, file_id: int, table: EarthOrientation, text: Text
) -> int:
    """Register a file's table, and count its days. It is read from the file when it is needed."""
    if table.measured_until_s <= earth_orientation().measured_until_s:
        text.note("it is no fresher than the Earth orientation in use")
    row = {"file_id": file_id, "measured_until_s": table.measured_until_s}
    connection.execute(insert(orientation_files).on_conflict_do_nothing(), row)
    return len(table.time_s)


def follow_orientation(connection: sa.Connection) -> None:
    """Make this process use the catalogue's freshest table. Each job and request begins so."""
    file_id, digest = connection.execute(_FRESHEST).first() or (None, None)
    if digest == _in_use[0]:
        return
    if file_id is None:
        adopt_orientation(None)
    else:
        adopt_orientation(read_earth_orientation(Text(load_original(connection, file_id))))
    _in_use[0] = digest
