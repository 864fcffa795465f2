"""At 120 MHz, where a cycle is no whole number of nanoseconds. The twin covers 100 MHz."""

import cocotb
import pytest

from nadgo_artefacts.errors import InputError
from nadgo_gateware.bench import run_bench
from nadgo_gateware.dispatcher import OFFSET_NS, DescriptorWrites, Dispatcher
from nadgo_gateware.jitter_queue import JitterWrites
from nadgo_gateware.registers import JITTER_INTERVALS, Plan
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
    dut.armed.value, dut.jitter__valid.value = permit_cycles > 0, 0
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


class Stream:
    """Pushes jitter, and notes each dispatch's pulses and its cycle, counted while playing."""

    def __init__(self, dut):
        self.dut, self.dispatches, self.pauses, self.done = dut, [], 0, 0

    async def begin(self, *, last, repeat_from):
        dut = self.dut
        dut.armed.value = dut.start.value = dut.jitter__valid.value = 0
        dut.plan.value = packed(Plan, {"last": last, "repeat_from": repeat_from})
        await start(dut)
        dut.armed.value = 1
        for index in range(last + 1):
            await load(dut, index, pulses=100 + index, jitter_ns=333)
        cocotb.start_soon(self._watch())
        return self

    async def push(self, offset, *ticks):
        """`None` is the end."""
        word = bytes(0x80 if each is None else each % 128 for each in ticks)
        payload = {"offset": offset, "word": int.from_bytes(word, "little")}
        self.dut.jitter__payload.value = packed(JitterWrites.members["payload"].shape, payload)
        await pulse(self.dut, self.dut.jitter__valid)
        await step(self.dut, 5)

    def played(self):
        """The pulses and the ticks of each dispatch."""
        return [
            (pulses, round(((cycle - at * INTERVAL - 0.5) * 1000 / CLOCK_MHZ - OFFSET_NS) / 10))
            for at, (cycle, pulses) in enumerate(self.dispatches)
        ]

    async def _watch(self):
        dut, cycle, strobing, playing = self.dut, 0, False, False
        while True:
            if dut.dispatch__strobe.value and not strobing:
                self.dispatches.append((cycle, int(dut.dispatch__pulses.value)))
            self.pauses += playing and not dut.dispatch__playing.value
            strobing, playing = dut.dispatch__strobe.value, bool(dut.dispatch__playing.value)
            cycle += playing
            self.done += int(dut.done.value)
            await step(dut)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_stream_plays_its_prelude_once_and_pauses_only_between_shots(dut):
    stream = await Stream(dut).begin(last=4, repeat_from=3)
    await stream.push(0, -40, 40, 0, -1)
    await step(dut, INTERVAL)
    assert (dut.busy.value, stream.dispatches) == (1, [])
    await stream.push(1, 13, 5, 6, 7)
    await step(dut, 8 * INTERVAL)
    assert (len(stream.dispatches), stream.pauses, stream.done) == (7, 1, 0)
    await load(dut, 3, pulses=1)
    await pulse(dut, dut.start)
    await stream.push(2, 8, 9, None, 11)
    await stream.push(3, 1, 1, 1, 1)
    await step(dut, 3 * INTERVAL)
    pulses, ticks = zip(*stream.played(), strict=True)
    assert pulses == (100, 101, 102, 103, 104, 103, 104, 103, 104)
    assert ticks == (-40, 40, 0, -1, 13, 5, 6, 7, 8)
    assert (stream.pauses, stream.done, dut.busy.value, dut.jitter_position.value) == (2, 1, 0, 3)

    await stream.push(3, 21, 22, 23, 24)
    await stream.push(4, 25, None, None, None)
    await step(dut, 6 * INTERVAL)
    assert stream.played()[9:] == list(zip(range(100, 105), range(21, 26), strict=True))
    assert stream.done == 2


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def words_out_of_turn_change_nothing(dut):
    stream = await Stream(dut).begin(last=0, repeat_from=0)
    for offset, tick in (1, 9), (0, 1), (0, 9), (2, 9), (1, 2), (0, 9):
        await stream.push(offset, *[tick] * 4)
    await step(dut, 9 * INTERVAL)
    assert stream.played() == [(100, 1)] * 4 + [(100, 2)] * 4
    assert stream.pauses == 1


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize((("cycles", "dispatched"), [(INTERVAL + 20, 1), (5 * INTERVAL, 4)]))
async def a_stream_ends_with_the_permit_whether_playing_or_paused(dut, cycles, dispatched):
    stream = await Stream(dut).begin(last=0, repeat_from=0)
    await stream.push(0, 0, 0, 0, 0)
    await step(dut, cycles)
    dut.armed.value = 0
    await step(dut, INTERVAL)
    await stream.push(1, 0, 0, 0, 0)
    assert (len(stream.dispatches), stream.done, dut.busy.value) == (dispatched, 1, 0)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_full_queue_refuses_words_and_keeps_what_it_has(dut):
    stream = await Stream(dut).begin(last=0, repeat_from=0)
    for offset in range(JITTER_INTERVALS // 4 + 20):
        await stream.push(offset, *[7 if offset < 20 else 9] * 4)
    waiting = 4 * int(dut.jitter_position.value) - len(stream.dispatches)
    assert JITTER_INTERVALS - 4 <= waiting <= JITTER_INTERVALS + 8
    await step(dut, 2 * INTERVAL)
    assert set(stream.played()) == {(100, 7)}
