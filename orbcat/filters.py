"""The options by which several commands choose objects."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from catalog.errors import OperatorError

if TYPE_CHECKING:
    from pydantic import BaseModel

Model = TypeVar("Model", bound="BaseModel")

_FILTERS: dict[str, Any] = {
    "search": Annotated[
        str | None, typer.Argument(help="An id, a number, or part of a name or designator.")
    ],
    "object": Annotated[
        str | None, typer.Option("--object", help="Ids, with commas between them.", metavar="IDS")
    ],
    "status": Annotated[str | None, typer.Option(help="candidate, confirmed, lost or re-entered.")],
    "breakup": Annotated[int | None, typer.Option(help="Only this breakup's fragments.")],
    **dict.fromkeys(
        ("min_perigee_km", "max_apogee_km", "min_inclination_deg", "max_inclination_deg"),
        float | None,
    ),
}


def with_object_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the filters as options. They reach it as its `**filters`."""

    @functools.wraps(command)
    def filtered(**options: object) -> None:
        command(**options)

    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _FILTERS.items()
    ]
    filtered.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    filtered.__annotations__ = {one.name: one.annotation for one in own + added}
    return filtered


def checked(model: type[Model], **options: object) -> Model:
    """The options that were given, as a model. A fault is told by its option's name."""
    from pydantic import ValidationError

    try:
        return model.model_validate({k: v for k, v in options.items() if v is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise OperatorError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}.") from None
