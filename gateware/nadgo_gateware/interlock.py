"""Holds the permit down after a reset, and keeps the history of trips."""

from amaranth.hdl import ClockDomain, ClockSignal, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.verdicts import Cause


class ResetGuard(wiring.Component):
    """Detects a reset, even one so short that no clock edge saw it.

    unlocked: High while the core is UNLOCKED. Only this raises `intact` again.
    intact: Falls as soon as the reset rises, without a clock edge, and stays low until `unlocked`.
    """

    unlocked: In(1)
    intact: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.unclocked = domain = ClockDomain(async_reset=True, local=True)
        m.d.comb += domain.clk.eq(ClockSignal()), domain.rst.eq(ResetSignal())
        with m.If(self.unlocked):
            m.d.unclocked += self.intact.eq(1)
        return m


class TripHistory(wiring.Component):
    """Counts trips and remembers the latest cause. Only a reset clears them.

    cause: The kill switch's latched cause.
    trips: How many trips there have been. It saturates.
    last_cause: The cause of the latest trip.
    """

    cause: In(Cause)
    trips: Out(16)
    last_cause: Out(Cause)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tripped, was_tripped = Signal(), Signal()
        m.d.sync += tripped.eq(self.cause != Cause.NONE), was_tripped.eq(tripped)
        with m.If(self.cause != Cause.NONE):
            m.d.sync += self.last_cause.eq(self.cause)
        with m.If(tripped & ~was_tripped & ~self.trips.all()):
            m.d.sync += self.trips.eq(self.trips + 1)
        return m
