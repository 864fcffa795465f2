"""From replies and records to the host's bytes."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from . import crc
from .cobs import Encoder


class Size(enum.Enum, shape=2):  # type: ignore[call-arg]
    BYTE = 0
    WORD = 1
    END = 2


Piece = data.StructLayout({"data": 32, "size": Size})
Pieces = stream.Signature(Piece)
"""A stream of frames without their CRC. A piece of size END closes each frame."""


class Transmitter(wiring.Component):
    """Adds the CRC to each outgoing frame, and encodes it with COBS.

    replies: The frames that answer requests. They go first when both inputs have a frame.
    records: The frames of records.
    tx: The bytes to the host.
    """

    replies: In(Pieces)
    records: In(Pieces)
    tx: Out(stream.Signature(8))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.encoder = encoder = Encoder()
        connect(m, encoder.encoded, flipped(self.tx))

        replying, ending = Signal(), Signal()
        piece = Piece(Mux(replying, self.replies.payload, self.records.payload))
        check = Signal(32, init=crc.INITIAL)
        outgoing = Signal(32)
        more_bytes = Signal(2)
        m.d.comb += encoder.decoded.payload.data.eq(outgoing)

        with m.FSM():
            with m.State("choose"):
                m.d.sync += replying.eq(self.replies.valid), check.eq(crc.INITIAL)
                with m.If(self.replies.valid | self.records.valid):
                    m.next = "take"
            with m.State("take"):
                m.d.comb += self.replies.ready.eq(replying), self.records.ready.eq(~replying)
                with m.If(Mux(replying, self.replies.valid, self.records.valid)):
                    m.d.sync += [
                        outgoing.eq(Mux(piece.size == Size.END, ~check, piece.data)),
                        more_bytes.eq(Mux(piece.size == Size.BYTE, 0, 3)),
                        ending.eq(piece.size == Size.END),
                    ]
                    m.next = "send"
            with m.State("send"):
                m.d.comb += encoder.decoded.valid.eq(1)
                with m.If(encoder.decoded.ready):
                    m.d.sync += check.eq(crc.advance(check, outgoing[:8]))
                    m.d.sync += outgoing.eq(outgoing >> 8), more_bytes.eq(more_bytes - 1)
                    with m.If((more_bytes == 0) & ending):
                        m.next = "end"
                    with m.Elif(more_bytes == 0):
                        m.next = "take"
            with m.State("end"):
                m.d.comb += encoder.decoded.valid.eq(1), encoder.decoded.payload.end.eq(1)
                with m.If(encoder.decoded.ready):
                    m.next = "choose"
        return m
