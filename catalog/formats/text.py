"""From bytes to text: compression, encodings, line ends and the limits on size."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO

from catalog.formats.compression import MIB, expanded, method_of
from catalog.formats.errors import FormatError, quoted
from catalog.formats.foreign import refuse_binary

MAX_FILE_BYTES = 512 * MIB  # the original is one value in PostgreSQL, which holds under 1 GB
MAX_EXPANDED_BYTES = 2048 * MIB  # some 30 million detections
MAX_DOCUMENT_CHARACTERS = 128 * MIB  # for the formats that are read whole: all but detection CSV
MAX_LINE_CHARACTERS = 65_536
_HEAD_CHARACTERS = 65_536  # enough to get past titles and comments
_MOST_NOTES, _MOST_NAMES = 20, 50
_MOST_LINES = 200  # of skipped records, and again of skipped text, that get a note each

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Byte-order marks inside joined files, DOS's end-of-file mark and no-break spaces.
_INVISIBLE = {"\ufeff": "", "\x1a": "", "\u200b": "", "\xa0": " ", "\u202f": " "}
_XML_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]{0,60}encoding=["']((?:windows-|cp)125[0-8]|cp9(?:32|36|49|50)|koi8-[ru]"""
    rb"""|iso-8859-(?:[1-9]|1[0345])|gbk|gb2312|gb18030|big5|shift_jis|euc-(?:jp|kr))["']""",
    re.IGNORECASE,
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def _check_length(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise FormatError(f"the file is over the limit of {MAX_FILE_BYTES // MIB} MiB: split it")


def read_within_limit(file: IO[bytes]) -> bytes:
    """An open file's content. One that is too large is refused unread, and a pipe at the limit."""
    _check_length(os.fstat(file.fileno()).st_size)
    content = io.BytesIO()
    while piece := file.read(MIB):
        _check_length(content.tell() + len(piece))
        content.write(piece)
    return content.getvalue()


def read_text(path: Path) -> "Text":
    """The text of a file on disk."""
    with path.open("rb") as file:
        return Text(read_within_limit(file))


def check_size(content: bytes) -> None:
    """Refuse a file that is too large as it is or once expanded, or cannot be expanded."""
    _check_length(len(content))
    stream = expanded(content, MAX_EXPANDED_BYTES)
    while method_of(content) and stream.read(MIB):
        pass


class Text:
    """A file's text, decoded as it is read. Every line end becomes a line feed.

    It also collects what its reader skipped or had to assume. If it is `strict`, whatever would be
    skipped as a fault refuses the file.
    """

    def __init__(self, content: bytes, *, strict: bool = False) -> None:
        self._content, self.strict = content, strict
        self._notes: dict[str, None] = {}
        self._faults: list[FormatError] = []
        self._asides: list[FormatError] = []
        self.skipped: dict[str, None] = {}
        self.skipped_records = self._skipped_lines = 0
        self.ends_in_line_break = True  # known once the last line has been read

    @property
    def notes(self) -> list[str]:
        """What to tell the operator."""
        told = [
            (f"line {one.line}: " if one.line else "") + f"skipped: {one.message}"
            for one in sorted(self._faults + self._asides, key=lambda one: one.line or 0)
        ]
        if untold := self.skipped_records + self._skipped_lines - len(told):
            told.append(f"{untold:,} more records or lines were skipped")
        unused = (
            [f"not used: {', '.join(islice(self.skipped, _MOST_NAMES))}"] if self.skipped else []
        )
        return [*islice(self._notes, _MOST_NOTES), *told, *unused]

    def skip_record(self, fault: FormatError) -> None:
        """Leave out a record that is bad, or of a kind that is not read."""
        if self.strict:
            raise fault
        self.skipped_records += 1
        if len(self._faults) < _MOST_LINES:
            self._faults.append(fault)

    def skip_text(self, line: int | None, words: str, cause: str) -> None:
        """Leave out text that stands around the records."""
        fault = FormatError(f"{quoted(words.strip())} {cause}", line)
        if self.strict:
            raise fault
        self._skipped_lines += 1
        if len(self._asides) < _MOST_LINES:
            self._asides.append(fault)

    def refuse_if_mostly_bad(self, good_records: int) -> None:
        """Then the fault is the file's, and its other records are not to be trusted either."""
        if self.skipped_records > good_records:
            first, total = self._faults[0], self.skipped_records + good_records
            tally = f". Of its {total:,} records, {self.skipped_records:,} cannot be read"
            raise FormatError(first.message + (tally if total > 1 else ""), first.line)

    def skip(self, name: str) -> None:
        """Report a keyword or column as not used."""
        self.skipped[name] = None

    def note(self, remark: str) -> None:
        """Tell the operator something, once."""
        self._notes[remark] = None

    def head(self) -> str:
        """Enough of the start to recognise the format by."""
        return next(self._blocks(_HEAD_CHARACTERS), "")

    def whole(self) -> str:
        """All of the text."""
        blocks, size = [], 0
        for block in self._blocks(MIB):
            blocks.append(block)
            size += len(block)
            if size > MAX_DOCUMENT_CHARACTERS:
                raise FormatError(
                    f"the text is over this format's limit of {MAX_DOCUMENT_CHARACTERS // MIB} "
                    "MiB: split it"
                )
        return "".join(blocks)

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers, under the limit for a whole text."""
        lines = enumerate(_split(iter([self.whole()])), 1)
        return ((number, line.rstrip()) for number, line in lines if line.strip())

    def lines(self) -> Iterator[str]:
        """Every line, without holding the whole text."""
        return _split(self._blocks(MIB))

    def _blocks(self, size: int) -> Iterator[str]:
        stream = expanded(self._content, MAX_EXPANDED_BYTES)
        data = stream.read(size)
        encoding = _encoding(data)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)(errors), translate=True
        )
        line = 1
        while data:
            following = stream.read(size)
            try:
                block = self._cleaned(decoder.decode(data, final=not following))
            except UnicodeError:
                raise FormatError(
                    f"the {encoding.upper()} text is damaged or cut short: copy the file again"
                ) from None
            if "\0" in block:
                raise FormatError(
                    "a zero byte: the file is not text, or is damaged",
                    line + block.count("\n", 0, block.index("\0")),
                )
            if not following and block:
                self.ends_in_line_break = block.endswith("\n")
            yield block
            line += block.count("\n")
            data = following

    def _cleaned(self, block: str) -> str:
        if not block.isascii() and _UNDECODED.search(block):
            self.note("the text is not UTF-8, and was read as Windows-1252")
            block = block.translate(_WINDOWS_1252)
        for character, replacement in _INVISIBLE.items():
            block = block.replace(character, replacement)
        return block


def _split(blocks: Iterator[str]) -> Iterator[str]:
    return chain.from_iterable(_lines_by_block(blocks))


def _lines_by_block(blocks: Iterator[str]) -> Iterator[list[str]]:
    rest, count = "", 0
    for block in blocks:
        lines = (rest + block).split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARACTERS:
            first = next(k for k, line in enumerate(lines) if len(line) > MAX_LINE_CHARACTERS)
            raise FormatError(
                f"the line is over the limit of {MAX_LINE_CHARACTERS:,} characters",
                count + first + 1,
            )
        rest = lines.pop()
        count += len(lines)
        yield lines
    if rest:
        yield [rest]


def _encoding(start: bytes) -> str:
    refuse_binary(start)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = start[0:64:2], start[1:64:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    declared = _XML_ENCODING.match(start)
    return declared[1].decode().lower() if declared else "utf-8"
