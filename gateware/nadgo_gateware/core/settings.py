"""Edges, slacks, limits and thresholds, held in flip-flops."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from .image import SETTINGS, WORD_BITS, Region
from .pipeline import delayed
from .store import READ_CYCLES, region_port

SCRUB_CYCLES = len(SETTINGS) + 2
"""The most clock edges from a flipped bit to `upset`."""


class Settings(wiring.Component):
    """Holds the artefact's settings in flip-flops, each with a parity bit.

    running: While it is high, the settings' parities are checked in turn, one in each cycle.
    image: Writes the settings and, while not `running`, reads them back.
    values: The value of each of `SETTINGS`.
    upset: A setting failed its parity check.
    """

    running: In(1)
    image: In(region_port(Region.SETTINGS))
    values: Out(wiring.Signature({name: Out(shape) for name, shape in SETTINGS.items()}))
    upset: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        address = Signal(range(len(SETTINGS)), reset_less=True)
        with m.If(~self.running):
            m.d.sync += address.eq(self.image.address)
        with m.Elif(address >= len(SETTINGS) - 1):
            m.d.sync += address.eq(0)
        with m.Else():
            m.d.sync += address.eq(address + 1)

        parities = Signal(len(SETTINGS), reset_less=True)
        with m.If(self.image.write):
            odd = delayed(m, "odd", self.image.write_data.xor())
        with m.If(delayed(m, "written", self.image.write)):
            chosen = 1 << address
            m.d.sync += parities.eq(Mux(odd, parities | chosen, parities & ~chosen))

        word = Signal(WORD_BITS, reset_less=True)
        words = []
        for index, (name, shape) in enumerate(SETTINGS.items()):
            words.append(Signal(shape.width, name=name, reset_less=True))
            with m.If(self.image.write), m.If(self.image.address == index):
                m.d.sync += words[index].eq(self.image.write_data)
            m.d.comb += getattr(self.values, name).eq(words[index])

        m.d.sync += word.eq(_select(words, address))
        parity = delayed(m, "parity", parities.bit_select(address, 1))
        m.d.comb += self.image.read_data.eq(word)
        scrubbing = delayed(m, "scrubbing", self.running, READ_CYCLES)
        m.d.sync += self.upset.eq(self.running & scrubbing & (word.xor() != parity))
        return m


def _select(words: list[Signal], index: Value) -> Value:
    """`words[index]`, as a tree: it is a fraction of the work of a flat switch to simulate."""
    if len(words) == 1:
        return words[0]
    bit = ceil_log2(len(words)) - 1
    return Mux(index[bit], _select(words[2**bit :], index), _select(words[: 2**bit], index))
