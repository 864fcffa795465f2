"""Memories with a parity bit on each word, to detect flipped bits."""

from amaranth.hdl import Cat, Module, Mux, Shape
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from .image import WORD_BITS, Region
from .pipeline import delayed

READ_CYCLES = 2
WRITE_CYCLES = 2
"""A read sees the writes that were offered at least this many cycles before it."""


def region_port(region: Region) -> wiring.Signature:
    """Return the signature of a port to one region of the image. Reads take `READ_CYCLES`."""
    return wiring.Signature(
        {
            "address": Out(range(region.words)),
            "write": Out(1),
            "write_data": Out(WORD_BITS),
            "read_data": In(WORD_BITS),
        }
    )


class Store(wiring.Component):
    """A block RAM with a parity bit on each word, and registers on either side of it.

    A read of the word that is being written is undefined, as it is in the FPGA, so callers never
    use one.

    read_address: The word to read.
    checked: Check the parity of this read.
    read_data: The word, `READ_CYCLES` later.
    write_address: The word to write.
    write: Write in this cycle.
    write_data: The value to write.
    upset: A `checked` read had the wrong parity. It comes one cycle after the data.
    """

    def __init__(self, shape: Shape, depth: int) -> None:
        self._width, self._depth = shape.width, depth
        super().__init__(
            {
                "read_address": In(range(depth)),
                "checked": In(1),
                "read_data": Out(shape),
                "write_address": In(range(depth)),
                "write": In(1),
                "write_data": In(shape),
                "upset": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # At a power of two, each bit comes from one block. A multiplexer after the blocks' slow
        # outputs would be the longest path in the design.
        m.submodules.words = words = memory.Memory(
            shape=self._width + 1,
            depth=2 ** ceil_log2(self._depth),
            init=[],
            attrs={"no_rw_check": 1},
        )
        reader, writer = words.read_port(), words.write_port()

        m.d.comb += writer.en.eq(delayed(m, "writing", self.write))
        with m.If(self.write):
            address = delayed(m, "address", self.write_address)
            guarded = delayed(m, "guarded", Cat(self.write_data, self.write_data.xor()))
        m.d.comb += [writer.addr.eq(address), writer.data.eq(guarded)]

        word = delayed(m, "word", reader.data)
        m.d.comb += [reader.addr.eq(self.read_address), self.read_data.eq(word[:-1])]
        checking = delayed(m, "checking", self.checked, READ_CYCLES, reset=True)
        m.d.sync += self.upset.eq(Mux(checking, word.xor(), 0))
        return m

    def share(self, m: Module, port: wiring.PureInterface, *, low_bit: int = 0) -> None:
        """Connect the read and write ports to the image's `port`. Call it inside an `m.If`."""
        m.d.comb += [
            self.read_address.eq(port.address),
            self.checked.eq(0),
            self.write_address.eq(port.address),
            self.write.eq(port.write),
            self.write_data.eq(port.write_data[low_bit:]),
        ]
