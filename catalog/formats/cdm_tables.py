"""Conjunction data messages as Space-Track's JSON and CSV: a flat record for each message.

An object's keywords begin with SAT1_ or SAT2_, and a unit has a keyword of its own.
"""

import re
from collections.abc import Iterator, Mapping

from catalog.formats.ccsds import Field
from catalog.formats.json_records import is_json, json_records
from catalog.formats.table import Header, find_header, read_chunks
from catalog.formats.text import Text

_OF_AN_OBJECT = re.compile(r"sat_?([12])_(.*)")


def _is_record(names: list[str]) -> bool:
    return "tca" in names and any(map(_OF_AN_OBJECT.fullmatch, names))


def _header(head: str) -> Header | None:
    return find_header(head, _is_record)


def is_flat_cdm(head: str) -> bool:
    """Whether a text starts as such records do."""
    return bool(re.search(r'"SAT_?1_\w+"\s*:', head, re.I) if is_json(head) else _header(head))


def flat_messages(text: Text) -> Iterator[list[Field]]:
    """Each record as the keywords and comments that its message has in KVN."""
    if is_json(text.head()):
        for line, values in json_records(text, lambda values: _is_record(list(values))):
            yield _fields(line, values)
    elif header := _header(text.head()):
        for chunk in read_chunks(iter(text.whole().removesuffix("\n").split("\n")), header, text):
            for line, *cells in zip(chunk.lines.tolist(), *chunk.columns, strict=True):
                yield _fields(line, dict(zip(header.names, map(str.strip, cells), strict=True)))


def _fields(line: int, values: Mapping[str, str]) -> list[Field]:
    parts = [[Field(line, "CCSDS_CDM_VERS", "")], *([Field(line, "OBJECT", "")] for _ in "12")]
    for name, value in values.items():
        side, key = match.groups() if (match := _OF_AN_OBJECT.fullmatch(name)) else ("0", name)
        if not value or key == "object":
            continue
        if unit := values.get(f"{name}_unit"):
            value = f"{value} [{unit}]"
        if key.startswith("comment"):
            key, value = "comment", value if "=" in value else f"{key[len('comment_') :]} = {value}"
        parts[int(side)].append(Field(line, key.upper(), value))
    return [field for part in parts for field in part]
