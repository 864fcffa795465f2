"""Counts pulses on the controller's gate lines."""

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import FEATURE_MAX

from .core.image import FEATURE
from .synchroniser import Synchroniser

GATE_LINES = 32
COUNT_CYCLES = 2
"""Clock edges from a rise leaving the synchroniser until `count` includes it."""
_GROUP = 8


class GateCounter(wiring.Component):
    """Counts the rising edges on all the lines, however many come in one cycle.

    lines: Asynchronous, and high while a channel plays. Each level must span a clock edge.
    restart: Starts `count` afresh, with any rises in this cycle and the one before.
    active: Whether any line is high, straight from the synchroniser.
    count: The rises since `restart`. It saturates.
    """

    lines: In(GATE_LINES)
    restart: In(1)
    active: Out(1)
    count: Out(FEATURE)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level = Signal(GATE_LINES)
        m.submodules.synchroniser = Synchroniser(self.lines, level)
        previous = Signal(GATE_LINES, reset_less=True)
        m.d.sync += previous.eq(level)
        rose = level & ~previous
        m.d.comb += self.active.eq(level.any())

        groups = [Signal(range(_GROUP + 1), name=f"group_{n}") for n in range(GATE_LINES // _GROUP)]
        for number, group in enumerate(groups):
            m.d.sync += group.eq(_total(list(rose.word_select(number, _GROUP))))

        total = Signal(FEATURE.width + 1)
        saturated = total[-1]
        rises = _total(list(groups))
        with m.If(self.restart):
            m.d.sync += total.eq(rises)
        with m.Elif(~saturated):
            m.d.sync += total.eq(total + rises)
        with m.If(saturated):
            m.d.comb += self.count.eq(FEATURE_MAX)
        with m.Else():
            m.d.comb += self.count.eq(total)
        return m


def _total(values: list[Value]) -> Value:
    """Their sum, as a balanced tree of adders."""
    half = len(values) // 2
    return _total(values[:half]) + _total(values[half:]) if half else values[0]
