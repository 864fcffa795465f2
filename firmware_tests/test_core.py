"""The whole core against the integer model, and the cycle count of each policy trip."""

from functools import cache

import cocotb
import numpy as np
import pytest

from firmware_tests.core_driver import BareCore, Checker, arm, judge, reset, state
from nadgo_artefacts.artefact import Policy, SequenceTest
from nadgo_artefacts.codebook import BINS_OF, quantise
from nadgo_artefacts.fixed import NATS_PER_SUM
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import (
    CODEWORDS,
    FEATURE_BINS,
    FEATURE_MAX,
    FEATURES,
    STRIDE,
    WINDOW,
)
from nadgo_artefacts.verdicts import Cause, Decision
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.ports import (
    DECISION_CYCLES,
    READY_CYCLES,
    SAMPLE_SPACING_CYCLES,
    Snapshot,
    State,
)
from nadgo_sim.benches.clocking import cycles_until, read, step
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact

bounded = cocotb.test(timeout_time=5, timeout_unit="ms")
artefact_with = cache(synthetic_artefact)


@pytest.mark.slow
def test_core(tmp_path):
    run_bench(BareCore(), __name__, tmp_path)


def test_a_decision_leaves_a_cycle_of_the_100_ns_aim_to_the_shell():
    assert DECISION_CYCLES + 1 <= 10


def samples_of(codewords):
    """Samples that lie on the upper edges of these codewords' bins."""
    tops = [np.array([*edges, FEATURE_MAX]) for edges in EDGES]
    columns = [top[bins] for top, bins in zip(tops, BINS_OF[list(codewords)].T, strict=True)]
    return np.column_stack(columns).astype(np.uint16)


def sums_of(samples):
    return IntegerModel(artefact_with()).judge(quantise(samples, EDGES)).kl_sum


def with_policy(artefact, *, budget_sum, kill_sum=2**30, strike_limit=1000, cooldown=2):
    budget = (budget_sum + 0.5) * NATS_PER_SUM + artefact.crosstalk_term
    kill = (kill_sum - 0.25) * NATS_PER_SUM + artefact.crosstalk_term
    policy = Policy(budget=budget, kill=kill, strike_limit=strike_limit, cooldown=cooldown)
    changed = artefact.replace(policy=policy)
    assert (changed.budget_sum, changed.kill_sum) == (budget_sum, kill_sum)
    return changed


async def run(dut, artefact, samples, *, dry_run=False, spacing=None):
    """The verdicts. `Checker` has seen each one, and any trip, take exactly DECISION_CYCLES."""
    await reset(dut)
    await arm(dut, artefact, dry_run=dry_run)
    checker = Checker(dut, artefact, dry_run=dry_run)
    await checker.check(samples, spacing=spacing)
    return checker.verdicts


def assert_tripped(dut, verdicts, cause):
    """Check what the trip latched, and return its interval."""
    at = [verdict.decision for verdict in verdicts].index(Decision.ABORT)
    assert (state(dut), dut.cause.value, dut.permit.value) == (State.TRIPPED, cause, 0)
    snapshot, verdict = read(dut.snapshot, Snapshot), verdicts[at]
    assert snapshot.intervals == at + 1
    assert (snapshot.codeword, snapshot.kl_sum) == (verdict.codeword, verdict.kl_sum)
    return at


@bounded
@cocotb.parametrize(spacing=[None, SAMPLE_SPACING_CYCLES])
async def nominal_traffic(dut, spacing):
    samples = nominal_samples(3 * STRIDE + 5)
    artefact = with_policy(artefact_with(limit=60), budget_sum=int(np.median(sums_of(samples))))
    verdicts = await run(dut, artefact, samples, spacing=spacing)
    assert {verdict.decision for verdict in verdicts} == {Decision.OK, Decision.WARN}
    assert any(verdict.cusum_xor for verdict in verdicts)


@bounded
@cocotb.parametrize(codeword=[0, CODEWORDS - 1])
async def one_codeword_repeated(dut, codeword):
    await run(dut, artefact_with(limit=60), samples_of([codeword] * (WINDOW + STRIDE + 5)))


@bounded
@cocotb.parametrize(ahead=[0, 1])
async def entering_equal_to_leaving_or_to_the_next_to_leave(dut, ahead):
    window = artefact_with().initial_window
    await run(dut, artefact_with(), samples_of((window * 2)[ahead : WINDOW + 10]))


