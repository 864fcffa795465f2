"""The lease: the permit runs out unless good traffic keeps renewing it."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .stopwatch import require_clock

LEASE_NS = 10_000
"""A little over the interval and a half after which a free-running strobe counts as missing."""


def lease_cycles(clock_mhz: int) -> int:
    require_clock(clock_mhz)
    return LEASE_NS * clock_mhz // 1000


class Lease(wiring.Component):
    """Holds for `LEASE_NS` from the start of a burst, and from each renewal.

    A start counts only if there has been a renewal since the last one that did, so a line that
    merely toggles cannot keep the lease.

    playing: High while a burst or a block plays.
    renew: High for a cycle when a segment starts in its turn, or is judged good.
    held: High from the cycle after a grant, for `lease_cycles`.
    lapsed: The lease is not held although something plays.

    `clock_mhz` is a multiple of 10.
    """

    playing: In(1)
    renew: In(1)
    held: Out(1)
    lapsed: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._cycles = lease_cycles(clock_mhz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        was_playing, spent, left = Signal(), Signal(), Signal(range(self._cycles))
        starts = self.playing & ~was_playing & ~spent
        m.d.sync += [
            was_playing.eq(self.playing),
            spent.eq((spent | starts) & ~self.renew),
            self.lapsed.eq(self.playing & was_playing & ~self.held),
        ]
        with m.If(starts | self.renew):
            m.d.sync += left.eq(self._cycles - 1), self.held.eq(1)
        with m.Elif(self.held):
            m.d.sync += left.eq(left - 1), self.held.eq(left != 0)
        return m
