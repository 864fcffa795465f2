"""Time in nanoseconds, on any clock that is a multiple of 10 MHz."""

from fractions import Fraction

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURE_MAX, INTERVAL_NS

CLOCKS_MHZ = range(50, 401, 10)
"""The supported clocks.

At each, an interval is a whole number of cycles, and at least `SAMPLE_SPACING_CYCLES` of them.
"""


def require_clock(clock_mhz: int) -> None:
    if clock_mhz not in CLOCKS_MHZ:
        raise InputError(
            f"the clock must be a multiple of 10 MHz from {CLOCKS_MHZ[0]} to {CLOCKS_MHZ[-1]}, "
            f"not {clock_mhz}"
        )


def interval_cycles(clock_mhz: int) -> int:
    require_clock(clock_mhz)
    return INTERVAL_NS * clock_mhz // 1000


class Stopwatch(wiring.Component):
    """Measures time in ns, whatever the clock's frequency.

    run: The cycles in which it is high are counted.
    restart: Starts a new measurement, of which this cycle is the first.
    ns: The time counted so far, rounded down. It saturates.
    next_ns: What `ns` will be after the next edge, unless `restart` is high.

    `clock_mhz` is the frequency of the clock.
    """

    run: In(1)
    restart: In(1)
    ns: Out(16)
    next_ns: Out(16)

    def __init__(self, clock_mhz: int) -> None:
        self._period_ns = Fraction(1000, clock_mhz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parts = self._period_ns.denominator
        whole, extra = divmod(self._period_ns.numerator, parts)

        count = Signal(len(self.ns) + 1)
        fraction = Signal(range(parts))
        carry: Value | int = fraction >= parts - extra if extra else 0
        saturated = count[-1]
        advanced = count + Mux(carry, whole + 1, whole)

        with m.If(self.restart):
            m.d.sync += count.eq(Mux(self.run, whole, 0)), fraction.eq(Mux(self.run, extra, 0))
        with m.Elif(self.run & ~saturated):
            m.d.sync += count.eq(advanced)
            m.d.sync += fraction.eq(fraction + Mux(carry, extra - parts, extra))
        m.d.comb += self.ns.eq(Mux(saturated, FEATURE_MAX, count))
        overflows = saturated | advanced[len(self.ns)]
        m.d.comb += self.next_ns.eq(Mux(self.run, Mux(overflows, FEATURE_MAX, advanced), self.ns))
        return m
