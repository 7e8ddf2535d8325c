"""`orbcat review`."""

from typing import Annotated

import typer

from orbcat.filters import checked
from orbcat.printing import Format, FormatOption, print_rows, remark

app = typer.Typer(name="review", help="List what awaits review, and accept it in bulk.")


def _operator() -> str:
    """Whoever can run the command owns the database, and so needs no login."""
    import getpass
    import os

    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # a container's user may have no name
        return f"user {os.getuid()} (command line)"


@app.callback(invoke_without_command=True)
def queue(
    context: typer.Context,
    concern: Annotated[str | None, typer.Option(help="doubtful, lost, burn or new.")] = None,
    breakup: Annotated[
        int | None, typer.Option(help="Only its fragments, the doubtful ones first.")
    ] = None,
    launch: Annotated[int | None, typer.Option(help="Only its objects.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the objects that await review, most urgent first."""
    if context.invoked_subcommand:
        return
    from catalog.review.queue import QueueFilter, queue_query
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    query = queue_query(checked(QueueFilter, concern=concern, breakup=breakup, launch=launch))
    with open_database() as engine, engine.connect() as connection:
        cases = fetch(connection, query)
    print_rows(query.selected_columns.keys(), ([*case.values()] for case in cases), form)


@app.command()
def accept(
    why: Annotated[str, typer.Option(help="The reason, which is recorded.")],
    objects: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", help="Objects that await review.")
    ] = None,
    breakup: Annotated[int | None, typer.Option(help="Accept its sure fragments.")] = None,
    launch: Annotated[int | None, typer.Option(help="Accept its sure objects.")] = None,
    doubtful: Annotated[
        list[int] | None,
        typer.Option(metavar="ID", help="Accept it, and rule out the identities proposed for it."),
    ] = None,
) -> None:
    """Accept some objects, or a cloud's sure members, as one batch."""
    from catalog.errors import OperatorError
    from catalog.review import batches
    from catalog.store.servers import open_database

    if sum(map(bool, (breakup, launch, objects or doubtful))) != 1:
        raise OperatorError("Give the ids of some objects, or --breakup, or --launch.")
    batch = checked(
        batches.Batch, why=why, breakup=breakup, launch=launch, objects=objects, doubtful=doubtful
    )
    with open_database() as engine, engine.begin() as connection:
        made = batches.describe(connection, batches.accept(connection, batch, _operator()))
    print(f"Batch {made['id']}: accepted {made['objects']:,}, as {made['subject']}.")
    remark(f"`orbcat review undo {made['id']}` takes it back.")


@app.command()
def undo(
    batch: Annotated[int, typer.Argument(min=1, max=2**63 - 1, help="The batch's id.")],
    why: Annotated[str | None, typer.Option(help="The reason, which is recorded.")] = None,
) -> None:
    """Undo a whole batch. Its objects await review again."""
    from catalog.review import batches
    from catalog.review.decisions import Undoing
    from catalog.store.servers import open_database

    reason = checked(Undoing, why=why).why
    with open_database() as engine, engine.begin() as connection:
        batches.undo(connection, batch, _operator(), reason)
    print(f"Batch {batch} is undone.")


@app.command("batches")
def list_batches(form: FormatOption = Format.TABLE) -> None:
    """List the batches, latest first."""
    from catalog.review.batches import BATCHES
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        made = fetch(connection, BATCHES)
    print_rows(BATCHES.selected_columns.keys(), ([*one.values()] for one in made), form)
