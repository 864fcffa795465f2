"""The state machine that lets the core use an image only after its CRC has been checked."""

from enum import IntEnum

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Stage(IntEnum):
    """The lock's state. Codes have odd parity, so one flipped bit gives an unused code."""

    UNLOCKED = 0b0001
    CHECKING = 0b0010
    REJECTED = 0b0100
    BUILDING = 0b1000
    LOCKED = 0b1110


class Lock(wiring.Component):
    """Steps from UNLOCKED to LOCKED, and gets there only if the image's CRC matched.

    unlock: Returns to UNLOCKED from any state. No other input does.
    lock: In UNLOCKED, starts CHECKING.
    matched: The CRC was right, so BUILDING starts.
    differed: The CRC was wrong, so the image is REJECTED.
    built: The first sweep has made the sums, so the core is LOCKED.
    stage: The present state.
    writable: The image may be written in this cycle.
    illegal: `stage` holds an unused code.
    """

    unlock: In(1)
    lock: In(1)
    matched: In(1)
    differed: In(1)
    built: In(1)

    stage: Out(Stage, init=Stage.UNLOCKED)
    writable: Out(1)
    illegal: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self.stage.attrs["fsm_encoding"] = "none"
        with m.Switch(self.stage):
            with m.Case(Stage.UNLOCKED):
                with m.If(self.lock):
                    m.d.sync += self.stage.eq(Stage.CHECKING)
                with m.Else():
                    m.d.comb += self.writable.eq(1)
            with m.Case(Stage.CHECKING):
                with m.If(self.differed):
                    m.d.sync += self.stage.eq(Stage.REJECTED)
                with m.Elif(self.matched):
                    m.d.sync += self.stage.eq(Stage.BUILDING)
            with m.Case(Stage.BUILDING):
                with m.If(self.built):
                    m.d.sync += self.stage.eq(Stage.LOCKED)
            with m.Case(Stage.LOCKED, Stage.REJECTED):
                pass
            with m.Default():
                m.d.comb += self.illegal.eq(1)
        with m.If(self.unlock):
            m.d.sync += self.stage.eq(Stage.UNLOCKED)
        return m