@bounded
async def values_on_and_beside_edges(dut):
    rng = np.random.default_rng(0)
    on_edges = samples_of(rng.integers(CODEWORDS, size=300))
    samples = (on_edges + rng.integers(-1, 2, on_edges.shape)).clip(0, FEATURE_MAX)
    await run(dut, artefact_with(limit=60), samples.astype(np.uint16))


@bounded
async def one_rare_codeword_on_both_sides_of_each_stride_end(dut):
    samples = nominal_samples(4 * STRIDE + 2)
    samples[STRIDE - 1 :: STRIDE] = samples[::STRIDE] = samples_of([7])
    await run(dut, artefact_with(), samples)


@bounded
async def ready_returns_promptly_within_a_stride(dut):
    await run(dut, artefact_with(), nominal_samples(0))
    for sample in nominal_samples(STRIDE - 1):
        await judge(dut, sample)
        waited = await cycles_until(dut, lambda: dut.sample__ready.value, READY_CYCLES)
        assert DECISION_CYCLES + waited == READY_CYCLES


@bounded
@cocotb.parametrize((("at", "above"), [(0, 0), (STRIDE - 1, 0), (STRIDE, 0), (STRIDE - 2, 1)]))
async def the_kill_threshold(dut, at, above):
    """A sum equal to the threshold trips, and one that is a single step short does not."""
    samples = samples_of([7] * (STRIDE + 5))
    kill_sum = int(sums_of(samples)[at]) + above
    verdicts = await run(
        dut, with_policy(artefact_with(), budget_sum=0, kill_sum=kill_sum), samples
    )
    assert assert_tripped(dut, verdicts, Cause.KILL_THRESHOLD) == at + above


@bounded
@cocotb.parametrize(feature=range(len(FEATURES)))
async def a_sequence_alarm(dut, feature):
    """Only staying in the top bin scores, and the fifth such score reaches the limit exactly."""
    samples = nominal_samples(30)
    samples[:20, feature], samples[20:, feature] = 0, FEATURE_MAX
    scores = np.zeros((FEATURE_BINS[feature],) * 2, int)
    scores[-1, -1] = 300
    tests = list(artefact_with().sequence)
    tests[feature] = SequenceTest(
        scores=scores.tolist(), high_slack=100, high_limit=1000, low_slack=0, low_limit=1
    )
    verdicts = await run(dut, artefact_with().replace(sequence=tests), samples)
    assert assert_tripped(dut, verdicts, Cause.SEQUENCE_GAP + feature) == 25


@bounded
async def strikes_cool_down_and_then_add_up(dut):
    samples = nominal_samples(8 * STRIDE, seed=13)
    third_lowest = int(np.sort(sums_of(samples)[STRIDE - 1 :: STRIDE])[2])
    artefact = with_policy(artefact_with(), budget_sum=third_lowest, strike_limit=3, cooldown=2)
    verdicts = await run(dut, artefact, samples)
    strikes = [verdict.strikes for verdict in verdicts if verdict.ends_stride]
    assert strikes == [0, 1, 1, 0, 1, 2, 3, 3]
    assert assert_tripped(dut, verdicts, Cause.STRIKES) == 7 * STRIDE - 1


@bounded
async def of_two_causes_in_one_interval_the_lower_is_kept(dut):
    artefact, samples = artefact_with(limit=15), samples_of([7, CODEWORDS - 7] * 10)
    alone = IntegerModel(artefact).judge(quantise(samples, EDGES))
    assert Cause.SEQUENCE_GAP <= alone.cause <= Cause.SEQUENCE_TELEMETRY
    both = with_policy(artefact, budget_sum=0, kill_sum=int(alone.kl_sum[alone.abort_at]))
    verdicts = await run(dut, both, samples)
    assert assert_tripped(dut, verdicts, Cause.KILL_THRESHOLD) == alone.abort_at


@bounded
async def a_dry_run_decides_as_usual_and_never_raises_the_permit(dut):
    async def permit_stays_low():
        await step(dut, 5)
        await dut.permit.rising_edge
        raise AssertionError("the permit rose")

    cocotb.start_soon(permit_stays_low())
    samples = samples_of([7] * 20)
    artefact = with_policy(artefact_with(), budget_sum=0, kill_sum=int(sums_of(samples)[10]))
    verdicts = await run(dut, artefact, samples, dry_run=True)
    assert assert_tripped(dut, verdicts, Cause.KILL_THRESHOLD) == 10
