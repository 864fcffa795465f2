"""The flip-flops through which an asynchronous input enters the design."""

from amaranth.hdl import Elaboratable, Module, Signal, Value

STAGES = 2
STAGE_NAMES = tuple(f"synchroniser_stage{index}" for index in range(STAGES))
"""The registers' names in the Verilog, by which timing constraints find them."""


class Synchroniser(Elaboratable):
    """Drives `inside` with `outside` as it was `STAGES` clock edges ago. It has no reset.

    This is Amaranth's `FFSynchronizer` with the attribute ASYNC_REG, which that adds only when it
    is built for a Xilinx platform. Vivado then keeps the stages as flip-flops, side by side.
    """

    def __init__(self, outside: Value, inside: Signal) -> None:
        if len(outside) != len(inside):
            raise ValueError(f"{len(outside)} bits cannot be synchronised into {len(inside)}")
        self._outside, self._inside = outside, inside

    def elaborate(self, platform: object) -> Module:
        m = Module()
        earlier = self._outside
        for name in STAGE_NAMES:
            stage = Signal(len(earlier), name=name, reset_less=True, attrs={"ASYNC_REG": "TRUE"})
            m.d.sync += stage.eq(earlier)
            earlier = stage
        m.d.comb += self._inside.eq(earlier)
        return m
