"""Detects a silent host, and shows that the monitor's own clock is running."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .registers import SILENCE


class Watchdog(wiring.Component):
    """Times the host's silence, and makes the heartbeat.

    limit_us: How long the host may be silent.
    alive: High for a cycle at each sign that the host is there.
    silent: High from `limit_us` after `alive`, to within 1 µs, until the next `alive`. It is also
        high after a reset.
    heartbeat: Toggles every microsecond for as long as the clock runs.

    `clock_mhz` is the frequency of the clock.
    """

    limit_us: In(SILENCE.shape)
    alive: In(1)
    silent: Out(1, init=1)
    heartbeat: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cycle = Signal(range(self._clock_mhz))
        tick = Signal()
        m.d.sync += tick.eq(cycle == self._clock_mhz - 2), cycle.eq(Mux(tick, 0, cycle + 1))
        m.d.sync += self.heartbeat.eq(self.heartbeat ^ tick)

        left_us = Signal.like(self.limit_us)
        with m.If(self.alive):
            m.d.sync += left_us.eq(self.limit_us), self.silent.eq(0)
        with m.Elif(tick & ~self.silent):
            m.d.sync += left_us.eq(left_us - 1), self.silent.eq(left_us == 0)
        return m
