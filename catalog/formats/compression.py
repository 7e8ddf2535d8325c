"""Gzip, bzip2 and xz, undone as the bytes are read."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from catalog.formats.errors import FormatError

MIB = 1 << 20
_CHUNK_BYTES = 1 << 16
_MOST_LAYERS = 2  # a web server may compress what was compressed already


class _Streams(io.RawIOBase):
    """Streams of bzip2 or xz, end to end.

    Python's own readers stop in silence at one that they cannot begin, and drop all that follows.
    """

    def __init__(self, new_decompressor: Callable[[], Any], source: io.BufferedIOBase) -> None:
        self._new, self._source, self._decompressor = new_decompressor, source, new_decompressor()

    def readinto(self, buffer: Any) -> int:
        while True:
            given = b""
            if self._decompressor.eof:
                given = self._decompressor.unused_data.lstrip(b"\0")  # xz allows padding
                while not given and (more := self._source.read(_CHUNK_BYTES)):
                    given = more.lstrip(b"\0")
                if not given:
                    return 0
                self._decompressor = self._new()
            elif self._decompressor.needs_input and not (given := self._source.read(_CHUNK_BYTES)):
                raise EOFError
            if data := self._decompressor.decompress(given, len(buffer)):
                buffer[: len(data)] = data
                return len(data)


_METHODS: dict[str, tuple[re.Pattern[bytes], Callable[[Any], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda stream: gzip.GzipFile(fileobj=stream)),
    "bzip2": (
        re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"),
        partial(_Streams, bz2.BZ2Decompressor),
    ),
    "xz": (re.compile(rb"\xfd7zXZ\0"), partial(_Streams, lzma.LZMADecompressor)),
}


class _Layer(io.RawIOBase):
    """One method's output, which stops at a limit."""

    def __init__(self, method: str, source: io.BufferedIOBase, most_bytes: int) -> None:
        self._method, self._stream = method, _METHODS[method][1](source)
        self._most_bytes, self._size = most_bytes, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._stream.readinto(buffer)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError):
            raise FormatError(
                f"the {self._method} data is damaged or cut short, or has other data joined to it: "
                "copy the file again"
            ) from None
        self._size += count
        if self._size > self._most_bytes:
            raise FormatError(
                f"the file expands to over the limit of {self._most_bytes // MIB} MiB: split it"
            )
        return count


def method_of(start: bytes) -> str | None:
    """How the bytes that start so are compressed, if they are."""
    return next((name for name, (mark, _) in _METHODS.items() if mark.match(start)), None)


def expanded(content: bytes, most_bytes: int) -> io.BufferedIOBase:
    """The content without its compression. Reading past the limit, or into damage, is refused."""
    stream: io.BufferedIOBase = io.BytesIO(content)
    start, layers = content[:16], 0
    while method := method_of(start):
        if (layers := layers + 1) > _MOST_LAYERS:
            raise FormatError(f"the file is compressed over {_MOST_LAYERS} times: unpack it")
        stream = reader = io.BufferedReader(_Layer(method, stream, most_bytes))
        start = reader.peek(16)
    return stream
