"""`orbcat ingest`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def ingest(
    paths: Annotated[list[Path], typer.Argument(help="Files and folders, in any mix.")],
) -> None:
    """Ingest files, and leave the rest of the work for `process`.

    The exit status is 1 if a file did not go in.
    """
    from catalog.settings import Settings
    from orbcat.processing import build_catalogue

    raise typer.Exit(0 if build_catalogue(Settings.load(), paths, ingest_only=True) else 1)
