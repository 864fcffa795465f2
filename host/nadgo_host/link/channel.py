"""Makes an unreliable port reliable: each request happens once, and every record arrives."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.link.protocol import BAUD, NUMBERS, POSITIONS, WRITE_CYCLES, ToHost, ToMonitor
from nadgo_gateware.stopwatch import CLOCKS_MHZ

from .frames import Access, Deframer, Frame, body_of
from .port import LinkError, Port

ATTEMPTS = 8
TIMEOUT_S = 0.25
"""An attempt ends when the port is quiet for this long, or gives only noise for this long."""
WRITE_TIMEOUT_S = 2.0
_PADDING_PER_BYTE = WRITE_CYCLES / 4 / (CLOCKS_MHZ[0] * 1e6) * BAUD / 10
"""The bytes that pass on the line while the slowest gateware writes one byte of a body."""


class Channel:
    """Sends requests to a monitor, repeating each until it is answered, and receives records.

    Failures raise `LinkError`. If the port already has a `timeout`, that is used in place of
    `TIMEOUT_S`.
    """

    def __init__(self, port: Port) -> None:
        self._port = port
        self._deframer = Deframer()
        self._number = 0
        self._awaited_bytes: int | None = None
        self._reply: Frame | None = None
        self._restarting = False
        self._position: int | None = None
        self._records = bytearray()
        self._past_gap: int | None = None
        self._timeout_s = port.timeout or TIMEOUT_S
        with _port_errors():
            port.timeout, port.write_timeout = self._timeout_s, WRITE_TIMEOUT_S

    def request(
        self, *accesses: Access, restart: bool = False, attempts: int = ATTEMPTS
    ) -> NDArray[np.uint32]:
        """Carry out `accesses` on the monitor, and return the words that they read.

        A `restart` is obeyed in any state. Records are then ignored until `start_records`.
        """
        self._number = (self._number + 1) % NUMBERS
        self._awaited_bytes = 4 * sum(access.reads for access in accesses)
        self._reply, self._restarting = None, restart
        if restart:
            self._position = None
        for _ in range(attempts):
            self._send(ToMonitor.RESTART if restart else ToMonitor.REQUEST, body_of(accesses))
            if self._listen(lambda: self._reply is not None):
                assert self._reply is not None
                return np.frombuffer(self._reply.body, "<u4")
        raise _no_answer()

    def start_records(self) -> None:
        """Start accepting records, from those written since the last request began."""
        assert self._reply is not None
        self._position, self._past_gap = self._reply.position, None
        self._records.clear()

    def post(self, *writes: Access) -> None:
        """Send writes that do no harm if lost or repeated, and acknowledge the records received.

        Zeros follow, so that the monitor is done with these before the next frame reaches it.
        """
        body = body_of(writes)
        self._send(ToMonitor.ACKNOWLEDGE, body, math.ceil(len(body) * _PADDING_PER_BYTE))

    def records(self, prompt: Callable[[], int] | None = None) -> bytes:
        """Wait for the next bytes of records, and raise `LinkError` if none come.

        After each attempt that brings none, this asks for them again and calls `prompt`. If
        `prompt` returns a new value, the monitor is making progress, so the count of attempts
        starts again.
        """
        attempts, progress = 0, None
        while attempts < ATTEMPTS:
            if records := self.records_if_any():
                return records
            self._send(ToMonitor.REWIND)
            before, progress = progress, prompt and prompt()
            attempts = attempts + 1 if progress == before else 0
        raise _no_answer()

    def records_if_any(self) -> bytes:
        """The next bytes of records, or none if one attempt brings none."""
        self._listen(lambda: bool(self._records))
        records = bytes(self._records)
        self._records.clear()
        return records

    def acknowledge(self) -> None:
        """Let the monitor forget the records received. Every request does this too."""
        self._send(ToMonitor.ACKNOWLEDGE)

    def close(self) -> None:
        with _port_errors():
            self._port.close()

    def _send(self, kind: ToMonitor, body: bytes = b"", padding: int = 0) -> None:
        frame = Frame(kind, self._number, self._position or 0, body)
        with _port_errors():
            self._port.write(frame.encode() + bytes(padding))

    def _listen(self, satisfied: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + self._timeout_s
        with _port_errors():
            while not satisfied():
                # Bytes that came while this process was not running are not late.
                late = time.monotonic() > deadline
                received = self._port.read(max(1, self._port.in_waiting))
                received += self._port.read(self._port.in_waiting)
                for frame in self._deframer.feed(received):
                    self._take(frame)
                if late or not received:
                    break
        return satisfied()

    def _take(self, frame: Frame) -> None:
        if frame.kind == ToHost.RECORDS:
            self._take_records(frame)
        elif frame.number != self._number:
            return
        elif frame.kind == ToHost.REPLY and len(frame.body) == self._awaited_bytes:
            self._reply = self._reply or frame
        elif frame.kind == ToHost.REFUSAL and not self._restarting:
            raise LinkError(
                "the monitor was reset, or something else spoke to it. "
                "Check its power and that no other program has the port, then run again."
            )

    def _take_records(self, frame: Frame) -> None:
        if self._position is None:
            return
        ahead = (frame.position - self._position + POSITIONS // 2) % POSITIONS - POSITIONS // 2
        if ahead > 0:
            # The frames behind a lost one are all out of order, and one rewind serves them all.
            # If they start over, the lost frame was lost again.
            if self._past_gap is None or ahead <= self._past_gap:
                self._send(ToMonitor.REWIND)
            self._past_gap = ahead
        elif fresh := frame.body[-ahead:]:
            self._records += fresh
            self._position, self._past_gap = (self._position + len(fresh)) % POSITIONS, None


def _no_answer() -> LinkError:
    return LinkError(
        "the monitor does not answer. Check its power, its bitstream, the cable and the baud rate."
    )


@contextmanager
def _port_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LinkError(f"the monitor's port failed: {error}. Check the cable.") from error
