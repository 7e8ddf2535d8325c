"""Gzip, bzip2 and xz, undone as the bytes are read."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from catalog.formats.errors import FormatError

MIB = 1 << 20
_MOST_LAYERS = 2  # a web server may compress what was compressed already
_METHODS: dict[str, tuple[re.Pattern[bytes], Callable[[Any], io.BufferedIOBase]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda stream: gzip.GzipFile(fileobj=stream)),
    "bzip2": (re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)"), bz2.BZ2File),
    "xz": (re.compile(rb"\xfd7zXZ\0"), lzma.LZMAFile),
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
            count = self._stream.readinto(buffer)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError):
            raise FormatError(
                f"the {self._method} data is damaged or cut short: copy the file again"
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
