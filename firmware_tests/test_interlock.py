"""The exported core, driven at its pins as a lab's own driver and controller would drive it."""

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from firmware_tests.test_export import Firmware
from nadgo_artefacts import storage
from nadgo_artefacts.parameters import INTERVAL_NS
from nadgo_calibration.capture import survey_artefact
from nadgo_gateware.bench import run_bench
from nadgo_gateware.capture import HOLD_CYCLES, SKEW_CYCLES
from nadgo_gateware.export.files import MODULE
from nadgo_gateware.lease import LEASE_NS
from nadgo_sim.benches.clocking import PERIOD_NS
from tests.command import nadgo

bench = cocotb.test(timeout_time=10, timeout_unit="ms")


@pytest.mark.slow
def test_the_interlock_at_the_pins(tmp_path):
    storage.save(survey_artefact(), tmp_path / "a.json")
    nadgo("export", "--out", tmp_path / "core", "--artefact", tmp_path / "a.json")
    env = {"EXPORTED": str(tmp_path / "core"), "COCOTB_LOG_LEVEL": "WARNING"}
    run_bench(tmp_path / "core" / f"{MODULE}.v", __name__, tmp_path, top=MODULE, env=env)


class Lab(Firmware):
    """The artefact admits any statistics, so only the interlock can drop the permit."""

    @classmethod
    async def power_up(cls, dut):
        dut.aresetn.value = dut.taps_strobe.value = dut.taps_playing.value = 0
        dut.taps_gates.value = dut.taps_batch.value = dut.taps_queue.value = 0
        lab = cls(dut)
        lab.dut, lab.clock = dut, Clock(dut.aclk, PERIOD_NS, "ns")
        lab.clock.start()
        await Timer(4.5 * PERIOD_NS, "ns")
        dut.aresetn.value = 1
        return lab

    @property
    def permit(self):
        return bool(self.dut.permit.value)

    async def write(self, name, value):
        await self.axi.write_dword(getattr(self, f"{name}_OFFSET"), value)

    async def read(self, name):
        return await self.axi.read_dword(getattr(self, f"{name}_OFFSET"))

    async def start(self, source, *bits, **settings):
        await self.write("COMMAND", self.COMMAND_UNLOCK)
        await self.axi.write(self.IMAGE_OFFSET, (self.folder / "nadgo_image.bin").read_bytes())
        mode = sum(getattr(self, f"MODE_{bit}_MASK") for bit in bits) | source
        for name, value in {"MODE": mode, "IMAGE_CRC": self.IMAGE_CRC_VALUE, **settings}.items():
            await self.write(name, value)
        await self.write("COMMAND", self.COMMAND_LOCK)
        await self.write("COMMAND", self.COMMAND_ARM)
        await FallingEdge(self.dut.aclk)

    async def strobe(self, batch=0):
        self.dut.taps_batch.value, self.dut.taps_strobe.value = batch, 1
        await Timer(HOLD_CYCLES * PERIOD_NS, "ns")
        self.dut.taps_strobe.value = 0

    async def burst(self, *, told, plays, latency_ns=200, queue=0):
        """One interval. Returns the permit as the controller began to play."""

        async def answer():
            await RisingEdge(self.dut.dispatch_strobe)
            await Timer(latency_ns + PERIOD_NS // 2, "ns")
            self.dut.taps_queue.value, permit = queue, self.permit
            await self.strobe(plays)
            await Timer(INTERVAL_NS, "ns")
            return permit

        await self.write("BURST", told)
        answered = cocotb.start_soon(answer())
        await self.write("COMMAND", self.COMMAND_DISPATCH)
        return await answered


@bench
async def a_missing_first_strobe_trips_with_no_new_mode_bit(dut):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_FREE_RUNNING)
    dut.taps_playing.value = 1
    await Timer(1.5 * INTERVAL_NS, "ns")
    assert lab.permit
    await Timer(100, "ns")
    assert (lab.permit, await lab.cause()) == (False, lab.CAUSE_LOST_DISPATCH)


@bench
@cocotb.parametrize(bits=[(), ("LEASE", "EXACT")])
async def a_few_cycles_of_skew_do_not_trip_and_more_do(dut, bits):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_FREE_RUNNING, *bits)

    async def block(rises_late, falls_early):
        cocotb.start_soon(lab.strobe())
        await Timer(rises_late * PERIOD_NS, "ns")
        dut.taps_playing.value = 1
        await Timer(INTERVAL_NS, "ns")
        assert lab.permit == (rises_late <= SKEW_CYCLES)
        dut.taps_playing.value = 0
        await Timer(falls_early * PERIOD_NS, "ns")
        await lab.strobe()
        await Timer(100, "ns")
        # Half an interval of play, so that the next block's first strobe is due.
        dut.taps_playing.value = 1
        await Timer(0.6 * INTERVAL_NS, "ns")
        dut.taps_playing.value = 0
        await Timer(3 * INTERVAL_NS, "ns")

    for skew in (1, 3, SKEW_CYCLES - 1):
        await block(skew, skew)
        assert await lab.cause() == lab.CAUSE_NONE
        await FallingEdge(dut.aclk)
    await block(SKEW_CYCLES + 2, 1)
    assert await lab.cause() == lab.CAUSE_LOST_DISPATCH


