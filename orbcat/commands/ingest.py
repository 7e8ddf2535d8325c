"""`orbcat ingest`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

app = typer.Typer()

Strict = Annotated[
    bool, typer.Option("--strict", help="Refuse a file for any fault, and skip no record.")
]


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(help="Files and folders, in any mix.")],
    check: Annotated[
        bool, typer.Option("--check", help="Say what each file would add, and store nothing.")
    ] = False,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="How to read dates such as 01/02/2024.")
    ] = None,
    strict: Strict = False,
) -> None:
    """Ingest files, and leave the rest of the work for `process`.

    The exit status is 1 if a file did not go in.
    """
    from catalog.settings import Settings
    from orbcat.processing import build_catalogue
    from orbcat.trial import check_files

    order: Literal["dmy", "mdy", "ymd"] | None = date_order.value if date_order else None
    if check:
        went_well = check_files(Settings.load(), paths, order, strict)
    else:
        went_well = build_catalogue(
            Settings.load(), paths, ingest_only=True, date_order=order, strict=strict
        )
    raise typer.Exit(0 if went_well else 1)
