"""The whole top level, driven by the host's own driver and timed at its pins."""

import cocotb
import numpy as np
from cocotb.task import bridge
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import INTERVAL_NS, STRIDE
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.bench import run_bench
from nadgo_gateware.capture import HOLD_CYCLES, STRAY_CYCLES, SYNCHRONISER_CYCLES, TRIP_CYCLES
from nadgo_gateware.core.ports import DECISION_CYCLES
from nadgo_gateware.link.backlog import CAPACITY_BYTES
from nadgo_gateware.link.protocol import POSITIONS
from nadgo_gateware.registers import SILENCE
from nadgo_gateware.top import Top
from nadgo_host.link.frames import write
from nadgo_host.monitor import Burst
from nadgo_sim.benches.clocking import PERIOD_NS, cycles_to, pulse, step
from nadgo_sim.benches.port import connect
from tests.synthetic import EDGES, synthetic_artefact

LIMIT_CYCLES = 100 // PERIOD_NS


def test_top(tmp_path):
    run_bench(Top(), __name__, tmp_path)


def timed(trigger):
    return cycles_to(trigger, SYNCHRONISER_CYCLES + LIMIT_CYCLES)


async def controller(dut, taps, trip, decided, dropped):
    """Answers each dispatch, and times the decision. It goes on until the test ends."""
    for index, (latency_ns, *values) in enumerate(taps.tolist()):
        await RisingEdge(dut.dispatch__strobe)
        assert dut.permit.value, "dispatched without the permit"
        await FallingEdge(dut.clk)
        await step(dut, latency_ns // PERIOD_NS)
        dut.taps__batch.value, dut.taps__queue.value, dut.taps__telemetry.value = values
        dut.taps__strobe.value = 1
        decision = cocotb.start_soon(timed(RisingEdge(dut.shell.core.verdict__valid)))
        drop = cocotb.start_soon(timed(FallingEdge(dut.permit))) if index == trip else None
        await step(dut, HOLD_CYCLES)
        dut.taps__strobe.value = 0
        decided.append(await decision - SYNCHRONISER_CYCLES)
        if drop:
            dropped.append(await drop)


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def the_permit_falls_in_time_and_dispatch_stops(dut):
    """Every decision of a stride is timed, with dispatches as close as they can come.

    The trip is the hardest: the first interval after a commit, at the shortest gap.
    """
    count, trip = STRIDE + 6, STRIDE
    late = np.arange(count) % 2
    jitter_ns, latency_ns = np.where(late, 400, -400), np.where(late, 4000, 100)
    taps = np.column_stack([latency_ns, *np.tile([[999], [9], [9]], count)])
    samples = taps.astype(np.uint16)
    samples[:, 0] = INTERVAL_NS + np.diff(jitter_ns + latency_ns, prepend=-300)
    kl = IntegerModel(synthetic_artefact()).judge(quantise(samples, EDGES)).kl
    kill = float(kl[trip] + kl[:trip].max()) / 2 + synthetic_artefact().crosstalk_term
    artefact = synthetic_artefact(budget=kill - 0.01, kill=kill)

    monitor = await connect(dut, exact=False, lease=False)
    decided, dropped = [], []
    cocotb.start_soon(controller(dut, taps, trip, decided, dropped))
    assert not dut.permit.value
    await bridge(monitor.arm)(artefact)
    assert dut.permit.value
    seen = await bridge(monitor.dispatch)(Burst(0, (999,), jitter_ns.astype(np.int16)))
    await Timer(3 * INTERVAL_NS, "ns")

    assert np.array_equal(seen.samples, samples[: trip + 1])
    assert (seen.verdicts.abort_at, seen.verdicts.cause) == (trip, Cause.KILL_THRESHOLD)
    assert decided == [DECISION_CYCLES] * (trip + 1)
    assert dropped == [TRIP_CYCLES] == [8]
    assert not dut.permit.value
    assert not dut.dispatch__playing.value


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_stray_pulse_drops_the_permit_in_time(dut):
    dut.taps__gates.value = 0
    monitor = await connect(dut, gate_lines=True, lease=False)
    await bridge(monitor.arm)(synthetic_artefact())
    await step(dut)
    assert dut.permit.value
    drop = cocotb.start_soon(timed(FallingEdge(dut.permit)))
    await pulse(dut, dut.taps__gates, 1 << 15)
    assert await drop == STRAY_CYCLES == 4
    assert dut.shell.core.cause.value == Cause.STRAY_PULSE


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_silent_host_drops_the_permit_of_a_free_running_controller(dut):
    monitor = await connect(dut, exact=False, lease=False)
    await bridge(monitor._channel.request)(write(SILENCE.address, 50))
    await bridge(monitor.watch)(synthetic_artefact())
    await Timer(45, "us")
    assert dut.permit.value
    await Timer(7, "us")
    assert not dut.permit.value
    assert (await bridge(monitor.poll)()).cause == Cause.HOST_SILENT


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def a_full_store_of_records_drops_the_permit(dut):
    """The store is made to look full, as it would be after 59 ms with no acknowledgement."""
    monitor = await connect(dut, exact=False, lease=False)
    await bridge(monitor.watch)(synthetic_artefact())
    backlog = dut.link.backlog
    backlog.acknowledged.value = (int(backlog.written.value) - CAPACITY_BYTES) % POSITIONS
    dut.taps__playing.value = 1
    for _ in range(8):
        await step(dut, INTERVAL_NS // PERIOD_NS - HOLD_CYCLES)
        dut.taps__strobe.value = 1
        await step(dut, HOLD_CYCLES)
        dut.taps__strobe.value = 0
    assert (dut.permit.value, dut.shell.core.cause.value) == (0, Cause.OVERFLOW)
