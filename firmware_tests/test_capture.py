"""At 120 MHz, where a cycle is no whole number of nanoseconds. The twin covers 100 MHz."""

import random

import cocotb
from cocotb.triggers import FallingEdge, RisingEdge

from nadgo_artefacts.parameters import FEATURE_MAX, FEATURES, INTERVAL_NS
from nadgo_gateware.bench import run_bench
from nadgo_gateware.capture import (
    HOLD_CYCLES,
    LAST_GATE_CYCLES,
    SYNCHRONISER_CYCLES,
    Capture,
)
from nadgo_gateware.core.ports import Sample
from nadgo_gateware.stopwatch import interval_cycles
from nadgo_sim.benches.clocking import cycles_until, pulse, read, start, step

CLOCK_MHZ = 120
INTERVAL = interval_cycles(CLOCK_MHZ)
MISSING = (FEATURE_MAX, 0, 0, 0)


def test_capture(tmp_path):
    run_bench(Capture(CLOCK_MHZ), __name__, tmp_path)


async def begin(dut, *, free_running, gate_lines=False):
    """Returns the list that samples will be added to, each with its `lost_dispatch`."""
    dut.enable.value = dut.sample__ready.value = 1
    dut.free_running.value = dut.taps__playing.value = free_running
    dut.gate_lines.value = gate_lines
    dut.schedule__playing.value = not free_running
    await start(dut)
    await step(dut, 3)
    samples = []

    async def collect():
        while True:
            await RisingEdge(dut.sample__valid)
            await FallingEdge(dut.clk)
            sample = read(dut.sample__payload, Sample)
            lost = bool(dut.lost_dispatch.value)
            await step(dut)
            lost |= bool(dut.lost_dispatch.value)
            samples.append((tuple(sample[name] for name in FEATURES), lost))

    cocotb.start_soon(collect())
    return samples


async def strobe(dut, then, *, due=False):
    """A strobe, with `then` cycles from this one to whatever comes next."""
    dut.taps__batch.value, dut.taps__queue.value, dut.taps__telemetry.value = 1, 2, 3
    dut.taps__strobe.value = 1
    await pulse(dut, dut.schedule__due, due)
    await step(dut, HOLD_CYCLES - 1)
    dut.taps__strobe.value = dut.taps__batch.value = 0
    await step(dut, then - HOLD_CYCLES)


