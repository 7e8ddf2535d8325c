"""`orbcat status`."""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    errors: Annotated[
        bool, typer.Option("--errors", help="Add the tracebacks of work that is set aside.")
    ] = False,
) -> None:
    """Show what the catalogue holds and what work is open."""
    from catalog.settings import Settings
    from orbcat.status_socket import ask

    settings = Settings.load()
    text = ask(settings.home, settings.database_url, as_json=as_json, errors=errors)
    if text is None:
        from catalog.store.servers import open_database
        from orbcat.status_report import describe_status

        with open_database(settings) as engine:
            text = describe_status(engine, as_json=as_json, errors=errors)
    print(text, end="")
