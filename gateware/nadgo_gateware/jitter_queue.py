"""Holds the jitter of a stream until its intervals play."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from .core.pipeline import delayed
from .registers import JITTER_INTERVALS, JITTER_POSITION, JitterByte

_LANES = 4
_DEPTH = 2 ** ceil_log2(JITTER_INTERVALS + 2 * _LANES)
"""Leaves room for the words that get in while the fullness is being worked out."""
_END_CYCLES = 3
"""From the end's arrival until `enough` counts every byte before it."""

JitterWrites = stream.Signature(
    data.StructLayout({"offset": JITTER_POSITION.shape, "word": 8 * _LANES}), always_ready=True
)


class JitterQueue(wiring.Component):
    """A FIFO for a stream's jitter, which ignores words that are repeated or out of order.

    load: Words of four `JitterByte`s, at least six cycles apart. The first opens a stream. After a
        byte with `end`, nothing is taken until the stream is closed.
    enable: No word is taken while it is low.
    position: The offset that the next word must have. It is not reset between streams.
    open: High from the first word until `close`.
    reserve: The threshold for `enough`.
    enough: High while the jitter of more than `reserve` intervals is waiting.
    ended: The stream's end has arrived, so `enough` will not rise again.
    ticks: The jitter of the next interval, within three cycles of `pop`.
    pop: Moves on to the interval after it.
    close: Ends the stream, and discards what is left of it.
    """

    load: In(JitterWrites)
    enable: In(1)
    position: Out(JITTER_POSITION.shape)
    open: Out(1)
    reserve: In(range(_DEPTH))
    enough: Out(1)
    ended: Out(1)
    ticks: Out(JitterByte["ticks"].shape)
    pop: In(1)
    close: In(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ring = ring = Memory(shape=self.ticks.shape(), depth=_DEPTH, init=[])
        write, read = ring.write_port(), ring.read_port()
        waiting, room = Signal(range(_DEPTH)), Signal()
        word = Signal.like(self.load.payload.word, reset_less=True)
        offered, in_turn, lanes, ending = Signal(), Signal(), Signal(_LANES), Signal(_END_CYCLES)
        byte = JitterByte(word[:8])

        m.d.sync += [
            offered.eq(self.load.valid & self.enable & room & ~ending[0]),
            in_turn.eq(self.load.payload.offset == self.position),
            lanes.eq(lanes >> 1),
            ending.eq(ending << 1 | ending[0] | lanes[0] & byte.end),
            write.data.eq(byte.ticks),
            write.en.eq(lanes[0] & ~byte.end & ~ending[0]),
            write.addr.eq(write.addr + write.en),
            read.addr.eq(read.addr + self.pop),
            waiting.eq(write.addr - read.addr),
            room.eq(waiting < JITTER_INTERVALS),
            self.enough.eq(self.open & (waiting > self.reserve)),
            self.ended.eq(self.open & ending[-1]),
        ]
        m.d.comb += self.ticks.eq(delayed(m, "oldest", read.data))
        with m.If(lanes[0]):
            m.d.sync += word.eq(word >> 8)
        with m.Elif(self.load.valid):
            m.d.sync += word.eq(self.load.payload.word)
        with m.If(offered & in_turn):
            m.d.sync += lanes.eq(-1), self.position.eq(self.position + 1), self.open.eq(1)
        with m.If(self.close):
            m.d.sync += self.open.eq(0), self.enough.eq(0), self.ended.eq(0)
        with m.If(~self.open):
            m.d.sync += write.addr.eq(0), read.addr.eq(0), ending.eq(0)
        return m
