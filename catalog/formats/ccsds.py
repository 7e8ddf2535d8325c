"""CCSDS messages, KVN or XML, as one stream of keywords that know their lines."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import NamedTuple
from xml.parsers import expat

from catalog.formats.ascii_names import printable
from catalog.formats.errors import FormatError, quoted
from catalog.formats.numerals import read_number
from catalog.formats.text import Text
from catalog.formats.times import TIME_SYSTEMS
from catalog.formats.zones import read_system

MAX_XML_DEPTH = 32  # the deepest message has 8 levels
VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
HEADER_KEYS = frozenset({"CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION"})
_KEY = re.compile(r"[A-Z][A-Z0-9_]*")
_STATEMENT = re.compile(r"\w+\s*=|\w+_(?:START|STOP)$", re.IGNORECASE)
_UNIT = re.compile(r"(.*\S)\s*\[([^][]*)\]")
_TDM_BLOCKS = {"metadata": "META", "data": "DATA"}


class Field(NamedTuple):
    """A keyword and its value. A unit stays in the value, as in `7000.0 [km]`."""

    line: int | None
    key: str
    value: str


class Block:
    """Keywords that each appear once."""

    def __init__(self, line: int | None, fields: Iterable[Field]) -> None:
        self.line = line
        self.fields: dict[str, Field] = {}
        for field in fields:
            if field.value and self.fields.setdefault(field.key, field).value != field.value:
                raise FormatError(f"{field.key} is given twice", field.line)

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def text(self, key: str, default: str | None = None) -> str:
        """A keyword's value. Without a default it is required."""
        if key in self.fields:
            return self.fields[key].value
        if default is None:
            raise FormatError(f"{key} is missing", self.line)
        return default

    def number(self, key: str, unit: str = "", default: float | None = None) -> float:
        """A number. If the file names its unit, that must be the standard's."""
        if key not in self.fields and default is not None:
            return default
        value = self.text(key)
        if match := _UNIT.fullmatch(value):
            value = match[1]
            if unit and _plain_unit(match[2]) != _plain_unit(unit):
                raise self.error(key, f"but the standard's unit is {unit}")
        return read_number(value, key, self.line_of(key))

    def choice(self, key: str, allowed: Iterable[str], default: str | None = None) -> str:
        """One of a few words."""
        word = self.text(key, default).upper()
        if word not in allowed:
            raise self.error(key, f"but only {', '.join(allowed)} can be read")
        return word

    def time_system(self, default: str | None = None) -> str:
        """The time scale of the block's dates."""
        word = self.text("TIME_SYSTEM", default)
        try:
            return read_system(word, None)
        except FormatError:
            return self.choice("TIME_SYSTEM", TIME_SYSTEMS, default)

    def line_of(self, key: str) -> int | None:
        """The line of a keyword, or else of the block."""
        return self.fields[key].line if key in self.fields else self.line

    def error(self, key: str, cause: str) -> FormatError:
        """An error that names a keyword and its value."""
        return FormatError(f"{key} is {quoted(self.text(key, ''))}, {cause}", self.line_of(key))


def read_fields(text: Text, kind: str, comments: bool = False) -> Iterator[Field]:
    """The keywords of a file of messages of one kind, such as "TDM", and its comments if wanted."""
    is_xml = text.head().lstrip().startswith("<")
    for field in _XmlReader(kind).read(text.whole()) if is_xml else _kvn_fields(text):
        if field.key.startswith("CCSDS_") and field.key != f"CCSDS_{kind}_VERS":
            raise FormatError(
                f"{field.key} in a file of {kind} messages: give each kind its own file", field.line
            )
        if comments or field.key != "COMMENT":
            yield field


def read_messages(text: Text, kind: str, comments: bool = False) -> Iterator[list[Field]]:
    """The keywords of each message, starting with its version."""
    message: list[Field] = []
    for field in read_fields(text, kind, comments):
        if field.key.startswith("CCSDS_") and message:
            yield message
            message = []
        message.append(field)
    if message:
        yield message


def check_keywords(
    fields: Iterable[Field], used: frozenset[str], unused: re.Pattern[str], text: Text
) -> list[Field]:
    """The fields that we use. The standard's other keywords are reported, and any else refused."""
    kept = []
    for field in fields:
        if field.key in used:
            kept.append(field)
        elif unused.fullmatch(field.key):
            text.skip(field.key)
        elif field.key not in HEADER_KEYS and not VERSION.fullmatch(field.key):
            close = get_close_matches(field.key[:40], used, 1, 0.8)
            hint = f": did you mean {close[0]}?" if close else ""
            raise FormatError(
                f"{quoted(field.key)} is not a keyword of this block{hint}", field.line
            )
    return kept


