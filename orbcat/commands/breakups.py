"""`orbcat breakups`."""

from typing import Annotated

import typer

from orbcat.printing import Format, FormatOption, print_json, print_rows, remark

app = typer.Typer(name="breakups", help="List, describe and declare breakups.")

_DETAILS = ("kind", "half_down_years", "reason")  # too wide for the list's table


@app.callback(invoke_without_command=True)
def list_all(
    context: typer.Context,
    form: FormatOption = Format.TABLE,
    withdrawn: Annotated[
        bool, typer.Option("--withdrawn", help="Also the suspicions that were given up.")
    ] = False,
) -> None:
    """List the breakups, suspected and confirmed."""
    if context.invoked_subcommand:
        return
    from catalog.store.breakups import BREAKUP_COLUMNS, describe_breakups
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        found = describe_breakups(connection, withdrawn=withdrawn)
    left_out = _DETAILS if form is Format.TABLE else ()
    columns = [name for name in BREAKUP_COLUMNS if name not in left_out]
    print_rows(columns, [[row[name] for name in columns] for row in found], form)


@app.command()
def show(breakup: int, form: FormatOption = Format.TABLE) -> None:
    """Describe one breakup: its origin, its members and their separation velocities."""
    from catalog.errors import OperatorError
    from catalog.store.breakups import MEMBER_COLUMNS, describe_breakups, history_of, members_of
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        every = describe_breakups(connection, withdrawn=True)
        found = [row for row in every if row["breakup"] == breakup]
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


@app.command()
def withdraw(breakup: Annotated[int, typer.Argument(min=1, max=2**63 - 1)]) -> None:
    """Take back a declaration that was a mistake."""
    from catalog.pipeline.breakups.declare import retract_breakup
    from catalog.store.servers import open_database

    with open_database() as engine, engine.begin() as connection:
        stands = retract_breakup(connection, breakup)
    if stands:
        remark(f"Took back the declaration. Breakup {breakup} stands, since the data show it.")
    else:
        remark(f"Withdrew breakup {breakup}.")
