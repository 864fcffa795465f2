"""Keeps records until the host has acknowledged them."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..core.pipeline import delayed
from ..records import RecordStream
from .protocol import BACKLOG_BYTES, POSITIONS, RECORD_FRAME_BYTES, Header, ToHost, ToMonitor
from .receiver import Frame
from .transmitter import Pieces, Size

_SLACK_BYTES = 4
"""Covers the bytes that get in while the fullness is being worked out."""
CAPACITY_BYTES = BACKLOG_BYTES - _SLACK_BYTES


class Backlog(wiring.Component):
    """Stores records in a ring buffer and sends them, until the host acknowledges them.

    It sends after each checkpoint, and whenever a full frame is waiting. A frame takes as much as
    is waiting, so the further the link falls behind, the less it spends on framing.

    records: The bytes to store. They are held back while the ring is full.
    frame: Each good frame from the host. Its header acknowledges records, and may ask for a rewind.
    written: How many bytes have been stored, modulo `POSITIONS`.
    pieces: The frames of records, for the transmitter.
    """

    records: In(RecordStream)
    frame: In(stream.Signature(Frame, always_ready=True))
    written: Out(range(POSITIONS))
    pieces: Out(Pieces)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A byte is sent only once it has been counted, cycles after it was written.
        m.submodules.ring = ring = Memory(
            shape=8, depth=BACKLOG_BYTES, init=[], attrs={"no_rw_check": 1}
        )
        write, read = ring.write_port(), ring.read_port()
        written = self.written
        acknowledged, sent, kept, unsent = (
            Signal.like(written, name=name) for name in ("acknowledged", "sent", "kept", "unsent")
        )
        urgent, rewinding = Signal(), Signal()
        m.d.sync += [
            kept.eq(written - acknowledged),
            unsent.eq(written - sent),
            self.records.ready.eq(kept < CAPACITY_BYTES),
        ]

        piece = self.pieces.payload
        header = Header(piece.data)
        bytes_left = Signal(range(RECORD_FRAME_BYTES + 1))
        m.d.comb += read.addr.eq(sent)
        next_byte = delayed(m, "next_byte", read.data)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += header.eq(0), header.kind.eq(ToHost.RECORDS), header.position.eq(sent)
                m.d.sync += piece.size.eq(Size.WORD)
                with m.If(rewinding):
                    m.d.sync += sent.eq(acknowledged), rewinding.eq(0), urgent.eq(1)
                    m.next = "count"
                with m.Elif(unsent >= RECORD_FRAME_BYTES):
                    m.d.sync += bytes_left.eq(RECORD_FRAME_BYTES)
                    m.next = "send"
                with m.Elif(urgent):
                    m.d.sync += bytes_left.eq(unsent), urgent.eq(0)
                    m.next = "send"
            with m.State("send"):
                m.d.comb += self.pieces.valid.eq(1)
                with m.If(self.pieces.ready):
                    with m.If(piece.size == Size.END):
                        m.next = "idle"
                    with m.Else():
                        m.next = "read"
            with m.State("read"):
                m.next = "fetch"
            with m.State("fetch"):
                m.d.sync += piece.data.eq(next_byte), piece.size.eq(Size.END)
                with m.If(bytes_left != 0):
                    m.d.sync += piece.size.eq(Size.BYTE)
                    m.d.sync += sent.eq(sent + 1), bytes_left.eq(bytes_left - 1)
                m.next = "send"
            with m.State("count"):
                m.next = "idle"

        m.d.comb += [
            write.addr.eq(written),
            write.data.eq(self.records.payload.data),
            write.en.eq(self.records.valid & self.records.ready),
        ]
        checkpointed = Signal()
        m.d.sync += written.eq(written + write.en)
        m.d.sync += checkpointed.eq(write.en & self.records.payload.last)
        with m.If(checkpointed):
            m.d.sync += urgent.eq(1)

        # A repeated frame may acknowledge less than is known already. It then changes nothing.
        heard = self.frame.payload.header
        advance = Signal.like(written)
        just_heard = Signal()
        m.d.sync += advance.eq(heard.position - acknowledged), just_heard.eq(self.frame.valid)
        with m.If(just_heard & (advance <= kept)):
            m.d.sync += acknowledged.eq(heard.position)
            with m.If(heard.kind == ToMonitor.REWIND):
                m.d.sync += rewinding.eq(1)
        return m
