"""A board's logic at its UART's two wires, bit by bit."""

from unittest.mock import patch

import cocotb
import numpy as np
import pytest
from amaranth.hdl import Fragment, Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped
from cocotb.simtime import get_sim_time
from cocotb.task import bridge, resume
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import GAP, INTERVAL_NS, STRIDE
from nadgo_artefacts.verdicts import Verdicts
from nadgo_gateware.bench import run_bench
from nadgo_gateware.boards import uart
from nadgo_gateware.capture import HOLD_CYCLES
from nadgo_gateware.link.protocol import BAUD
from nadgo_host.link import LinkMonitor
from nadgo_sim.benches.clocking import PERIOD_NS, start
from nadgo_sim.benches.port import BenchPort
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact
from tests.twin_rig import assert_same_verdicts

BYTE_NS = uart.FRAME_BITS * 1e9 / BAUD
STRIDES = 8


class Rig(wiring.Component):
    """`SerialTop`, with a way round its UART until `wired` rises.

    An artefact takes 15 million cycles to upload at 3 Mbaud, which is too many for cocotb.
    """

    def __init__(self):
        self.serial = uart.SerialTop(100)
        streams = {"rx": In(stream.Signature(8, always_ready=True)), "tx": Out(stream.Signature(8))}
        super().__init__({**self.serial.signature.members, **streams, "wired": In(1)})

    def elaborate(self, platform):
        real = uart.Uart(100)
        bypass = type("Bypass", (uart.Uart,), {"elaborate": lambda *_: Module()})(100)
        m = Module()
        with patch.object(uart, "Uart", lambda _: bypass):
            m.submodules.serial = Fragment.get(self.serial, platform)
        m.submodules.real = real
        connect(m, flipped(self.taps), self.serial.taps)
        m.d.comb += [
            self.permit.eq(self.serial.permit),
            self.serial.rx_line.eq(self.rx_line),
            real.rx_line.eq(bypass.rx_line),
            bypass.tx_line.eq(real.tx_line),
            self.tx_line.eq(self.serial.tx_line),
            bypass.rx.valid.eq(Mux(self.wired, real.rx.valid, self.rx.valid)),
            bypass.rx.payload.eq(Mux(self.wired, real.rx.payload, self.rx.payload)),
            bypass.tx.ready.eq(Mux(self.wired, real.tx.ready, self.tx.ready)),
            real.tx.valid.eq(bypass.tx.valid & self.wired),
            real.tx.payload.eq(bypass.tx.payload),
            self.tx.valid.eq(bypass.tx.valid & ~self.wired),
            self.tx.payload.eq(bypass.tx.payload),
        ]
        return m


@pytest.mark.slow
def test_serial_top(tmp_path):
    run_bench(Rig(), __name__, tmp_path, env={"COCOTB_LOG_LEVEL": "WARNING"})


class WirePort(BenchPort):
    def __init__(self, dut):
        super().__init__(dut)
        self.source = None

    def go_by_wire(self, baud=BAUD):
        self._dut.wired.value = 1
        self.source = UartSource(self._dut.rx_line, baud)
        cocotb.start_soon(self._hear(UartSink(self._dut.tx_line, baud)))

    async def _hear(self, sink):
        while True:
            self._unread += await sink.read()

    def write(self, data):
        return self._write_bits(data) if self.source else super().write(data)

    @resume
    async def _write_bits(self, data):
        await self.source.write(data)


async def power_up(dut):
    dut.taps__strobe.value = dut.rx__valid.value = dut.wired.value = 0
    dut.rx_line.value = 1
    await start(dut)
    return WirePort(dut)


async def free_run(dut, samples, strobes_ns):
    dut.taps__playing.value = 1
    for gap_ns, *values in samples.tolist():
        await Timer(gap_ns - HOLD_CYCLES * PERIOD_NS, "ns")
        dut.taps__batch.value, dut.taps__queue.value, dut.taps__telemetry.value = values
        dut.taps__strobe.value = 1
        strobes_ns.append(get_sim_time("ns"))
        await Timer(HOLD_CYCLES * PERIOD_NS, "ns")
        dut.taps__strobe.value = 0
        assert dut.permit.value
    dut.taps__playing.value = 0


@cocotb.test(timeout_time=2, timeout_unit="ms")
@cocotb.parametrize(error=[-0.02, 0.02])
async def a_host_whose_clock_is_off_is_understood_after_a_glitch_and_a_break(dut, error):
    port = await power_up(dut)
    dut.wired.value = 1
    for low_ns in (50, 5 * round(BYTE_NS)):
        dut.rx_line.value = 0
        await Timer(low_ns, "ns")
        dut.rx_line.value = 1
        await Timer(1000, "ns")
    port.go_by_wire(BAUD * (1 + error))
    monitor = await bridge(LinkMonitor)(port)
    assert monitor.version.endswith("at 100 MHz")


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def compact_records_keep_up_with_every_interval(dut):
    """Each stride must reach the host as soon after its end as the first did."""
    samples, artefact = nominal_samples(STRIDES * STRIDE), synthetic_artefact()
    samples[:, GAP] = INTERVAL_NS
    port = await power_up(dut)
    monitor = await bridge(LinkMonitor)(port)
    await bridge(monitor.watch)(artefact)
    port.go_by_wire()
    strobes_ns, heard_ns, strides = [], [], []
    cocotb.start_soon(free_run(dut, samples, strobes_ns))
    for _ in range(STRIDES):
        strides.append(await bridge(monitor.poll)())
        heard_ns.append(get_sim_time("ns"))

    expected = IntegerModel(artefact).judge(quantise(samples, EDGES))
    assert_same_verdicts(Verdicts.join(strides), expected)
    lag_ns = np.subtract(heard_ns, strobes_ns[STRIDE - 1 :: STRIDE])
    assert lag_ns.max() - lag_ns[0] < BYTE_NS
    assert not dut.permit.value  # The lease ran out after the last segment.
    await bridge(monitor.close)()
