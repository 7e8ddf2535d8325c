"""`orbcat reentries`."""

from typing import Annotated

import typer

from orbcat.printing import Format, FormatOption, print_rows

app = typer.Typer()


@app.command()
def reentries(
    past: Annotated[bool, typer.Option("--past", help="List those that have happened.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the re-entries of the next 60 days, each with its 95% window."""
    from catalog.store.listings.records import fetch
    from catalog.store.listings.reentries import ReentryFilter, reentries_query
    from catalog.store.servers import open_database

    query = reentries_query(ReentryFilter(when="past" if past else "coming"))
    columns = ["object" if name == "id" else name for name in query.selected_columns.keys()]  # noqa: SIM118
    with open_database() as engine, engine.connect() as connection:
        print_rows(columns, [[*row.values()] for row in fetch(connection, query)], form)
