"""The monitor between a board's pads."""

from fractions import Fraction

from amaranth.build import Platform
from amaranth.hdl import ClockDomain, Const, Elaboratable, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import ResetSynchronizer

from .pins import RESOURCE, SIGNALS
from .pll import Pll
from .uart import SerialTop


class BoardDesign(Elaboratable):
    """Held in reset until the PLL locks, and again whenever it loses its lock."""

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz

    def elaborate(self, platform: Platform) -> Module:
        pll = Pll.between(Fraction(platform.default_clk_frequency) / 10**6, self._clock_mhz)
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.serial = serial = SerialTop(self._clock_mhz)

        def pad(name: str, direction: str, port: io.PortLike) -> Value:
            m.submodules[f"{name}_pad"] = buffer = io.Buffer(direction, port)
            return getattr(buffer, direction)

        oscillator = pad("oscillator", "i", platform.request(platform.default_clk, dir="-"))
        button = Const(0)
        if platform.default_rst:
            button = pad("button", "i", platform.request(platform.default_rst, dir="-"))
        locked = Signal()
        m.submodules.pll = pll.instance(oscillator, domain.clk, locked)
        # The reset rises without a clock, so a PLL that stops takes the permit down with it.
        m.submodules.reset = ResetSynchronizer(~locked | button)

        uart = platform.request("uart", dir="-")
        m.d.comb += serial.rx_line.eq(pad("rx", "i", uart.rx))
        m.d.comb += pad("tx", "o", uart.tx).eq(serial.tx_line)

        signals = {"_".join(path): value for path, _, value in serial.signature.flatten(serial)}
        pins = platform.request(RESOURCE, dir="-")
        for name, (direction, _) in SIGNALS.items():
            outside = pad(name, direction, getattr(pins, name))
            m.d.comb += outside.eq(signals[name]) if direction == "o" else signals[name].eq(outside)
        # No pins are left over, so the first gate lines share those of the batch.
        m.d.comb += serial.taps.gates.eq(serial.taps.batch)
        return m