def gap_of(cycles):
    return cycles * 1000 // CLOCK_MHZ, 1, 2, 3


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_sample_is_offered_as_its_strobe_leaves_the_synchroniser(dut):
    await begin(dut, free_running=True)
    dut.taps__strobe.value = 1
    cycles = await cycles_until(dut, lambda: dut.sample__valid.value, 9)
    assert cycles == SYNCHRONISER_CYCLES == 2
    dut.taps__strobe.value = 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def values_that_miss_the_edge_which_first_sees_the_strobe_are_still_read(dut):
    samples = await begin(dut, free_running=True)
    dut.taps__batch.value = dut.taps__queue.value = dut.taps__telemetry.value = FEATURE_MAX
    dut.taps__strobe.value = 1
    await step(dut)
    await strobe(dut, 9)
    assert samples == [(gap_of(INTERVAL), False)]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def gaps_are_exact_skip_pauses_and_saturate(dut):
    samples = await begin(dut, free_running=False)
    for cycles in (INTERVAL, 100, 101, 102, 7864, 7865, 20_000, 50):
        await strobe(dut, cycles, due=True)
    dut.schedule__playing.value = 0
    await step(dut, 999)
    dut.schedule__playing.value = 1
    await step(dut, 70)
    await strobe(dut, 9, due=True)
    gaps = [INTERVAL_NS, INTERVAL_NS, 833, 841, 850, 65533, FEATURE_MAX, FEATURE_MAX, 1000]
    assert samples == [((gap, 1, 2, 3), False) for gap in gaps]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def missing_and_extra_dispatches_are_counted_and_sampled(dut):
    samples = await begin(dut, free_running=False)
    await strobe(dut, 60, due=True)
    await strobe(dut, 60)
    for signal in (dut.schedule__deadline, dut.schedule__due, dut.schedule__deadline):
        await pulse(dut, signal)
        await step(dut, 5)
    assert samples == [(gap_of(INTERVAL), False), (gap_of(60), True), (MISSING, True)]
    assert dut.anomalies.value == 2


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_free_running_gap_must_round_to_one_interval(dut):
    samples = await begin(dut, free_running=True)
    await step(dut, INTERVAL)
    half = INTERVAL // 2
    for cycles in (half, half - 1, 3 * half, 3 * INTERVAL, 9):
        await strobe(dut, cycles)
    assert samples == [
        (gap_of(INTERVAL), False),
        (gap_of(half), False),
        (gap_of(half - 1), True),
        (gap_of(3 * half), False),
        (MISSING, True),
        (MISSING, True),
        (gap_of(3 * INTERVAL), False),
    ]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_pause_between_free_running_blocks_leaves_no_mark(dut):
    samples = await begin(dut, free_running=True)
    await strobe(dut, 500)
    dut.taps__playing.value = 0
    await step(dut, 5 * INTERVAL)
    dut.taps__playing.value = 1
    await step(dut, 100)
    await strobe(dut, 600)
    dut.taps__playing.value = 0
    await step(dut, 9)
    assert dut.anomalies.value == 0
    await strobe(dut, 20)
    assert samples[1:] == [(gap_of(600), False)] * 2
    assert dut.anomalies.value == 1


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_sample_that_waits_keeps_its_values(dut):
    await begin(dut, free_running=False)
    dut.sample__ready.value = 0
    await strobe(dut, 30, due=True)
    sample = read(dut.sample__payload, Sample)
    assert dut.sample__valid.value
    assert tuple(sample[name] for name in FEATURES) == gap_of(INTERVAL)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_sample_that_is_not_taken_in_time_is_an_overrun(dut):
    await begin(dut, free_running=False)
    dut.sample__ready.value = 0
    cocotb.start_soon(strobe(dut, 9, due=True))
    for _ in range(20):
        await step(dut)
        assert not dut.overrun.value
    dut.taps__strobe.value = 1
    await cycles_until(dut, lambda: dut.overrun.value, 3)
    dut.taps__strobe.value = 0


async def segment(dut, levels):
    """Plays gate lines under the strobe, while the batch port lies. Returns their rises."""
    dut.taps__batch.value, dut.taps__queue.value, dut.taps__telemetry.value = 999, 2, 0
    dut.taps__strobe.value = 1
    await pulse(dut, dut.schedule__due)
    rises, before = 0, 0
    for level in [*levels, *[0] * (LAST_GATE_CYCLES - 1)]:
        dut.taps__gates.value, rises, before = level, rises + (level & ~before).bit_count(), level
        await step(dut)
    dut.taps__strobe.value, dut.taps__telemetry.value = 0, 3
    await step(dut, 100 - len(levels) - LAST_GATE_CYCLES)
    return rises


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def pulses_are_counted_on_the_gate_lines_and_not_taken_on_trust(dut):
    samples = await begin(dut, free_running=False, gate_lines=True)
    rng, every = random.Random(0), 2**32 - 1
    patterns = [[0], [every, 0] * 45 + [every], [1 << 31]]
    patterns += [[rng.getrandbits(32) for _ in range(80)] for _ in range(5)]
    counts = [await segment(dut, levels) for levels in patterns]
    gaps = [INTERVAL_NS] + [gap_of(100)[0]] * 7
    assert counts[:3] == [0, 46 * 32, 1]
    assert samples == [((gap, n, 2, 3), False) for gap, n in zip(gaps, counts, strict=True)]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_segment_that_never_ends_is_a_lost_dispatch(dut):
    samples = await begin(dut, free_running=False, gate_lines=True)
    dut.taps__strobe.value = 1
    await pulse(dut, dut.schedule__due)
    await step(dut, INTERVAL)
    assert (samples, dut.segment__counting.value) == ([], 1)
    await step(dut, 9)
    dut.taps__strobe.value = 0
    await step(dut, 9)
    assert samples == [(MISSING, True)]
