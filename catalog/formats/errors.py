"""Why a file cannot go in."""

_QUOTED_CHARACTERS = 60


class FormatError(ValueError):
    """The file is refused. The message gives the cause and, where there is one, the remedy."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.line = None if line is None else int(line)


class UndescribedSensorError(FormatError):
    """The file may be sound, but cannot be read until sensors.toml says more."""


def quoted(text: str) -> str:
    """A piece of a user's file, made short and printable for a message."""
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")
