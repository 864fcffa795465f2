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
    """Allows the permit for `LEASE_NS` after the start of a burst, and after each renewal.

    After one start has granted the lease, the next start counts only if there was a renewal between
    them. A line that merely toggles therefore cannot keep the permit up.

    playing: High during play. Its rise is a start.
    renew: High for a cycle when a segment starts in its turn, or is judged good.
    held: High for `lease_cycles`, from the cycle after a start or a renewal.
    lapsed: The lease has run out during play.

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
