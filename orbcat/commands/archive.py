"""`orbcat archive list` and `orbcat archive restore`."""

from datetime import datetime
from typing import Annotated

import typer

from orbcat.printing import print_rows, remark

app = typer.Typer(
    name="archive", no_args_is_help=True, help="The days that ORBCAT_KEEP_DAYS has moved to files."
)

Day = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="That day included.")]


@app.command("list")
def list_archives() -> None:
    """List the archived days, with their files."""
    from catalog.store.retention import date_of
    from catalog.store.servers import open_database
    from catalog.store.tables.archives import archives

    with open_database() as engine, engine.connect() as connection:
        found = connection.execute(archives.select().order_by(archives.c.day)).all()
    rows = [(str(date_of(it.day)), it.detections, it.orbits, it.path) for it in found]
    print_rows(("day", "detections", "orbit versions", "file"), rows)


@app.command()
def restore(since: Day = None, until: Day = None) -> None:
    """Read archived days back into the database: all of them, or those of a span."""
    from catalog.settings import Settings
    from catalog.store.locks import lock_ownership
    from catalog.store.recall import recall
    from catalog.store.retention import FIRST_DAY
    from catalog.store.servers import open_database
    from catalog.store.tables.archives import archives

    chosen = []
    if since:
        chosen.append(archives.c.day >= (since.date() - FIRST_DAY).days)
    if until:
        chosen.append(archives.c.day <= (until.date() - FIRST_DAY).days)
    with open_database() as engine, engine.begin() as connection:
        lock_ownership(connection)
        count = recall(connection, *chosen)
    print(f"Days read back: {count:,}")
    if count and Settings.load().keep_days:
        remark("Workers will archive them again unless ORBCAT_KEEP_DAYS is raised or unset.")