@bench
async def unplugged_taps_get_no_permit_and_a_toggling_line_cannot_keep_it(dut):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_FREE_RUNNING, "LEASE")
    seen = []
    for _ in range(3):
        await Timer(LEASE_NS + 100, "ns")
        assert not lab.permit
        dut.taps_playing.value = 1
        await Timer(100, "ns")
        seen.append(lab.permit)
        dut.taps_playing.value = 0
    assert seen == [True, False, False]
    assert await lab.cause() == lab.CAUSE_EXTENDED
    assert await lab.read("LAST_CAUSE") == lab.CAUSE_LEASE_LAPSED


@bench
async def the_lease_lapses_between_bursts_and_after_silence_nothing_but_arm_renews_it(dut):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_DISPATCHED, "LEASE", SILENCE_US=500)
    for _ in range(2):
        assert not lab.permit
        assert await lab.burst(told=5, plays=5)
        await Timer(LEASE_NS - INTERVAL_NS + 200, "ns")
    assert (lab.permit, await lab.cause()) == (False, lab.CAUSE_NONE)

    await Timer(502, "us")
    for command in (lab.COMMAND_DISPATCH, lab.COMMAND_ARM):
        await lab.write("COMMAND", command)
        await Timer(2, "us")
        assert (lab.permit, await lab.cause()) == (False, lab.CAUSE_HOST_SILENT)
    await lab.start(lab.SOURCE_DISPATCHED, "LEASE")
    assert await lab.burst(told=5, plays=5)
    assert await lab.cause() == lab.CAUSE_NONE
    assert (await lab.read("TRIPS"), await lab.read("LAST_CAUSE")) == (1, lab.CAUSE_HOST_SILENT)


@bench
async def what_was_commanded_is_checked_only_if_asked_for(dut):
    lab = await Lab.power_up(dut)
    window = {"EARLIEST_NS": 150, "LATEST_NS": 250, "PER_QUEUED_NS": 60}
    await lab.start(lab.SOURCE_DISPATCHED, **window)
    await lab.burst(told=0, plays=185, latency_ns=2000)
    assert (lab.permit, await lab.read("LATENCY_NS")) == (True, 2000)

    wrong = (
        ({"told": 0, "plays": 185}, lab.CAUSE_PULSE_COUNT),
        ({"told": 9, "plays": 9, "latency_ns": 440, "queue": 3}, lab.CAUSE_START_TIME),
        ({"told": 9, "plays": 9, "latency_ns": 140}, lab.CAUSE_START_TIME),
    )
    for trips, (burst, cause) in enumerate(wrong, start=1):
        await lab.start(lab.SOURCE_DISPATCHED, "EXACT")
        for latency_ns, queue in ((150, 0), (250, 0), (330, 3), (430, 3)):
            await lab.burst(told=9, plays=9, latency_ns=latency_ns, queue=queue)
        assert lab.permit
        await lab.burst(**burst)
        assert not lab.permit
        assert (await lab.read("TRIPS"), await lab.read("LAST_CAUSE")) == (trips, cause)


@bench
@cocotb.parametrize(length_ns=[5530, 5600])
async def a_start_may_wait_for_a_full_segment_but_not_for_a_stretched_one(dut, length_ns):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_DISPATCHED, "EXACT", "GATE_LINES", LATEST_NS=220, PLAN=1 << 8)
    await lab.axi.write_dwords(lab.BURST_OFFSET, [ns % 1024 << 16 for ns in (400, -400)])
    cocotb.start_soon(lab.write("COMMAND", lab.COMMAND_DISPATCH))
    await RisingEdge(dut.dispatch_strobe)
    for level, wait_ns in ((0, 205), (1, length_ns), (0, 40), (1, 1000), (0, 100)):
        dut.taps_strobe.value = level
        await Timer(wait_ns, "ns")
    expected = lab.CAUSE_NONE if length_ns == 5530 else lab.CAUSE_START_TIME
    assert await lab.read("LAST_CAUSE") == expected


@bench
async def a_reset_drops_the_permit_with_no_clock_and_it_stays_down(dut):
    lab = await Lab.power_up(dut)
    await lab.start(lab.SOURCE_DISPATCHED)
    lab.clock.stop()
    for level in (0, 1):
        assert lab.permit == (level == 0)
        dut.aresetn.value = level
        await Timer(1, "ns")
        assert not lab.permit
    lab.clock.start()
    await Timer(1, "us")
    assert (lab.permit, await lab.cause()) == (False, lab.CAUSE_ILLEGAL_STATE)
