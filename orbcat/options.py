"""Values that several commands take."""

from catalog.astro.time import from_utc
from catalog.errors import OperatorError


def parse_time(text: str, option: str) -> float:
    """A UTC time from the command line."""
    try:
        return from_utc(text)
    except ValueError as error:
        raise OperatorError(
            f"{option} {text!r} is not a UTC time such as 2025-09-02T00:00:00Z"
        ) from error
