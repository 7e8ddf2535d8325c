"""`orbcat export`."""

import typer

app = typer.Typer(name="export", help="Write out the catalogue.", no_args_is_help=True)
