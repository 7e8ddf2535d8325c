"""`orbcat breakups`."""

from typing import Annotated

import typer

from orbcat.printing import Format, FormatOption, print_json, print_rows, remark

app = typer.Typer(name="breakups", help="List, describe and declare breakups.")


@app.callback(invoke_without_command=True)
def list_all(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """List the breakups."""
    if context.invoked_subcommand:
        return
    from catalog.store.breakups import BREAKUP_COLUMNS, describe_breakups
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        print_rows(
            BREAKUP_COLUMNS, [[*row.values()] for row in describe_breakups(connection)], form
        )


@app.command()
def show(breakup: int, form: FormatOption = Format.TABLE) -> None:
    """Describe one breakup: its origin, its members and their separation velocities."""
    from catalog.errors import OperatorError
    from catalog.store.breakups import MEMBER_COLUMNS, describe_breakups, history_of, members_of
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        found = [row for row in describe_breakups(connection) if row["breakup"] == breakup]
        if not found:
            raise OperatorError(f"there is no breakup {breakup}: `orbcat breakups` lists them")
        members, history = members_of(connection, breakup), history_of(connection, breakup)
    if form is Format.JSON:
        print_json(found[0] | {"members": members, "history": history})
        return
    if form is Format.TABLE:
        print_rows(("fact", "value"), [(name, value) for name, value in found[0].items()])
        print()
    print_rows(MEMBER_COLUMNS, [[*row.values()] for row in members], form)


@app.command()
def declare(
    parent: Annotated[int, typer.Option(help="The catalogue number of the object that broke up.")],
    time: Annotated[str, typer.Option(help="UTC; within half an hour will do.")],
) -> None:
    """Declare a breakup. The next `orbcat process`, or the service, gathers its fragments."""
    from catalog.pipeline.breakups.declare import declare_breakup
    from catalog.store.servers import open_database
    from orbcat.options import parse_time

    time_s = parse_time(time, "--time")
    with open_database() as engine, engine.begin() as connection:
        breakup = declare_breakup(connection, parent, time_s)
    remark(f"Declared breakup {breakup}. Run `orbcat process` to gather its fragments.")
