"""Consistent overhead byte stuffing, with a zero byte on each side of a frame."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

_LONGEST_BLOCK = 254

Symbol = data.StructLayout({"data": 8, "end": 1})
"""A byte of a frame or, with `end` set and no byte, the end of one."""


class Decoder(wiring.Component):
    """Decodes COBS, at up to a byte a cycle.

    encoded: The bytes from the line.
    decoded: The frame's bytes and its end, each one cycle later. With `end`, `data` is the number
        of bytes that were missing from the last COBS block, which a CRC could not detect.
    """

    encoded: In(stream.Signature(8, always_ready=True))
    decoded: Out(stream.Signature(Symbol, always_ready=True))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, symbol = self.encoded.payload, self.decoded.payload
        left = Signal(8)
        zero_owed = Signal()

        m.d.sync += self.decoded.valid.eq(0), symbol.eq(0)
        with m.If(self.encoded.valid):
            with m.If(byte == 0):
                m.d.sync += self.decoded.valid.eq(1), symbol.end.eq(1), symbol.data.eq(left)
                m.d.sync += left.eq(0), zero_owed.eq(0)
            with m.Elif(left == 0):
                m.d.sync += self.decoded.valid.eq(zero_owed)
                m.d.sync += left.eq(byte - 1), zero_owed.eq(byte != _LONGEST_BLOCK + 1)
            with m.Else():
                m.d.sync += self.decoded.valid.eq(1), symbol.data.eq(byte), left.eq(left - 1)
        return m


class Encoder(wiring.Component):
    """Encodes frames with COBS.

    It collects one COBS block at a byte a cycle, and then sends it at a byte every two cycles.

    decoded: Each frame's bytes, followed by an `end`.
    encoded: The bytes for the line, with a zero before and after each frame.
    """

    decoded: In(stream.Signature(Symbol))
    encoded: Out(stream.Signature(8))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The smallest board has no block RAM to spare for this.
        m.submodules.block = block = Memory(
            shape=8, depth=256, init=[], attrs={"ram_style": "distributed"}
        )
        write, read = block.write_port(), block.read_port()
        symbol = self.decoded.payload
        ends_frame = Signal()
        m.d.comb += write.data.eq(symbol.data)

        free = ~self.encoded.valid
        with m.If(self.encoded.ready):
            m.d.sync += self.encoded.valid.eq(0)

        def send(byte: Signal | int) -> None:
            m.d.sync += self.encoded.payload.eq(byte), self.encoded.valid.eq(1)

        with m.FSM():
            with m.State("open"):
                with m.If(self.decoded.valid & free):
                    send(0)
                    m.next = "gather"
            with m.State("gather"):
                m.d.comb += self.decoded.ready.eq(1), write.en.eq(1)
                m.d.sync += ends_frame.eq(symbol.end)
                with m.If(self.decoded.valid):
                    with m.If(symbol.end | (symbol.data == 0)):
                        m.next = "length"
                    with m.Else():
                        m.d.sync += write.addr.eq(write.addr + 1)
                        with m.If(write.addr == _LONGEST_BLOCK - 1):
                            m.next = "length"
            with m.State("length"):
                with m.If(free):
                    send(write.addr + 1)
                    m.next = "drain"
            with m.State("drain"):
                # `free` is low for a cycle after each byte, which is when the next is read.
                with m.If(read.addr == write.addr):
                    m.d.sync += read.addr.eq(0), write.addr.eq(0)
                    with m.If(ends_frame):
                        m.next = "close"
                    with m.Else():
                        m.next = "gather"
                with m.Elif(free):
                    send(read.data)
                    m.d.sync += read.addr.eq(read.addr + 1)
            with m.State("close"):
                with m.If(free):
                    send(0)
                    m.next = "open"
        return m
