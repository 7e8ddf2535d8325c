"""`orbcat launches`."""

import typer

from orbcat.printing import Format, FormatOption, print_json, print_rows

app = typer.Typer(name="launches", help="List and describe launches.")

_MEMBER_COLUMNS = ("id", "catalogue_number", "status", "tracklets", "perigee_km", "apogee_km")


@app.callback(invoke_without_command=True)
def list_all(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """List the launches: new objects that fly together. The latest comes first."""
    if context.invoked_subcommand:
        return
    from catalog.store.listings.launches import LAUNCHES
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        found = fetch(connection, LAUNCHES)
    print_rows(LAUNCHES.selected_columns.keys(), [[*row.values()] for row in found], form)


@app.command()
def show(launch: int, form: FormatOption = Format.TABLE) -> None:
    """Describe one launch and its members."""
    from catalog.errors import OperatorError
    from catalog.store.listings.launches import LAUNCHES, launch_members_query
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        found = [row for row in fetch(connection, LAUNCHES) if row["id"] == launch]
        if not found:
            raise OperatorError(f"there is no launch {launch}: `orbcat launches` lists them")
        members = fetch(connection, launch_members_query(launch))
    if form is Format.JSON:
        print_json(found[0] | {"members": members})
        return
    if form is Format.TABLE:
        print_rows(("fact", "value"), list(found[0].items()))
        print()
    print_rows(_MEMBER_COLUMNS, [[row[name] for name in _MEMBER_COLUMNS] for row in members], form)
