"""Reading the controller's supply power from an SPI ADC."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import FEATURE_MAX, INTERVAL_NS

from ..core.image import FEATURE
from ..stopwatch import require_clock

CODE_BITS, FRAME_BITS = 12, 16
"""A frame is four zeros and then the code, highest bit first."""
SCLK_NS = 100
CONVERSIONS = 3
"""In each interval."""
_SLOTS = INTERVAL_NS // CONVERSIONS // SCLK_NS
"""Periods of `sclk` in a conversion: one to select the ADC, one for each bit, the rest quiet."""


class Ad7476a(wiring.Component):
    """Converts without pause, and gives the sum of the conversions of the last interval.

    It drives an AD7476A, the 12-bit converter on a Pmod AD1, at 10 MHz. Each bit is read at the
    falling edge of `sclk` after the one that sent it, which leaves 60 ns for pads and cables.

    cs_n: To the ADC. It samples its input when this falls.
    sclk: To the ADC. High between frames.
    sdata: From the ADC. Pull it up, so that an absent ADC sends no leading zeros.
    telemetry: The sum of the last `CONVERSIONS` codes. If one of those frames lacked its zeros, or
        has not come since reset, it is `FEATURE_MAX`, which no sum reaches.

    `clock_mhz` is a multiple of 10.
    """

    cs_n: Out(1, init=1)
    sclk: Out(1, init=1)
    sdata: In(1)
    telemetry: Out(FEATURE, init=FEATURE_MAX)

    def __init__(self, clock_mhz: int) -> None:
        require_clock(clock_mhz)
        self._cycles = SCLK_NS * clock_mhz // 1000
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._add_up(m, *self._read(m))
        return m

    def _read(self, m: Module) -> tuple[Signal, Signal]:
        """Returns the frame, and a strobe for when it is whole."""
        phase, slot = Signal(range(self._cycles)), Signal(range(_SLOTS), init=FRAME_BITS + 2)
        m.d.sync += phase.eq(phase + 1)
        with m.If(phase == self._cycles - 1):
            m.d.sync += phase.eq(0), slot.eq(Mux(slot == _SLOTS - 1, 0, slot + 1))
        selected = slot <= FRAME_BITS
        clocking = selected & (slot != 0)

        level, fell, frame, whole = Signal(), Signal(), Signal(FRAME_BITS), Signal()
        m.d.sync += [
            self.cs_n.eq(~selected),
            self.sclk.eq(~(clocking & (phase < self._cycles // 2))),
            level.eq(self.sdata),
            fell.eq(clocking & (phase == 0)),
            whole.eq(~selected & ~self.cs_n),
        ]
        with m.If(fell):
            m.d.sync += frame.eq(Cat(level, frame))
        return frame, whole

    def _add_up(self, m: Module, frame: Signal, whole: Signal) -> None:
        """`sums[n]` is the total of the last `n + 1` codes."""
        sums = [Signal(CODE_BITS + n, name=f"sum_{n}") for n in range(CONVERSIONS)]
        bad = Signal(CONVERSIONS, init=2**CONVERSIONS - 1)
        with m.If(whole):
            m.d.sync += bad.eq(Cat(frame[CODE_BITS:].any(), bad))
            for total, shorter in zip(sums, [0, *sums], strict=False):
                m.d.sync += total.eq(shorter + frame[:CODE_BITS])
        m.d.sync += self.telemetry.eq(sums[-1] | bad.any().replicate(FEATURE.width))
