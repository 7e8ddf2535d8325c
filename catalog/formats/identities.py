"""Catalogue numbers and international designators, as files spell them."""

import re

from catalog.formats.errors import FormatError, quoted

_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # for 10 to 33 ten-thousands; I and O look like digits
_NUMBER = re.compile(rf"([0-9]{{1,9}})(?:\.0+)?|([{_ALPHA_5}])([0-9]{{4}})")
_DESIGNATOR = re.compile(r"(?:(19|20)?(\d\d))[- ]?(\d{3}) ?([A-Z]{1,3})", re.ASCII)
MAX_ALPHA_5 = 339_999
_FIRST_LAUNCH_YEAR = 57


def as_catalogue_number(text: str) -> int | None:
    """The number that `text` spells in digits or Alpha-5, if it spells one."""
    match = _NUMBER.fullmatch(text.strip().upper())
    if not match:
        return None
    return int(match[1]) if match[1] else (_ALPHA_5.index(match[2]) + 10) * 10_000 + int(match[3])


def catalogue_number(text: str, line: int | None) -> int | None:
    """The number in a field that must hold one, or be blank or zero."""
    number = as_catalogue_number(text)
    if number is None and text.strip():
        raise FormatError(f"{quoted(text)} is not a catalogue number", line)
    return number or None


def alpha_5(number: int) -> str:
    """A catalogue number in five characters."""
    if not 0 <= number <= MAX_ALPHA_5:
        raise ValueError(f"catalogue number {number} does not fit a two-line set: use OMM")
    return (
        f"{number:05d}" if number < 100_000 else _ALPHA_5[number // 10_000 - 10] + str(number)[2:]
    )


def full_year(two_digits: int) -> int:
    """A year of the space age from its last two digits."""
    return two_digits + (1900 if two_digits >= _FIRST_LAUNCH_YEAR else 2000)


def as_designator(text: str) -> str | None:
    """1998-067A from that, 98067A or 98 067A. None for anything else."""
    match = _DESIGNATOR.fullmatch(text.strip().upper())
    if not match:
        return None
    year = match[1] + match[2] if match[1] else full_year(int(match[2]))
    return f"{year}-{match[3]}{match[4]}"
