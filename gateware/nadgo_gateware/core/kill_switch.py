"""The permit, and the latch that keeps it down."""

from enum import IntEnum

from amaranth.hdl import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.verdicts import Cause

TRIP_CAUSES = tuple(cause for cause in Cause if cause not in (Cause.NONE, Cause.EXTENDED))
Alarms = data.StructLayout({cause.label: 1 for cause in TRIP_CAUSES})


class Position(IntEnum):
    """The codes have odd parity, so one flipped bit makes an illegal one."""

    SAFE = 0b001
    REHEARSING = 0b010
    ARMED = 0b100
    TRIPPED = 0b111


class KillSwitch(wiring.Component):
    """Raises the permit on `arm` while `locked`, and drops it at the edge that sees an alarm.

    A trip keeps its first cause, the lowest if there are several, and holds until `clear`. The
    permit is a flip-flop that falls unless every cycle gives it a reason to stay up. `withhold`
    keeps it down without a trip.
    """

    clear: In(1)
    locked: In(1)
    arm: In(1)
    dry_run: In(1)
    withhold: In(1)
    alarms: In(Alarms)

    permit: Out(1)
    armed: Out(1)
    tripped: Out(1)
    cause: Out(Cause)

    def __init__(self) -> None:
        super().__init__()
        self.position = Signal(Position, init=Position.SAFE, attrs={"fsm_encoding": "none"})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        position = self.position
        m.d.comb += [
            self.armed.eq((position == Position.ARMED) | (position == Position.REHEARSING)),
            self.tripped.eq(position == Position.TRIPPED),
        ]

        alarms = Signal(Alarms)
        m.d.comb += alarms.eq(self.alarms)
        with m.If(~position.xor()):
            m.d.comb += alarms.illegal_state.eq(1)

        m.d.sync += self.permit.eq(0)
        with m.If(self.clear):
            m.d.sync += [position.eq(Position.SAFE), self.cause.eq(Cause.NONE)]
        with m.Elif(alarms.as_value().any()):
            m.d.sync += position.eq(Position.TRIPPED)
            with m.If(self.cause == Cause.NONE):
                for cause in reversed(TRIP_CAUSES):
                    with m.If(alarms[cause.label]):
                        m.d.sync += self.cause.eq(cause)
        with m.Elif(position == Position.ARMED):
            m.d.sync += self.permit.eq(self.locked & ~self.withhold)
        with m.Elif((position == Position.SAFE) & self.locked & self.arm):
            with m.If(self.dry_run):
                m.d.sync += position.eq(Position.REHEARSING)
            with m.Else():
                m.d.sync += [position.eq(Position.ARMED), self.permit.eq(~self.withhold)]
        return m
