"""From the host's bytes to checked frames."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out, connect, flipped

from ..core.pipeline import delayed
from . import crc
from .cobs import Decoder
from .protocol import REQUEST_WORDS, Header

Frame = data.StructLayout({"header": Header, "words": range(REQUEST_WORDS + 1), "kept": 1})
"""Describes a received frame. `kept` is set if its body was stored in the buffer."""

Body = wiring.Signature({"hold": Out(1), "index": Out(range(REQUEST_WORDS + 1)), "word": In(32)})
"""Reads a frame's body from the buffer.

`word` follows `index` by two cycles. While `hold` is high, the buffer is not overwritten.
"""


class Receiver(wiring.Component):
    """Decodes the host's bytes into frames, and drops the bad ones.

    A frame is good if it is a whole number of words, fits the buffer and has the right CRC.

    rx: The bytes from the host.
    frame: The header and length of each good frame, valid for one cycle.
    body: Reads the body of that frame.
    """

    rx: In(stream.Signature(8, always_ready=True))
    frame: Out(stream.Signature(Frame, always_ready=True))
    body: In(Body)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = Decoder()
        # A word is not read for use until its frame has ended, cycles after it was written.
        # At a power of two, the block RAMs need no multiplexer after them.
        m.submodules.buffer = buffer = Memory(
            shape=32, depth=2 ** len(self.body.index), init=[], attrs={"no_rw_check": 1}
        )
        connect(m, flipped(self.rx), decoder.encoded)
        write, read = buffer.write_port(), buffer.read_port()
        m.d.comb += read.addr.eq(self.body.index)
        m.d.comb += self.body.word.eq(delayed(m, "fetched", read.data))

        symbol, frame = decoder.decoded.payload, self.frame.payload
        check = Signal(32, init=crc.INITIAL)
        word = write.data
        lane = Signal(2)
        stored = Signal(range(REQUEST_WORDS + 2))
        has_header, too_long = Signal(), Signal()

        m.d.sync += self.frame.valid.eq(0), write.en.eq(0)
        with m.If(decoder.decoded.valid & symbol.end):
            whole = (symbol.data == 0) & (lane == 0) & (stored != 0) & ~too_long
            m.d.sync += self.frame.valid.eq(whole & (check == crc.RESIDUE))
            m.d.sync += frame.words.eq(stored - 1)
            m.d.sync += check.eq(crc.INITIAL), Cat(lane, stored, has_header, too_long).eq(0)
        with m.Elif(decoder.decoded.valid):
            shifted = Cat(word[8:], symbol.data)
            m.d.sync += check.eq(crc.advance(check, symbol.data))
            m.d.sync += word.eq(shifted), lane.eq(lane + 1)
            with m.If(lane == 3):
                with m.If(~has_header):
                    m.d.sync += frame.header.eq(shifted), frame.kept.eq(1), has_header.eq(1)
                with m.Elif(stored == REQUEST_WORDS + 1):
                    m.d.sync += too_long.eq(1)
                with m.Else():
                    m.d.sync += write.addr.eq(stored), write.en.eq(~self.body.hold)
                    m.d.sync += stored.eq(stored + 1), frame.kept.eq(frame.kept & ~self.body.hold)
        return m
