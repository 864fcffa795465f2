import cocotb
import numpy as np

from nadgo_artefacts.parameters import STRIDE
from nadgo_artefacts.policy import KillSwitch
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.thresholds import Thresholds
from nadgo_sim.benches.clocking import pulse, start, step
from tests.synthetic import synthetic_artefact

BUDGET, KILL = 1000, 2000


def test_thresholds(tmp_path):
    run_bench(Thresholds(), __name__, tmp_path)


async def configure(dut, strike_limit, cooldown):
    dut.budget_sum.value, dut.kill_sum.value = BUDGET, KILL
    dut.strike_limit.value, dut.cooldown.value = strike_limit, cooldown
    await start(dut)


async def judge(dut, kl_sum, *, ends_stride, increment=0):
    """Whether the sum is over budget, at the kill threshold, and the last strike."""
    dut.kl_sum.value, dut.increment__payload.value = kl_sum - increment, increment
    dut.ends_stride.value = ends_stride
    await step(dut)
    await pulse(dut, dut.increment__valid)
    assert dut.judged.value
    flags = tuple(bool(flag.value) for flag in (dut.over_budget, dut.at_kill, dut.struck_out))
    await step(dut)
    assert not any(flag.value for flag in (dut.judged, dut.at_kill, dut.struck_out))
    return flags


@cocotb.test(timeout_time=10, timeout_unit="us")
async def the_budget_is_exclusive_and_the_kill_threshold_inclusive(dut):
    await configure(dut, 1, 1)
    for kl_sum in -(2**31), -1, 0, BUDGET, BUDGET + 1, KILL - 1, KILL, 2**31 - 1:
        for increment in -(2**17), -1, 0, 1, 12345, 2**17 - 1:
            if -(2**31) <= kl_sum - increment < 2**31:
                flags = await judge(dut, kl_sum, ends_stride=0, increment=increment)
                assert flags == (kl_sum > BUDGET, kl_sum >= KILL, False)
    assert dut.strikes.value == 0


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize((("strike_limit", "cooldown"), [(1, 1), (4, 1), (3, 2), (5, 3)]))
async def strikes_and_cooldown_follow_the_model(dut, strike_limit, cooldown):
    model = KillSwitch(synthetic_artefact(strike_limit=strike_limit, cooldown=cooldown))
    await configure(dut, strike_limit, cooldown)
    never = np.zeros(STRIDE, bool)
    counts = set()
    for over in np.random.default_rng(0).random(400) < 0.7 / (1 + cooldown / 2):
        model.decide(np.zeros(STRIDE, np.uint16), np.full(STRIDE, over), never)
        await judge(dut, BUDGET + 1, ends_stride=0)
        *_, struck_out = await judge(dut, BUDGET + int(over), ends_stride=1)
        assert dut.strikes.value == model.strikes
        assert struck_out == (over and model.strikes == strike_limit)
        counts.add(model.strikes)
    assert model.cause == Cause.STRIKES
    assert counts >= set(range(1, strike_limit + 1))
