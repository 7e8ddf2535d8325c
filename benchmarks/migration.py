"""How long an upgrade takes: `python -m benchmarks.migration [BACKUP]`.

The backup is loaded into a new home at the schema that it was made with, and each later migration
is timed, all in one transaction as in use. The default is the small catalogue that the tests keep.
"""

import sys
import tempfile
import time
import zipfile
from pathlib import Path

from catalog.settings import Settings
from catalog.store import backup
from catalog.store.database import known_revisions, upgrade
from catalog.store.servers import open_servers

RELEASED = Path(__file__).parents[1] / "tests/released/7733205/catalogue.zip"


def main(path=RELEASED):
    with (
        tempfile.TemporaryDirectory() as home,
        open_servers(Settings(home=Path(home)), broker=False, migrated=False) as servers,
        zipfile.ZipFile(path) as archive,
        servers.engine.connect() as connection,
    ):
        contents = backup.Contents.model_validate_json(archive.read(backup.CONTENTS))
        upgrade(connection, contents.revision)
        backup._load(connection.connection.driver_connection.cursor(), archive, contents)
        connection.commit()
        print(f"{sum(contents.rows.values()):,} rows, {contents.rows['tracklets']:,} tracklets")
        start = time.perf_counter()
        for revision in (later for later in known_revisions() if later > contents.revision):
            before = time.perf_counter()
            upgrade(connection, revision)
            print(f"  to {revision}: {time.perf_counter() - before:.2f} s")
        connection.commit()
        print(f"In all: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
