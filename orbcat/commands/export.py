"""`orbcat export`."""

from typing import Annotated

import typer

from orbcat.printing import Format, print_rows, remark

app = typer.Typer(name="export", help="Write out the catalogue.", no_args_is_help=True)


@app.command()
def links() -> None:
    """CSV with a row for each track: its object, if it has one."""
    from catalog.store.exports import LINK_COLUMNS, link_rows
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        print_rows(LINK_COLUMNS, link_rows(connection), Format.CSV)


@app.command()
def states(at: Annotated[str, typer.Option(help="UTC, such as 2025-09-02T00:00:00Z.")]) -> None:
    """CSV with the GCRF state and position covariance of each confirmed object."""
    from catalog.store.exports import STATE_COLUMNS, state_rows
    from catalog.store.servers import open_database
    from orbcat.options import parse_time

    time_s = parse_time(at, "--at")
    with open_database() as engine, engine.connect() as connection:
        rows, down = state_rows(connection, time_s)
    print_rows(STATE_COLUMNS, rows, Format.CSV)
    if down:
        remark(f"Left out, as not in orbit at that time: objects {', '.join(map(str, down))}")
