"""The objects of a JSON text with their lines, however a service has wrapped or listed them."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from catalog.formats.errors import FormatError
from catalog.formats.text import Text

JSON_START = re.compile(r'\s*(?:\[\s*)*[{"]\s*["}\w]')
_NEXT_BRACE = re.compile(r'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+")*+([{}])')
_BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")


class Record(NamedTuple):
    """An object's plain values as text, without its nulls. The keys are in lower case."""

    line: int
    values: dict[str, str]


def is_json(head: str) -> bool:
    """Whether a text starts as JSON does."""
    return head.lstrip()[:1] in ("[", "{") and bool(JSON_START.match(head))


def json_records(text: Text, wanted: Callable[[dict[str, str]], bool]) -> list[Record]:
    """The wanted, real objects at any depth, of one document or of several in a row."""
    source = text.whole()
    found: list[dict[str, str] | None] = []  # in the order of their closing braces

    def keep(item: dict[str, Any]) -> None:
        pairs = ((key, value) for key, value in item.items() if isinstance(value, str | bool))
        values = {_storable(key).lower(): _storable(str(value)) for key, value in pairs}
        found.append(values if wanted(values) else None)

    decoder = json.JSONDecoder(
        object_hook=keep, parse_float=str, parse_int=str, parse_constant=str, strict=False
    )
    place = 0
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(source, place)) and gap.end() < len(source):
            place = decoder.raw_decode(source, gap.end())[1]
    except json.JSONDecodeError as error:
        raise FormatError(f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FormatError("the JSON is nested too deep to be a list of records") from None
    lines = _opening_lines(source)
    records = (Record(line, values) for values, line in zip(found, lines, strict=False) if values)
    return [record for record in records if is_real(record, text)]


def is_real(record: Record, text: Text) -> bool:
    """Whether a record is of the real sky. The Unified Data Library marks those that are not."""
    mode = (record.values.get("datamode") or record.values.get("data_mode") or "").upper()
    if mode in ("REAL", "", "NULL"):
        return True
    text.skip_text(record.line, mode, "marks a record that is not real")
    return False


def numbered(fault: FormatError, record: Record, count: int) -> FormatError:
    """A record's fault. One line of JSON may hold them all, so it is also counted."""
    return FormatError(f"record {count}: {fault.message}", record.line)


def _opening_lines(source: str) -> Iterator[int]:
    line, place, opened = 1, 0, []
    while brace := _NEXT_BRACE.match(source, place):
        line, place = line + source.count("\n", place, brace.end()), brace.end()
        if brace[1] == "{":
            opened.append(line)
        else:
            yield opened.pop()


def _storable(value: str) -> str:
    """JSON's escapes can spell what no text holds."""
    return value.encode(errors="replace").decode().replace("\0", "").strip()