def header(kind: str, originator: str, created: datetime | None) -> dict[str, str]:
    """The keywords that start a message."""
    moment = (created or datetime.now(UTC)).astimezone(UTC)
    return {
        f"CCSDS_{kind}_VERS": "2.0",
        "CREATION_DATE": moment.strftime("%Y-%m-%dT%H:%M:%S"),
        "ORIGINATOR": originator,
    }


def kvn(fields: Mapping[str, str]) -> str:
    """Lines of `KEY = value`."""
    return "".join(f"{key} = {printable(value)}\n" for key, value in fields.items())


def _plain_unit(unit: str) -> str:
    return re.sub(r"[ *^]", "", unit.lower()).replace("day", "d")


def _kvn_fields(text: Text) -> Iterator[Field]:
    """A mail's words may stand before the first keyword and after the last."""
    lines = [(number, line.strip()) for number, line in text.numbered_lines()]
    inside = [k for k, (_, line) in enumerate(lines) if _STATEMENT.match(line)] or [0, len(lines)]
    for k, (number, line) in enumerate(lines):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key.startswith(("COMMENT", "#")):
            yield Field(number, "COMMENT", line[len("COMMENT") :].strip() if key[0] == "C" else "")
        elif _KEY.fullmatch(key) and (equals or key.endswith(("_START", "_STOP"))):
            value = value.strip()
            yield Field(number, key, value[1:-1] if re.fullmatch(r'"[^"]*"', value) else value)
        elif k < inside[0] or (k > inside[-1] and lines[inside[-1]][1].upper().endswith("_STOP")):
            text.skip_text(number, line, "is not part of the message")
        else:
            raise FormatError(f"expected KEYWORD = value, but found {quoted(line)}", number)


class _XmlReader:
    """Gives the keywords that the same message has in KVN."""

    def __init__(self, kind: str) -> None:
        self._blocks = _TDM_BLOCKS if kind == "TDM" else {}
        self._fields: list[Field] = []
        self._units: list[str] = []  # one for each open element
        self._characters: list[str] = []
        self._observation_start = 0
        self._skipped_lines = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters.append

    def read(self, document: str) -> list[Field]:
        body = document.lstrip()
        self._skipped_lines = document.count("\n", 0, len(document) - len(body))
        try:
            self._parser.Parse(body.encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise FormatError(
                f"not well-formed XML: {expat.ErrorString(error.code)}",
                error.lineno + self._skipped_lines,
            ) from None
        return self._fields

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _refuse_doctype(self, *_: object) -> None:
        raise FormatError("XML with a DOCTYPE or entities is not read: remove it", self._line())

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._units.append(attributes.get("units", ""))
        self._characters.clear()
        if len(self._units) > MAX_XML_DEPTH:
            raise FormatError(f"XML is nested over the limit of {MAX_XML_DEPTH} deep", self._line())
        if VERSION.fullmatch(attributes.get("id", "")):
            self._fields.append(
                Field(self._line(), attributes["id"], attributes.get("version", ""))
            )
        elif tag in self._blocks:
            self._fields.append(Field(self._line(), f"{self._blocks[tag]}_START", ""))
        elif tag == "observation":
            self._observation_start = len(self._fields)

    def _end(self, tag: str) -> None:
        tag, unit = tag.rpartition(":")[2], self._units.pop()
        value = " ".join("".join(self._characters).split())
        self._characters.clear()
        if tag in self._blocks:
            self._fields.append(Field(self._line(), f"{self._blocks[tag]}_STOP", ""))
        elif tag == "observation":
            self._join_observation()
        elif value or _KEY.fullmatch(tag):
            self._fields.append(
                Field(self._line(), tag.upper(), f"{value} [{unit}]" if unit else value)
            )

    def _join_observation(self) -> None:
        parts = self._fields[self._observation_start :]
        epochs = [part.value for part in parts if part.key == "EPOCH"]
        if len(epochs) != 1:
            raise FormatError("an observation needs one EPOCH", self._line())
        self._fields[self._observation_start :] = [
            part._replace(value=f"{epochs[0]} {part.value}")
            for part in parts
            if part.key != "EPOCH"
        ]
