"""At 120 MHz, where a cycle is no whole number of nanoseconds. The twin covers 100 MHz."""

import cocotb
import pytest

from nadgo_artefacts.errors import InputError
from nadgo_gateware.bench import run_bench
from nadgo_gateware.dispatcher import OFFSET_NS, DescriptorWrites, Dispatcher
from nadgo_gateware.registers import Plan
from nadgo_gateware.stopwatch import interval_cycles
from nadgo_sim.benches.clocking import packed, pulse, start, step

CLOCK_MHZ = 120
INTERVAL = interval_cycles(CLOCK_MHZ)
JITTER_NS = (-400, 400, 0, -10, 130)


def test_dispatcher(tmp_path):
    run_bench(Dispatcher(CLOCK_MHZ), __name__, tmp_path)


def test_a_clock_that_does_not_divide_the_interval_is_refused():
    with pytest.raises(InputError, match="multiple of 10 MHz"):
        interval_cycles(125)


async def load(dut, index, **descriptor):
    layout = DescriptorWrites.members["payload"].shape
    dut.load__payload.value = packed(layout, {"index": index, "descriptor": descriptor})
    await pulse(dut, dut.load__valid)


async def play(dut, permit_cycles):
    """The cycle and values of each dispatch, and the cycle of `done`."""
    dut.armed.value = permit_cycles > 0
    dut.plan.value = packed(Plan, {"route": 201, "last": len(JITTER_NS) - 1})
    await start(dut)
    for index, jitter_ns in enumerate(JITTER_NS):
        await load(dut, index, pulses=60_000 + index, jitter_ns=jitter_ns, starts_shot=index == 2)
    await pulse(dut, dut.start)
    cocotb.start_soon(load(dut, 3, pulses=1))
    dispatches, strobing = [], False
    for cycle in range(len(JITTER_NS) * INTERVAL + 1):
        dut.armed.value = cycle < permit_cycles
        if dut.done.value:
            assert not dut.dispatch__playing.value
            return dispatches, cycle
        if dut.dispatch__strobe.value and not strobing:
            values = dut.dispatch__route, dut.dispatch__pulses, dut.dispatch__starts_shot
            dispatches.append((cycle, *(int(each.value) for each in values)))
        strobing = dut.dispatch__strobe.value
        await step(dut)
    raise AssertionError("the burst did not end")


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def each_dispatch_is_within_a_cycle_of_its_time_and_late_writes_are_ignored(dut):
    dispatches, end = await play(dut, 10**6)
    assert end == len(JITTER_NS) * INTERVAL
    for index, (jitter_ns, (cycle, *values)) in enumerate(zip(JITTER_NS, dispatches, strict=True)):
        assert values == [201, 60_000 + index, index == 2]
        assert 0 <= cycle - index * INTERVAL - (OFFSET_NS + jitter_ns) * CLOCK_MHZ / 1000 <= 1


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(
    (
        ("permit_cycles", "dispatched", "intervals"),
        [(0, 0, 0), (INTERVAL + 100, 1, 2), (INTERVAL + 200, 2, 2), (INTERVAL - 1, 1, 1)],
    )
)
async def dispatch_stops_with_the_permit(dut, permit_cycles, dispatched, intervals):
    dispatches, end = await play(dut, permit_cycles)
    assert (len(dispatches), end) == (dispatched, intervals * INTERVAL)
