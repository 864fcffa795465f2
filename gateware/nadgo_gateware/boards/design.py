"""The monitor between a board's pads."""

from fractions import Fraction

from amaranth.build import Platform
from amaranth.hdl import Cat, ClockDomain, Const, Elaboratable, Module, Signal, Value
from amaranth.lib import io
from amaranth.lib.cdc import ResetSynchronizer

from .adc import Ad7476a
from .pins import ADC_RESOURCE, RESOURCE, SIGNALS
from .pll import Pll
from .uart import SerialTop


class BoardDesign(Elaboratable):
    """Held in reset until the PLL locks, and again whenever it loses its lock.

    The pins of `taps_batch` are also the first 16 gate lines. With `adc`, supply power comes from
    an AD7476A on pins of its own, and the pins of `taps_telemetry` are the other 16 gate lines.
    """

    def __init__(self, clock_mhz: int, *, adc: bool = False) -> None:
        self._clock_mhz, self._adc = clock_mhz, adc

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
        gates = [serial.taps.batch]
        if self._adc:
            m.submodules.adc = adc = Ad7476a(self._clock_mhz)
            spi = platform.request(ADC_RESOURCE, dir="-")
            signals["taps_telemetry"] = upper_gates = Signal.like(serial.taps.telemetry)
            gates.append(upper_gates)
            m.d.comb += [
                pad("cs_n", "o", spi.cs_n).eq(adc.cs_n),
                pad("sclk", "o", spi.sclk).eq(adc.sclk),
                adc.sdata.eq(pad("sdata", "i", spi.sdata)),
                serial.taps.telemetry.eq(adc.telemetry),
            ]
        pins = platform.request(RESOURCE, dir="-")
        for name, (direction, _) in SIGNALS.items():
            outside = pad(name, direction, getattr(pins, name))
            m.d.comb += outside.eq(signals[name]) if direction == "o" else signals[name].eq(outside)
        m.d.comb += serial.taps.gates.eq(Cat(gates))
        return m
