"""`orbcat run` and `orbcat process`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

Screen = Annotated[bool, typer.Option("--screen", help="Then screen for close approaches.")]


@app.command()
def run(
    paths: Annotated[list[Path], typer.Argument(help="Files and folders, in any mix.")],
    screen: Screen = False,
) -> None:
    """Ingest files and process until no work is left.

    The exit status is 1 if a file did not go in or work was set aside.
    """
    from catalog.settings import Settings
    from orbcat.processing import build_catalogue

    raise typer.Exit(0 if build_catalogue(Settings.load(), paths, screen=screen) else 1)


@app.command()
def process(
    retry: Annotated[bool, typer.Option("--retry", help="Also try what was set aside.")] = False,
    screen: Screen = False,
) -> None:
    """Process what is pending until no work is left."""
    from catalog.settings import Settings
    from orbcat.processing import build_catalogue

    raise typer.Exit(0 if build_catalogue(Settings.load(), [], retry=retry, screen=screen) else 1)
