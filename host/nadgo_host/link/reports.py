"""Parses the bytes of records into reports, each of which ends at a checkpoint."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import FEATURES, Codewords, Samples
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.records import (
    EMPTY_SLOT,
    KIND_MASK,
    RECORD_BYTES,
    CheckpointRecord,
    CodewordsRecord,
    Kind,
    RawRecord,
)

from .fields import Fields

LIMIT_BYTES = 2**20
"""The most bytes of records that one wait may take: 64 times what the monitor can hold."""

_RAW, _CODEWORDS, _CHECKPOINT = map(Fields, (RawRecord, CodewordsRecord, CheckpointRecord))
_NO_COLUMNS = np.empty((0, len(FEATURES)), np.uint16), np.empty(0, np.int64), np.empty(0, np.uint8)
_SLOT_BITS = 1 << np.arange(EMPTY_SLOT.bit_length())


def _record(kind: Kind) -> bytes:
    firsts = re.escape(bytes(each for each in range(256) if each & KIND_MASK == kind))
    return b"[%s].{%d}" % (firsts, RECORD_BYTES[kind] - 1)


_RUN = re.compile(b"((?:%s)++)|((?:%s)++)|(%s)" % tuple(map(_record, Kind)), re.DOTALL)
"""Raw records, or records of codewords, or one checkpoint: the group's number is the `Kind`."""


@dataclass(frozen=True)
class Checkpoint:
    """The gateware's state after the last interval of a report."""

    decision: int
    cause: Cause
    flushed: int
    cusum_xor: int
    kl_sum: int
    strikes: int
    intervals: int


@dataclass(frozen=True, eq=False)
class Report:
    """The records up to a checkpoint. Of the columns, compact records fill only `codeword`."""

    codeword: Codewords
    samples: Samples
    kl_sum: NDArray[np.int64]
    decision: NDArray[np.uint8]
    checkpoint: Checkpoint


class ReportReader:
    """Assembles reports from bytes of records that arrive in any pieces."""

    def __init__(self) -> None:
        self._unread = b""
        self._raw, self._packed = bytearray(), bytearray()
        self._waited_bytes = 0

    def begin_wait(self) -> None:
        """Start a new wait for a report, which must come within the next `LIMIT_BYTES`."""
        self._waited_bytes = 0

    def feed(self, records: bytes) -> list[Report]:
        self._waited_bytes += len(records)
        if self._waited_bytes > LIMIT_BYTES:
            raise HardwareError("the monitor's records never end. Program the board again.")
        stream, start, reports = self._unread + records, 0, []
        while run := _RUN.match(stream, start):
            start = run.end()
            if run.lastindex == Kind.RAW:
                self._raw += run[0]
            elif run.lastindex == Kind.CODEWORDS:
                self._packed += run[0]
            else:
                reports.append(_report(self._raw, self._packed, run[0]))
                self._raw, self._packed = bytearray(), bytearray()
        self._unread = stream[start:]
        if self._unread and not self._unread[0] & KIND_MASK:
            raise _malformed()
        return reports


def _report(raw: bytearray, packed: bytearray, checkpoint: bytes) -> Report:
    fields = _CHECKPOINT.unpack(checkpoint)
    try:
        cause = Cause(fields.pop("cause"))
    except ValueError as error:
        raise _malformed() from error
    del fields["kind"], fields["_reserved"]
    ending = Checkpoint(cause=cause, **fields)
    if not raw:
        return Report(_slots(packed), *_NO_COLUMNS, ending)
    rows = _rows(raw, Kind.RAW)
    return Report(
        _RAW.column(rows, "codeword").astype(np.uint16),
        _RAW.bytes_of(rows, "sample").copy().view("<u2"),
        _RAW.column(rows, "kl_sum"),
        _RAW.column(rows, "decision").astype(np.uint8),
        ending,
    )


def _rows(records: bytearray, kind: Kind) -> NDArray[np.uint8]:
    return np.frombuffer(records, np.uint8).reshape(-1, RECORD_BYTES[kind])


def _slots(packed: bytearray) -> Codewords:
    content = _CODEWORDS.bytes_of(_rows(packed, Kind.CODEWORDS), "slots")
    slots = np.unpackbits(content, bitorder="little").reshape(-1, len(_SLOT_BITS)) @ _SLOT_BITS
    return slots[slots != EMPTY_SLOT].astype(np.uint16)


def _malformed() -> HardwareError:
    return HardwareError("the monitor sent a malformed record. Program the board again.")
