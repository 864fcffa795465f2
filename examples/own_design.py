"""The monitor inside a design of your own, simulated with cocotb: python examples/own_design.py"""

import cocotb
from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from nadgo.gateware import CocotbHost, Monitor, run_cocotb

CLOCK_MHZ = 100
LATENCY_CYCLES = 15
"""The demo's artefact expects a controller to answer a dispatch in 66 to 334 ns."""
SEGMENT_CYCLES = 100
SHOT = [288, 192, 288, 90]
"""The pulses in each segment."""


class GuardedController(wiring.Component):
    """A toy controller, whose RF passes only while the monitor permits it.

    rx, tx: The bytes from and to the host.
    misbehave: While it is high, the controller reports one pulse more than was asked for.
    permit: The monitor's permit.
    rf: High while a segment plays and the permit lets it through.
    """

    rx: In(stream.Signature(8))
    tx: Out(stream.Signature(8))
    misbehave: In(1)
    permit: Out(1)
    rf: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.monitor = monitor = Monitor(CLOCK_MHZ)
        connect(m, flipped(self.rx), monitor.rx)
        connect(m, flipped(self.tx), monitor.tx)

        # Your controller goes here. This one plays a segment a fixed time after each dispatch.
        age = Signal(10)
        playing = (age >= LATENCY_CYCLES) & (age < LATENCY_CYCLES + SEGMENT_CYCLES)
        with m.If(monitor.dispatch.strobe):
            m.d.sync += age.eq(age + 1)
        with m.Else():
            m.d.sync += age.eq(0)
        m.d.sync += [
            monitor.taps.strobe.eq(playing),
            monitor.taps.batch.eq(monitor.dispatch.pulses + self.misbehave),
            monitor.taps.telemetry.eq(600 + 4 * monitor.dispatch.pulses),
        ]

        m.d.comb += self.permit.eq(monitor.permit), self.rf.eq(monitor.taps.strobe & monitor.permit)
        return m


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def the_permit_rises_and_an_extra_pulse_trips_it(dut):
    Clock(dut.clk, 1000 // CLOCK_MHZ, "ns").start()
    dut.rst.value, dut.misbehave.value = 1, 0
    await ClockCycles(dut.clk, 3)
    dut.rst.value = 0

    host = CocotbHost(dut)
    await host.arm()
    assert not dut.permit.value, "the permit is high with nothing to play"

    shot = cocotb.start_soon(host.dispatch(SHOT))
    await RisingEdge(dut.permit)
    for _ in SHOT:
        await RisingEdge(dut.rf)
    assert await shot is None, "an honest shot tripped the monitor"

    dut.misbehave.value = 1
    shot = cocotb.start_soon(host.dispatch(SHOT))
    await RisingEdge(dut.rf)
    await ClockCycles(dut.clk, 10)
    assert not dut.permit.value, "the permit outlasted the extra pulse by 100 ns"
    assert await shot == "pulse_count"


if __name__ == "__main__":
    for name in run_cocotb(GuardedController(), __file__, out="sim-results"):
        print("passed:", name)
