"""Files that hold files: zip and tar archives, and workbooks, whose sheets are tables.

Members are read into memory. Their names are only shown, and never become paths.
"""

import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, NamedTuple, Self, cast

from catalog.formats import text as limits
from catalog.formats.compression import MIB, expanded, method_of
from catalog.formats.errors import FormatError, quoted
from catalog.formats.foreign import ZIPPED_DOCUMENTS, refusal
from catalog.formats.text import Text

MAX_MEMBERS = 10_000
MAX_DEPTH = 3  # a workbook in a zip archive in a tar archive
MAX_JOINED_ZIPS = 8  # each holds a copy of those before it
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")  # of a member, and of the directory's end
_ZIP_END_BYTES = 22
_PAPERWORK = re.compile(
    r"(?:readme|licen[cs]e|copying|manifest|checksums?|(?:md5|sha\d+)sums?)(?:\.(?:txt|md|rst))?"
    r"|.*\.(?:md5|sha\d+|sig)|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
)


class Member(NamedTuple):
    name: str  # its path within the outermost archive
    content: bytes


class _SoundHeader(tarfile.TarInfo):
    """The tar module would pass over a damaged header, and whatever else is no header."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except (tarfile.InvalidHeaderError, tarfile.TruncatedHeaderError):  # type: ignore[attr-defined]
            raise _damaged("tar") from None


def archive_format(content: bytes) -> str | None:
    """`zip`, `tar` or `xlsx`, if the file holds others."""
    start = expanded(content, limits.MAX_EXPANDED_BYTES).read(tarfile.BLOCKSIZE)
    if start.startswith(_ZIP_MARKS):
        try:
            names = set(_open_zip(content).namelist())
        except FormatError:
            raise
        except _DAMAGE:
            raise _damaged("zip") from None
        for name in sorted(names & ZIPPED_DOCUMENTS.keys()):
            raise refusal(*ZIPPED_DOCUMENTS[name])
        return "xlsx" if "xl/workbook.xml" in names else "zip"
    try:
        tarfile.TarInfo.frombuf(start, "utf-8", "replace")  # the header has a checksum
    except tarfile.HeaderError:
        return None
    return "tar"


class Unpacking:
    """One archive's files, those of archives within it included, under one set of limits."""

    def __init__(self, text: Text) -> None:
        self._text, self._count, self._bytes = text, 0, 0

    def members(self, content: bytes, kind: str, depth: int = 1) -> Iterator[Member]:
        """The archive may still be refused after its last member."""
        if depth > MAX_DEPTH:
            raise FormatError(f"archives are nested over the limit of {MAX_DEPTH} deep")
        read = {"zip": self._zipped, "tar": self._tarred, "xlsx": self._sheets}[kind]
        for member in _undamaged(read(content), kind):
            try:
                inner = archive_format(member.content)
            except FormatError:
                inner = None  # it is refused by itself, under its own name
            if inner is None:
                yield member
                continue
            for name, held in self.members(member.content, inner, depth + 1):
                yield Member(f"{member.name}/{name}", held)

    def _zipped(self, content: bytes) -> Iterator[Member]:
        for archive in _joined_zips(content):
            for entry in archive.infolist():
                if not self._admits(entry.filename, entry.file_size, not entry.is_dir()):
                    continue
                if entry.flag_bits & 1:
                    raise FormatError("the zip archive is encrypted: unpack it with its password")
                with archive.open(entry) as member:  # no more than it declared
                    yield Member(entry.filename, member.read(entry.file_size + 1))

    def _tarred(self, content: bytes) -> Iterator[Member]:
        """Zeros end an archive, but another may be joined to it, so the reading goes on."""
        stream, end = cast(IO[bytes], expanded(content, limits.MAX_EXPANDED_BYTES)), 0
        with tarfile.open(
            fileobj=stream, mode="r|", errors="replace", ignore_zeros=True, tarinfo=_SoundHeader
        ) as archive:
            for entry in archive:
                if entry.issym() or entry.islnk():
                    self._text.skip_text(None, entry.name, "is a link")
                if self._admits(entry.name, entry.size, entry.isfile()):
                    member = cast(IO[bytes], archive.extractfile(entry))
                    yield Member(entry.name.removeprefix("./"), member.read())
                end = archive.offset
            if archive.offset == end:  # no zeros came after the last member
                raise _damaged("tar")

    def _sheets(self, content: bytes) -> Iterator[Member]:
        from catalog.formats.workbook import tables_of  # openpyxl is slow to import

        archive, *joined = _joined_zips(content)
        if joined:
            raise FormatError("another file is joined to the workbook: give each by itself")
        self._admits("the workbook", sum(entry.file_size for entry in archive.infolist()), True)
        for name, table in tables_of(cast(IO[bytes], archive.fp), self._text):
            self._charge(name, len(table))
            yield Member(name, table)

    def _admits(self, name: str, size: int, is_file: bool) -> bool:
        """As in a folder, hidden files are passed over."""
        path = PurePosixPath(name.replace("\\", "/"))
        hidden = any(re.match(r"\.[^.]|__MACOSX$", part) for part in path.parts)
        wanted = is_file and not hidden
        if wanted and _PAPERWORK.fullmatch(path.name):
            self._text.skip(quoted(name))
            wanted = False
        self._charge(name, size if wanted else 0)
        return wanted

    def _charge(self, name: str, size: int) -> None:
        self._count, self._bytes = self._count + 1, self._bytes + size
        if self._count > MAX_MEMBERS:
            raise FormatError(f"the archive is over the limit of {MAX_MEMBERS:,} members: split it")
        if size > limits.MAX_FILE_BYTES:
            raise FormatError(
                f"{quoted(name)} expands to over the limit of {limits.MAX_FILE_BYTES // MIB} MiB "
                "for one file: split it"
            )
        if self._bytes > limits.MAX_EXPANDED_BYTES:
            raise FormatError(
                f"the archive expands to over the limit of {limits.MAX_EXPANDED_BYTES // MIB} MiB: "
                "split it"
            )


def _open_zip(content: bytes) -> zipfile.ZipFile:
    if method_of(content):  # its directory is at its end
        content = expanded(content, limits.MAX_FILE_BYTES).read()
    return zipfile.ZipFile(io.BytesIO(content))


def _joined_zips(content: bytes) -> list[zipfile.ZipFile]:
    """The zip module finds only the last of several that were joined, and ignores what follows."""
    if method_of(content):
        content = expanded(content, limits.MAX_FILE_BYTES).read()
    archives: list[zipfile.ZipFile] = []
    while content:
        if len(archives) == MAX_JOINED_ZIPS:
            raise FormatError(f"over {MAX_JOINED_ZIPS} zip files are joined: give each by itself")
        archives.append(archive := zipfile.ZipFile(io.BytesIO(content)))
        directory_end = content.rfind(_ZIP_MARKS[1])
        if content[directory_end + _ZIP_END_BYTES + len(archive.comment) :].strip(b"\0\r\n"):
            raise _damaged("zip")
        starts = [entry.header_offset for entry in archive.infolist()]
        content = content[: min(starts, default=directory_end)]
    return archives[::-1]


def _undamaged(members: Iterator[Member], kind: str) -> Iterator[Member]:
    try:
        yield from members
    except FormatError:
        raise
    except NotImplementedError:
        raise FormatError("the zip archive uses a method that is not read: use deflate") from None
    except _DAMAGE:
        raise _damaged(kind) from None


def _damaged(kind: str) -> FormatError:
    return FormatError(
        f"the {kind} file is damaged or cut short, or has other data joined to it: copy it again"
    )
