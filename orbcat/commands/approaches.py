"""`orbcat approaches`."""

from pathlib import Path
from typing import Annotated

import typer

from orbcat.printing import Format, FormatOption, print_rows, remark

app = typer.Typer(name="approaches", help="Close approaches, and their probability of collision.")


@app.command()
def assess(
    messages: Annotated[list[Path], typer.Argument(help="CDM files, KVN or XML, or folders.")],
    radius_m: Annotated[
        float | None,
        typer.Option(help="The hard-body radius of both objects together, in place of each CDM's."),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compute the probability of collision of others' conjunction data messages.

    It needs no catalogue. The exit status is 1 if a message could not be assessed.
    """
    from catalog.settings import Settings
    from orbcat.assessing import ASSESSED_COLUMNS, assess_files

    rows, faults = assess_files(messages, radius_m, Settings.load().collision_threshold)
    print_rows(ASSESSED_COLUMNS, rows, form)
    for fault in faults:
        remark(fault)
    raise typer.Exit(1 if faults else 0)
