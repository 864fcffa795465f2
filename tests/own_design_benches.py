"""A monitor in a renamed domain, behind streams that stall, with a free-running controller."""

import cocotb
import pytest
from amaranth.hdl import ClockDomain, DomainRenamer, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out, connect, flipped
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Timer

from nadgo import InputError
from nadgo.gateware import CocotbHost, Monitor


class Buffered(wiring.Component):
    clock: In(1)
    reset: In(1)
    down: In(stream.Signature(8))
    up: Out(stream.Signature(8))
    playing: In(1)
    strobe: In(1)
    batch: In(16)
    permit: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.domains.slow = slow = ClockDomain()
        m.submodules.monitor = monitor = DomainRenamer("slow")(Monitor(50))
        m.submodules.fifo = fifo = DomainRenamer("slow")(SyncFIFO(width=8, depth=4))
        connect(m, monitor.tx, fifo.w_stream)
        connect(m, fifo.r_stream, flipped(self.up))
        turn = Signal()
        m.d.slow += turn.eq(~turn)
        m.d.comb += [
            slow.clk.eq(self.clock),
            slow.rst.eq(self.reset),
            self.down.ready.eq(turn),
            monitor.rx.valid.eq(self.down.valid & turn),
            monitor.rx.payload.eq(self.down.payload),
            monitor.taps.playing.eq(self.playing),
            monitor.taps.strobe.eq(self.strobe),
            monitor.taps.batch.eq(self.batch),
            monitor.taps.telemetry.eq(600 + 4 * self.batch),
            self.permit.eq(monitor.permit),
        ]
        return m


@cocotb.test(timeout_time=50, timeout_unit="ms")
async def a_controller_that_stalls_loses_the_permit(dut):
    Clock(dut.clock, 20, "ns").start()
    dut.reset.value = 1
    await ClockCycles(dut.clock, 3)
    dut.reset.value = 0
    host = CocotbHost(dut, clock="clock", rx="down", tx="up")
    await host.arm(free_running=True)
    with pytest.raises(InputError, match="free_running=False"):
        await host.dispatch([1])
    assert await host.poll() is None

    dut.playing.value = 1
    for interval, batch in enumerate([288, 192, 288]):
        dut.batch.value = batch
        for level, ns in (0, 1000), (1, 5300):
            dut.strobe.value = level
            await Timer(ns, "ns")
        assert dut.permit.value, f"interval {interval}: {await host.poll()}"
    await Timer(12, "us")
    assert not dut.permit.value
    assert await host.poll() == "lost_dispatch"
