"""The options by which a listing is narrowed to one object."""

from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError

if TYPE_CHECKING:
    from sqlalchemy import Connection

LARGEST_ID = 2**63 - 1
EitherOption = Annotated[
    int | None,
    typer.Option("--object", min=1, max=LARGEST_ID, help="An id or a catalogue number."),
]
IdOption = Annotated[
    int | None, typer.Option("--id", min=1, max=LARGEST_ID, help="orbcat's own id of an object.")
]
NumberOption = Annotated[
    int | None, typer.Option("--number", min=1, max=LARGEST_ID, help="A catalogue number.")
]


def chosen_object(
    connection: "Connection", either: int | None, object_id: int | None, number: int | None
) -> int | None:
    """The id of the object that these options name, if they name one."""
    from catalog.store.listings import lookup

    ways = (lookup.by_either, either), (lookup.by_id, object_id), (lookup.by_number, number)
    found = {find(connection, key) for find, key in ways if key is not None}
    if len(found) > 1:
        raise OperatorError("Give only one of --object, --id and --number.")
    return next(iter(found), None)
