"""A table's column held as bytes, so that plain cells are read without a string for each."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from catalog.jit.arrays import IntArray

_WIDEST_BYTES = 256  # every cell of a column takes the room of its widest
_LINE_FEED = ord("\n")


class Cells(Sequence[str]):
    """The cells that lie between these places in some UTF-8 text."""

    def __init__(self, data: NDArray[np.uint8], starts: IntArray, ends: IntArray) -> None:
        self._data, self._starts, self.lengths = data, starts, ends - starts

    @cached_property
    def table(self) -> NDArray[np.uint8]:
        """A row of bytes for each cell, padded with zeros."""
        width = max(int(self.lengths.max()), 1)
        table = sliding_window_view(self._data, width)[self._starts]
        if self.lengths.min() < width:
            table *= np.arange(width, dtype=np.int16) < self.lengths.astype(np.int16)[:, None]
        return table

    @property
    def packed(self) -> NDArray[np.bytes_]:
        """One value for each cell."""
        return self.table.view(f"S{self.table.shape[1]}")[:, 0]

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: Any) -> Any:
        return list(self)[index] if isinstance(index, slice) else self.packed[index].decode()

    def __iter__(self) -> Iterator[str]:
        return map(bytes.decode, self.packed.tolist())


def split_cells(lines: list[str], delimiter: str, width: int) -> list[Cells] | None:
    """The columns of lines that all have this many cells, none of them quoted or very long."""
    text = "\n".join(lines)
    if '"' in text:
        return None
    data = np.frombuffer(text.encode() + b"\n" + bytes(_WIDEST_BYTES), np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == _LINE_FEED))
    if len(ends) != len(lines) * width or (data[ends[width - 1 :: width]] != _LINE_FEED).any():
        return None
    starts = np.append(0, ends[:-1] + 1)
    if (ends - starts).max() > _WIDEST_BYTES:
        return None
    return [Cells(data, starts[k::width], ends[k::width]) for k in range(width)]


def runs(cells: Sequence[str]) -> tuple[list[str], IntArray]:
    """The text of each run of equal cells, and the row at which it starts."""
    values = cells.packed if isinstance(cells, Cells) else np.array(cells, dtype=object)
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    texts = values[starts].tolist()
    return list(map(bytes.decode, texts)) if isinstance(cells, Cells) else texts, starts
