"""Reading and writing the gateware's layouts. Amaranth's own views are too slow for every frame."""

from typing import Any, NamedTuple

import numpy as np
from amaranth.lib.data import Layout
from numpy.typing import ArrayLike, NDArray


class _Place(NamedTuple):
    offset: int
    width: int
    signed: bool


class Fields:
    """Packs and unpacks the fields of one Amaranth layout."""

    def __init__(self, layout: Layout) -> None:
        self._places = {
            name: _Place(field.offset, field.width, getattr(field.shape, "signed", False))
            for name, field in layout
        }

    def pack(self, **values: ArrayLike) -> NDArray[np.uint32]:
        """Pack a number, or an array of numbers, for each named field into 32-bit words."""
        words: Any = 0
        for name, value in values.items():
            offset, width, _ = self._places[name]
            whole = value if isinstance(value, int) else np.asarray(value, np.int64)
            words = words | (whole & 2**width - 1) << offset
        return np.array(words, np.uint32, ndmin=1)

    def unpack(self, content: bytes) -> dict[str, int]:
        bits, values = int.from_bytes(content, "little"), {}
        for name, (offset, width, signed) in self._places.items():
            value = bits >> offset & (1 << width) - 1
            values[name] = value - (value >> width - 1 << width) if signed else value
        return values

    def column(self, rows: NDArray[np.uint8], name: str) -> NDArray[np.int64]:
        """Extract one field, of at most 32 bits, from each row of bytes."""
        offset, width, signed = self._places[name]
        spanned = self.bytes_of(rows, name)
        at_top = spanned @ 256 ** np.arange(spanned.shape[1]) << 64 - width - offset % 8
        values = at_top >> 64 - width
        return values if signed else values & 2**width - 1

    def bytes_of(self, rows: NDArray[np.uint8], name: str) -> NDArray[np.uint8]:
        offset, width, _ = self._places[name]
        return rows[:, offset // 8 : (offset + width + 7) // 8]
