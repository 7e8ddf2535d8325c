"""`orbcat withdraw`."""

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError
from orbcat.printing import plain, remark

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from catalog.store.listings.records import Record

app = typer.Typer()


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None  # it may be long gone, and known only by its name


def _find(connection: "Connection", text: str, by_id: bool) -> "Record":
    """A file may have been mended since, under the same name, so doubt is left to the operator."""
    from sqlalchemy import func

    from catalog.store.listings.inputs import FILES
    from catalog.store.listings.objects import as_id
    from catalog.store.listings.records import fetch
    from catalog.store.tables.inputs import files

    name = os.fsencode(Path(text)).decode(errors="replace")
    if by_id:
        found = fetch(connection, FILES.where(files.c.id == as_id(text)))
    else:
        same = (files.c.sha256 == _digest(Path(text))) | (files.c.name == name)
        alike = func.regexp_replace(files.c.name, "^.*/", "") == name.rpartition("/")[2]
        found = fetch(connection, FILES.where(same if Path(text).parent.name else same | alike))
    found = [file for file in found if file["state"] != "withdrawn"] or found[:1]
    if not found:
        known_by = "id" if by_id else "content or name"
        raise OperatorError(f"No file with the {known_by} of {text!r} has been given.")
    if len(found) > 1:
        lines = (
            plain(f"  {file['id']}: {file['name']}, {file['state']}, given {file['received_at']}")
            for file in found
        )
        ask = f"{len(found)} files are known as {text!r}. Choose with `orbcat withdraw --id ID`:"
        raise OperatorError("\n".join([ask, *lines]))
    return found[0]


@app.command()
def withdraw(
    text: Annotated[
        str, typer.Argument(metavar="FILE", help="The file, or the name that it came in under.")
    ],
    by_id: Annotated[bool, typer.Option("--id", help="FILE is the file's id.")] = False,
) -> None:
    """Take a wrong file back, and refit what it touched. It can be given again."""
    from catalog.pipeline.inputs import withdrawal
    from catalog.settings import Settings
    from catalog.store.servers import open_database
    from orbcat.processing import build_catalogue
    from orbcat.summary import print_fact

    with open_database() as engine, engine.begin() as connection:
        file = _find(connection, text, by_id)
        if file["state"] == "withdrawn":
            raise OperatorError(f"{file['name']} has been withdrawn already.")
        changed, ended, sensors = withdrawal.withdraw(connection, file["id"])
    outcome = f"objects changed: {len(changed):,}; ended: {len(ended):,}"
    print_fact("Withdrawn", plain(f"{file['name']}; {outcome}"))
    if sensors:
        remark(
            f"No other file describes {', '.join(sensors)}. Their tracklets keep this description "
            "until you ingest the right one, and are then worked again."
        )
    raise typer.Exit(0 if build_catalogue(Settings.load(), []) else 1)
