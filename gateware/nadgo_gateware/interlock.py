"""What stands between the kill switch and the permit's pin, and the history of trips."""

from amaranth.hdl import ClockDomain, ClockSignal, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.verdicts import Cause


class ResetGuard(wiring.Component):
    """Notices a reset even if no clock edge saw it.

    unlocked: High while the core is UNLOCKED, which is the only way back.
    intact: Falls as the reset rises, with no clock, and stays low until `unlocked`.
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
    """Remembers trips across unlocking and arming. Only a reset clears it.

    cause: The kill switch's latched cause.
    trips: How many there have been. It saturates.
    last_cause: That of the latest.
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
