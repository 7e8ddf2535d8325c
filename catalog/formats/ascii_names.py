"""Names for the formats that carry only ASCII."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable

from anyascii import anyascii


def printable(value: str) -> str:
    """Text as one line of ASCII. Other scripts are transliterated, as Москва to Moskva."""
    return " ".join(re.sub(r"[^ -~\s]", "?", anyascii(value)).split())


def ascii_ids(ids: Iterable[str]) -> dict[str, str]:
    """A different ASCII id for each of these. One that needs no change keeps its spelling.

    Those that would be alike get a digest of their true spelling, so the order does not matter.
    """
    plain = {one: printable(one) for one in ids}
    uses = Counter(spelling.casefold() for spelling in plain.values())
    return {
        one: spelling
        if spelling == one or (spelling and uses[spelling.casefold()] == 1)
        else f"{spelling}~{zlib.crc32(one.encode()):08x}"
        for one, spelling in plain.items()
    }
