"""`orbcat backup`, `orbcat restore` and `orbcat migrate`."""

from pathlib import Path
from typing import Annotated

import typer

from orbcat.printing import plain, remark

app = typer.Typer()


@app.command()
def backup(file: Annotated[Path, typer.Argument(help="The file to create.")]) -> None:
    """Write the whole catalogue to one file. Work may go on meanwhile."""
    from catalog.settings import Settings
    from catalog.store.backup import back_up
    from catalog.store.servers import open_servers

    with open_servers(Settings.load(), broker=False, migrated=False) as servers:
        contents = back_up(servers.engine, file)
    print(f"Wrote {sum(contents.rows.values()):,} rows to {plain(str(file))}")


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="A file from `orbcat backup`.")]) -> None:
    """Load a backup into a new home or an empty database."""
    from catalog.alerts.receivers import RECEIVERS
    from catalog.settings import Settings
    from catalog.store import backup
    from catalog.store.servers import open_servers

    with open_servers(Settings.load(), broker=False, migrated=False) as servers:
        contents = backup.restore(servers.engine, file)
        with servers.engine.connect() as connection:
            for receiver in connection.execute(RECEIVERS):
                remark(f"Receiver {receiver.name} is sent no alerts yet. {receiver.last_error}")
    print(f"Restored {sum(contents.rows.values()):,} rows from {plain(str(file))}")


@app.command()
def migrate() -> None:
    """Bring the schema up to date, as other commands do when they start."""
    from catalog.store.database import known_revisions
    from catalog.store.sequences import catch_up_sequences
    from catalog.store.servers import open_database

    with open_database() as engine, engine.begin() as connection:
        for table in catch_up_sequences(connection):
            print(f"New ids of {table} now follow the highest that it holds.")
        print(f"The schema is at revision {known_revisions()[-1]}.")
