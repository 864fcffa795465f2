"""Loading and locking the whole core, and every fault that must drop its permit."""

from functools import cache, reduce

import cocotb
import numpy as np
import pytest

from firmware_tests.core_driver import (
    BareCore,
    Checker,
    arm,
    bits_of,
    judge,
    lock,
    reset,
    state,
    until_ready,
    write,
)
from nadgo_artefacts.codebook import BINS_OF, quantise
from nadgo_artefacts.parameters import CODEWORDS, FEATURES, STRIDE
from nadgo_artefacts.verdicts import Cause, Decision
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.image import BIN_BITS, IMAGE_WORDS, Region, crc_of, image_of
from nadgo_gateware.core.ports import (
    DECISION_CYCLES,
    FAULT_CYCLES,
    IMAGE_READ_CYCLES,
    Faults,
    Snapshot,
    State,
)
from nadgo_gateware.core.settings import SCRUB_CYCLES
from nadgo_sim.benches.clocking import cycles_until, packed, pulse, read, step
from tests.synthetic import nominal_samples, synthetic_artefact

SWEEP_CYCLES = 2 * CODEWORDS + 100

bounded = cocotb.test(timeout_time=10, timeout_unit="ms")


@pytest.mark.slow
def test_core_faults(tmp_path):
    run_bench(BareCore(), __name__, tmp_path)


@cache
def artefact():
    return synthetic_artefact(limit=60)


async def armed(dut, intervals=0):
    await reset(dut)
    await arm(dut, artefact())
    checker = Checker(dut, artefact())
    await checker.check(nominal_samples(intervals))
    await until_ready(dut)
    return checker


async def read_back(dut):
    words = []
    for address in range(IMAGE_WORDS + IMAGE_READ_CYCLES - 1):
        dut.image__address.value = address
        await step(dut)
        words.append(int(dut.image__read_data.value))
    return np.array(words[IMAGE_READ_CYCLES - 1 :])


def inside(dut, path):
    return reduce(getattr, path.split("."), dut.core)


def flip(signal, mask=1):
    signal.value = int(signal.value) ^ mask


async def trips(dut, cause, *, within):
    await cycles_until(dut, lambda: not dut.permit.value, within)
    assert (state(dut), dut.cause.value) == (State.TRIPPED, cause)


@bounded
async def nothing_works_before_a_lock(dut):
    await reset(dut)
    await pulse(dut, dut.arm)
    await pulse(dut, dut.faults, 0b1111)
    await step(dut, 50)
    assert (state(dut), dut.permit.value, dut.sample__ready.value) == (State.UNLOCKED, 0, 0)


@bounded
async def the_image_reads_back_and_cannot_be_written_while_locked(dut):
    await armed(dut)
    image = image_of(artefact())
    await write(dut, ~image)
    assert dut.permit.value
    await pulse(dut, dut.unlock)
    assert (state(dut), dut.permit.value) == (State.UNLOCKED, 0)
    differing = np.flatnonzero(await read_back(dut) != image)
    # Only the count of the oldest sample has changed, since that is taken out ahead of time.
    assert differing.tolist() == [Region.BINS.start + artefact().initial_window[0]]


@bounded
async def one_wrong_bit_in_any_region_is_rejected(dut):
    await reset(dut)
    image = image_of(artefact())
    await write(dut, image)
    for address in 0, *(region.start + region.words - 1 for region in Region):
        await write(dut, [image[address] ^ 1], address)
        await lock(dut, crc_of(image))
        await pulse(dut, dut.arm)
        assert (state(dut), dut.permit.value, dut.sample__ready.value) == (State.REJECTED, 0, 0)
        await pulse(dut, dut.unlock)
        await write(dut, [image[address]], address)
    await lock(dut, crc_of(image))
    assert state(dut) == State.LOCKED


@bounded
async def the_lock_checks_the_memories_and_not_what_was_sent(dut):
    await reset(dut)
    image = image_of(artefact())
    await write(dut, image)
    flip(inside(dut, "divergence.refresh.references.words")[1000], 0b11)
    await lock(dut, crc_of(image))
    assert state(dut) == State.REJECTED


