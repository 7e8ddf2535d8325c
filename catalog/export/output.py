"""Where an export goes, and what is to be said of it."""

from collections import defaultdict
from collections.abc import Callable, Sequence

MOST_NAMED = 20  # objects in one remark

# Takes a file's name and more of its text. All the parts of one file come together.
Write = Callable[[str, str], None]


def named(object_ids: Sequence[int]) -> str:
    """Some objects' ids, for a remark."""
    more = len(object_ids) - MOST_NAMED
    ids = ", ".join(map(str, object_ids[:MOST_NAMED])) + (f" and {more} more" if more > 0 else "")
    return f"object {ids}" if len(object_ids) == 1 else f"objects {ids}"


def respelt(changes: Sequence[tuple[str, str, str]]) -> list[str]:
    """A remark on what had to be spelt in ASCII: each thing, its name, and what was written."""
    told = [f"{what} {was!r} as {now!r}" for what, was, now in changes if was != now]
    more = f" and {len(told) - MOST_NAMED} more" if len(told) > MOST_NAMED else ""
    return [f"Written in ASCII: {', '.join(told[:MOST_NAMED])}{more}."] if told else []


class Omissions:
    """Objects that were asked for and are not in the export, by the reason."""

    def __init__(self) -> None:
        self._ids: dict[str, list[int]] = defaultdict(list)

    def add(self, object_id: int, reason: str) -> None:
        self._ids[reason].append(object_id)

    def remarks(self) -> list[str]:
        return [f"Left out, as {reason}: {named(ids)}." for reason, ids in self._ids.items()]
