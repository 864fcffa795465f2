"""The ADC reader, against the timing in the AD7476A's data sheet (Rev. F, table 4)."""

import os
import random
from itertools import pairwise

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from nadgo_artefacts.parameters import FEATURE_MAX, INTERVAL_NS
from nadgo_gateware.bench import run_bench
from nadgo_gateware.boards.adc import CONVERSIONS, Ad7476a

FASTEST_SCLK_NS, LEAST_SHARE = 50, 0.4
CS_HIGH_NS, CS_TO_SCLK_NS, QUIET_NS, ACQUISITION_NS = 10, 10, 50, 250
ENABLE_NS, ACCESS_NS, HOLD_NS, RELEASE_NS = 22, 40, 7, 36
CABLE_NS = 55
"""There and back, pads included."""


@pytest.mark.parametrize("clock_mhz", [50, 110, pytest.param(170, marks=pytest.mark.slow)])
def test_adc(tmp_path, clock_mhz):
    run_bench(Ad7476a(clock_mhz), __name__, tmp_path, env={"CLOCK_MHZ": str(clock_mhz)})


def now():
    return get_sim_time("ns")


async def power_up(dut):
    """Returns how much slower than its nominal rate the clock runs, at a resolution of 1 ps."""
    exact_ps = 10**6 / int(os.environ["CLOCK_MHZ"])
    period_ps = 2 * round(exact_ps / 2)
    Clock(dut.clk, period_ps, "ps").start()
    dut.sdata.value = dut.rst.value = 1
    await Timer(100, "ns")
    dut.rst.value = 0
    return period_ps / exact_ps


async def send(dut, bit, valid_ns):
    """The line is wrong for as long as the data sheet allows it to be."""
    await Timer(HOLD_NS, "ns")
    dut.sdata.value = 1 - bit
    await Timer(valid_ns - HOLD_NS, "ns")
    dut.sdata.value = bit


async def convert(dut, code, cable_ns=0):
    """One frame. Returns the times of CS falling, of SCLK's falls and rises, and of CS rising."""
    bits = [code >> place & 1 for place in reversed(range(16))]
    await FallingEdge(dut.cs_n)
    selected, falls, rises = now(), [], []
    assert dut.sclk.value
    cocotb.start_soon(send(dut, bits[0], ENABLE_NS + cable_ns))
    for following in [*bits[1:], 1]:
        await FallingEdge(dut.sclk)
        assert not dut.cs_n.value
        falls.append(now())
        cocotb.start_soon(send(dut, following, ACCESS_NS + cable_ns))
        await RisingEdge(dut.sclk)
        rises.append(now())
    await RisingEdge(dut.cs_n)
    return selected, falls, rises, now()


async def settled(dut):
    await Timer(100, "ns")
    return int(dut.telemetry.value)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def every_limit_of_the_data_sheet_is_met(dut):
    slower = await power_up(dut)
    frames = [await convert(dut, 0xA5A) for _ in range(CONVERSIONS + 1)]
    for (selected, falls, rises, released), (selected_again, *_) in pairwise(frames):
        assert falls[0] - selected >= CS_TO_SCLK_NS
        for (fell, fell_again), rose in zip(pairwise(falls), rises, strict=False):
            assert fell_again - fell >= FASTEST_SCLK_NS
            assert LEAST_SHARE <= round((rose - fell) / (fell_again - fell), 6) <= 1 - LEAST_SHARE
        assert selected_again - released >= CS_HIGH_NS
        assert selected_again - (falls[-1] + RELEASE_NS) >= QUIET_NS
        assert selected_again - rises[12] >= ACQUISITION_NS
    assert frames[-1][0] - frames[0][0] == pytest.approx(INTERVAL_NS * slower)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(cable_ns=[0, CABLE_NS])
async def telemetry_is_the_sum_of_an_interval_s_conversions(dut, cable_ns):
    await power_up(dut)
    codes = [0xFFF] * 3 + [0] * 3 + [random.getrandbits(12) for _ in range(10)]
    for done, code in enumerate(codes, 1):
        await convert(dut, code, cable_ns)
        expected = sum(codes[done - CONVERSIONS : done]) if done >= CONVERSIONS else FEATURE_MAX
        assert await settled(dut) == expected


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_frame_that_does_not_come_spoils_an_interval(dut):
    await power_up(dut)
    for _ in range(CONVERSIONS):
        await convert(dut, 100)
    assert await settled(dut) == 300
    await RisingEdge(dut.cs_n)  # Nothing answered, and the line stayed pulled up.
    for _ in range(CONVERSIONS):
        assert await settled(dut) == FEATURE_MAX
        await convert(dut, 100)
    assert await settled(dut) == 300
