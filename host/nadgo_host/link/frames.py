"""Frames as bytes on the wire, and the operations that a request carries."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cobs import cobs
from numpy.typing import ArrayLike

from nadgo_gateware.link.protocol import Header, Operation

from .fields import Fields

_HEADER, _OPERATION = Fields(Header), Fields(Operation)
_WORD_BYTES = 4
_LONGEST_FRAME_BYTES = 2**18
"""More than a reply to any one read, so that a stream without zeros cannot fill the memory."""


@dataclass(frozen=True)
class Frame:
    kind: int
    number: int
    position: int
    body: bytes = b""

    def encode(self) -> bytes:
        header = _HEADER.pack(kind=self.kind, number=self.number, position=self.position)
        content = _bytes_of(header) + self.body
        return b"\0" + cobs.encode(content + _crc_of(content)) + b"\0"


class Deframer:
    """Extracts the good frames from bytes that arrive in any pieces, and drops the rest."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, received: bytes) -> list[Frame]:
        *finished, rest = (self._unfinished + received).split(b"\0")
        self._unfinished = rest[-_LONGEST_FRAME_BYTES:]
        return [frame for each in finished if each and (frame := _decode(each))]


@dataclass(frozen=True)
class Access:
    """One operation of a request, and how many words it adds to the reply."""

    encoded: bytes
    reads: int


def read(address: int, words: int = 1) -> Access:
    return Access(_bytes_of(_OPERATION.pack(address=address, words=words)), words)


def write(address: int, values: ArrayLike) -> Access:
    operation = _OPERATION.pack(address=address, words=np.size(values), write=1)
    return Access(_bytes_of(operation) + _bytes_of(values), 0)


def body_of(accesses: Sequence[Access]) -> bytes:
    return b"".join(access.encoded for access in accesses)


def _decode(stuffed: bytes) -> Frame | None:
    try:
        frame = cobs.decode(stuffed)
    except cobs.DecodeError:
        return None
    content, crc = frame[:-_WORD_BYTES], frame[-_WORD_BYTES:]
    if len(content) < _WORD_BYTES or crc != _crc_of(content):
        return None
    return Frame(**_HEADER.unpack(content[:_WORD_BYTES]), body=content[_WORD_BYTES:])


def _crc_of(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_WORD_BYTES, "little")


def _bytes_of(words: ArrayLike) -> bytes:
    return np.asarray(words, "<u4").tobytes()