@bounded
async def the_only_way_out_of_a_trip_is_a_fresh_load(dut):
    await armed(dut, STRIDE + 3)
    await pulse(dut, dut.faults, packed(Faults, {"overflow": 1}))
    for command in dut.arm, dut.lock, dut.arm:
        await pulse(dut, command)
        await trips(dut, Cause.OVERFLOW, within=0)

    await pulse(dut, dut.unlock)
    await lock(dut, crc_of(image_of(artefact())))
    assert state(dut) == State.REJECTED

    await arm(dut, artefact())
    await Checker(dut, artefact()).check(nominal_samples(STRIDE + 3, seed=1))


@bounded
@cocotb.parametrize(after=[DECISION_CYCLES - 2, 20])
async def unlocking_in_the_middle_of_a_decision_leaves_nothing_behind(dut, after):
    await armed(dut, 3)
    dut.sample__payload.value = bits_of(nominal_samples(1)[0])
    await pulse(dut, dut.sample__valid)
    await step(dut, after)
    await arm(dut, artefact())
    await Checker(dut, artefact()).check(nominal_samples(STRIDE + 3, seed=1))


@bounded
@cocotb.parametrize(fault=list(Faults.members))
async def a_fault_input(dut, fault):
    checker = await armed(dut, 5)
    await pulse(dut, dut.faults, packed(Faults, {fault: 1}))
    await trips(dut, Cause[fault.upper()], within=FAULT_CYCLES - 1)
    assert (await judge(dut, nominal_samples(1)[0])).decision == Decision.ABORT
    snapshot = read(dut.snapshot, Snapshot)
    assert (snapshot.intervals, snapshot.kl_sum) == (5, checker.verdicts[-1].kl_sum)


@bounded
@cocotb.parametrize(
    register=["locker.stage", "kill_switch.position", "divergence.scheduler.job"],
)
async def an_illegal_state(dut, register):
    await armed(dut)
    flip(inside(dut, register), 0b10)
    await trips(dut, Cause.ILLEGAL_STATE, within=2)


@bounded
@cocotb.parametrize(setting=["gap_ns_edge_0", "queue_low_limit", "kill_sum", "cooldown"])
async def an_upset_setting(dut, setting):
    await armed(dut)
    flip(inside(dut, f"settings.{setting}"), 1 << 9)
    await trips(dut, Cause.UPSET, within=SCRUB_CYCLES + 2)


@bounded
@cocotb.parametrize(memory=["references", "in_window", "bank_1"])
async def an_upset_bin_that_no_sample_touches(dut, memory):
    await armed(dut, STRIDE)
    flip(inside(dut, f"divergence.refresh.{memory}.words")[CODEWORDS - 1])
    await trips(dut, Cause.UPSET, within=SWEEP_CYCLES)


@bounded
async def an_upset_window(dut):
    await armed(dut)
    flip(inside(dut, "divergence.scheduler.window.words")[1])
    await judge(dut, nominal_samples(1)[0])
    await trips(dut, Cause.UPSET, within=2)


@bounded
@cocotb.parametrize(memory=["increments", *FEATURES])
async def an_upset_word_trips_the_decision_that_reads_it(dut, memory):
    await armed(dut)
    samples = nominal_samples(1)
    codeword = int(quantise(samples, artefact().edges)[0])
    if memory == "increments":
        flip(inside(dut, "divergence.increments_0.words")[codeword])
    else:
        feature = FEATURES.index(memory)
        previous, current = BINS_OF[[artefact().initial_window[-1], codeword], feature].tolist()
        flip(inside(dut, f"{memory}_test.scores.words")[previous << BIN_BITS[feature] | current])
    verdict = await judge(dut, samples[0])
    assert (verdict.cause, dut.permit.value) == (Cause.UPSET, 0)


@bounded
@cocotb.parametrize(total=["kl_sum__payload", "check_sum"])
async def an_upset_sum_fails_the_self_check(dut, total):
    await armed(dut, 5)
    await step(dut, 10)
    flip(inside(dut, f"divergence.{total}"))
    await trips(dut, Cause.SELF_CHECK, within=3)


@bounded
@cocotb.parametrize(target=["next_sum", "references"])
async def what_parity_misses_fails_the_self_check_of_the_next_stride(dut, target):
    await armed(dut, 5)
    if target == "next_sum":
        flip(inside(dut, "divergence.next_sum"))
    else:
        flip(inside(dut, "divergence.refresh.references.words")[7], 0b11 << 10)
    for sample in nominal_samples(STRIDE - 5):
        await judge(dut, sample)
    await trips(dut, Cause.SELF_CHECK, within=SWEEP_CYCLES + 100)
