"""Targets for what a monitor sends: frames, and the register values and records inside them."""

import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
from cobs import cobs

from nadgo_artefacts import storage
from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import STRIDE
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware import records, registers
from nadgo_gateware.core.ports import State
from nadgo_gateware.link.protocol import POSITIONS, Operation, ToHost, ToMonitor
from nadgo_gateware.records import Kind
from nadgo_host.link import LinkMonitor
from nadgo_host.link.channel import Channel
from nadgo_host.link.fields import Fields
from nadgo_host.link.frames import Deframer, Frame, read
from nadgo_host.monitor import Burst

from .target import FIXTURES, Target

_BOUNDARY = b"\xff\xff"
_OPERATION = Fields(Operation)
_SAMPLES = np.array([[6300, 200, 0, 1400], [6310, 200, 1, 1390]], np.uint16)
_HEAD = struct.Struct("<BII")
BURST = Burst(0, (200,), np.zeros(len(_SAMPLES), np.int16))


class Script:
    """A port that gives its pieces in turn, and then falls silent without making anyone wait."""

    timeout: float | None = None
    write_timeout: float | None = None
    in_waiting = 0

    def __init__(self, pieces: list[bytes]) -> None:
        self.pieces = pieces

    def read(self, size: int, /) -> bytes:
        return self.pieces.pop(0) if size and self.pieces else b""

    def write(self, data: bytes, /) -> None:
        """Nothing listens."""

    def close(self) -> None:
        """Nothing is open."""


class Board(Script):
    """A monitor whose registers are plain memory, and whose records are whatever it is told."""

    def __init__(self, status: int = State.ARMED.value, last_cause: int = Cause.START_TIME) -> None:
        super().__init__([])
        self._position = 0
        self._memory = defaultdict(lambda: bytes(4))
        for register, value in (
            (registers.IDENTITY, registers.MAGIC),
            (registers.VERSION, registers.PROTOCOL_VERSION),
            (registers.STATUS, status),
            (registers.LAST_CAUSE, last_cause),
        ):
            self._memory[register.address] = value.to_bytes(4, "little")

    def report(self, stream: bytes) -> None:
        self.pieces.append(Frame(ToHost.RECORDS, 0, self._position, stream).encode())
        self._position = (self._position + len(stream)) % POSITIONS

    def write(self, data: bytes, /) -> None:
        for frame in Deframer().feed(data):
            if frame.kind in (ToMonitor.RESTART, ToMonitor.REQUEST):
                reply = Frame(ToHost.REPLY, frame.number, 0, self._obey(frame.body))
                self.pieces.insert(0, reply.encode())

    def _obey(self, body: bytes) -> bytes:
        words, reply = (body[at : at + 4] for at in range(0, len(body), 4)), []
        for operation in map(_OPERATION.unpack, words):
            addresses = range(operation["address"], operation["address"] + operation["words"])
            if operation["write"]:
                self._memory.update(zip(addresses, words, strict=False))
            else:
                reply += map(self._memory.__getitem__, addresses)
        return b"".join(reply)


def _frames(data: bytes, _: Path) -> None:
    """The bytes as noise on the line, and then their pieces as frames with a right CRC."""
    contents = (each + zlib.crc32(each).to_bytes(4, "little") for each in data.split(_BOUNDARY))
    channel = Channel(Script([data, *(b"\0" + cobs.encode(each) + b"\0" for each in contents)]))
    channel.request(read(0))
    channel.start_records()
    channel.records()
    while channel.records_if_any():
        channel.acknowledge()


def _valid_frames() -> list[bytes]:
    frames = [
        Frame(ToHost.REPLY, 1, 65_530, b"NDGO"),
        Frame(ToHost.RECORDS, 0, 65_530, b"12345678"),
        Frame(ToHost.RECORDS, 0, 9, b"early"),
        Frame(ToHost.RECORDS, 0, 0, b"78 and more"),
    ]
    return [_BOUNDARY.join(cobs.decode(frame.encode()[1:-1])[:-4] for frame in frames)]


def _records(data: bytes, _: Path) -> None:
    """A byte picks a raw burst, a streamed burst or a watch. Two registers and records follow."""
    head, stream = data[: _HEAD.size].ljust(_HEAD.size, b"\0"), data[_HEAD.size :]
    choice, status, last_cause = _HEAD.unpack(head)
    mode, board = choice % 3, Board(status, last_cause)
    monitor = LinkMonitor(board, compact=mode == 1)
    (monitor.watch if mode == 2 else monitor.arm)(artefact())
    for start in range(0, len(stream), 64):
        board.report(stream[start : start + 64])
    if mode == 2:
        monitor.poll()
    else:
        observation = monitor.dispatch(BURST)
        assert len(observation.samples) == len(observation.verdicts)


@cache
def artefact() -> Artefact:
    return storage.load(FIXTURES / "artefact-v2.json")


def valid_records() -> Iterator[tuple[bytes, bytes]]:
    """What a monitor reports each time that it plays `BURST`, as raw and as compact records."""
    model = IntegerModel(artefact())
    return (_played(model, len(BURST) * times) for times in count(1))


def _played(model: IntegerModel, intervals: int) -> tuple[bytes, bytes]:
    codewords = quantise(_SAMPLES, artefact().edges)
    verdicts = model.judge(codewords)
    judged = [
        {"decision": int(decision), "kl_sum": int(kl_sum)}
        for decision, kl_sum in zip(verdicts.decision, verdicts.kl_sum, strict=True)
    ]
    raw = b"".join(
        record(Kind.RAW, codeword=int(codeword), sample=int.from_bytes(sample, "little"), **each)
        for codeword, sample, each in zip(codewords, _SAMPLES, judged, strict=True)
    )
    slots = [*codewords.tolist(), *[records.EMPTY_SLOT] * (STRIDE - len(codewords))]
    width = records.EMPTY_SLOT.bit_length()
    packed = record(Kind.CODEWORDS, slots=sum(slot << width * at for at, slot in enumerate(slots)))
    checkpoint = record(
        Kind.CHECKPOINT,
        cause=verdicts.cause,
        flushed=1,
        cusum_xor=int(np.bitwise_xor.reduce(model.switch.cusum, axis=None)),
        intervals=intervals,
        **judged[-1],
    )
    return raw + checkpoint, packed + checkpoint


def _valid_sessions() -> list[bytes]:
    raw, compact = next(valid_records())
    return [
        _HEAD.pack(mode, State.ARMED.value, Cause.START_TIME) + stream
        for mode, stream in enumerate([raw, compact, compact])
    ]


def record(kind: Kind, **values: int) -> bytes:
    layout = records.LAYOUTS[kind]
    bits = sum(value << layout[name].offset for name, value in (values | {"kind": kind}).items())
    return bits.to_bytes(records.RECORD_BYTES[kind], "little")


FRAMES = Target(_frames, _valid_frames, (_BOUNDARY, b"\0"))
RECORDS = Target(_records, _valid_sessions, (record(Kind.CHECKPOINT), b"\xf3\x01", b"\xff"))
