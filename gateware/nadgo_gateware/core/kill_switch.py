"""The flip-flop that drives the permit, and the latch that keeps it down after a trip."""

from enum import IntEnum

from amaranth.hdl import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.verdicts import Cause

TRIP_CAUSES = tuple(cause for cause in Cause if cause not in (Cause.NONE, Cause.EXTENDED))
Alarms = data.StructLayout({cause.label: 1 for cause in TRIP_CAUSES})


class Position(IntEnum):
    """The kill switch's state. Codes have odd parity, so one flipped bit gives an unused code."""

    SAFE = 0b001
    REHEARSING = 0b010
    ARMED = 0b100
    TRIPPED = 0b111


class KillSwitch(wiring.Component):
    """Raises the permit when it is armed, and drops it at the clock edge that sees an alarm.

    The permit is a flip-flop that goes low by default, and stays high only in a cycle in which the
    switch is armed and nothing is wrong.

    clear: Drops the permit, disarms the switch and clears a trip. It overrides the other inputs.
    locked: The image is checked and locked. The permit is never up without it.
    arm: Arms the switch, if it is `locked` and has not tripped.
    dry_run: With `arm`, arms the switch without ever raising the permit.
    withhold: Keeps the permit down without a trip.
    alarms: One bit for each cause. Any of them trips the switch until `clear`.
    permit: High while RF may pass.
    armed: The switch is armed, in a dry run or not.
    tripped: The switch has tripped.
    cause: The trip's first cause, or the lowest-numbered if several came together.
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
