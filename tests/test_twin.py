"""The real RTL, in closed loop, against the integer model."""

import os
import subprocess
import sys

import numpy as np
import pytest

from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.estimator import FloatEstimator
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import (
    BATCH,
    BURST_INTERVALS,
    FEATURE_MAX,
    GAP,
    INTERVAL_NS,
    STRIDE,
    WINDOW,
)
from nadgo_artefacts.verdicts import Cause, Decision
from nadgo_gateware import verilator
from nadgo_gateware.identity import design_hash
from nadgo_host.link import LinkMonitor
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.twin import Twin
from tests.synthetic import EDGES, nominal_samples, synthetic_artefact
from tests.twin_rig import FIRST_RELEASE, assert_same, burst_of, controller, rig


def hard_samples():
    """Over 10^5 intervals, in which the hard cases keep moving against the stride."""
    rng = np.random.default_rng(0)
    pool = nominal_samples(100_000, seed=1)
    parts = []
    for round_, nominal in enumerate(np.split(pool, 50)):
        k = np.arange(300)
        rl, timing = nominal[:300].copy(), nominal[300:600].copy()
        rl[:, BATCH] = rl[:, BATCH] * (1 + 0.8 * np.sin(k / 3))
        timing[:, BATCH] = timing[:, BATCH] * np.where(k % 4, 1 / 8, 4)
        on_edges = np.column_stack([rng.choice([0, *each, FEATURE_MAX], 200) for each in EDGES])
        on_edges = (on_edges + rng.integers(-1, 2, on_edges.shape)).clip(0, FEATURE_MAX)
        entering_equals_leaving = np.tile(nominal[600 : 600 + WINDOW], (2, 1))
        repeated = np.tile(nominal[0], (6000 if round_ == 40 else WINDOW + 3, 1))
        parts += [nominal[1000 + round_ :], rl, timing, on_edges, entering_equals_leaving, repeated]
    samples = np.concatenate(parts).astype(np.uint16)
    # The first and last bins of the sweep, touched on both sides of a stride end.
    for index, extreme in enumerate(
        [(0, 0), (0, FEATURE_MAX), (FEATURE_MAX, 0), (FEATURE_MAX,) * 2]
    ):
        end = (index + 1) * 3 * STRIDE
        samples[end - 1], samples[end] = extreme
    return samples


def test_rtl_equals_the_model_bit_for_bit_and_float_within_5e_5():
    samples = hard_samples()
    codewords = quantise(samples, EDGES)
    kl = IntegerModel(synthetic_artefact()).judge(codewords).kl
    artefact = synthetic_artefact(
        budget=float(np.median(kl)), kill=float(kl.max()) - 0.01, limit=4000.0, strike_limit=0xFFFF
    )
    artefact = artefact.replace(
        sequence=[each.model_copy(update={"low_limit": 2**20 - 1}) for each in artefact.sequence]
    )
    _, monitor = rig()

    verdicts = monitor.replay(artefact, samples)

    expected = IntegerModel(artefact).judge(codewords)
    assert len(verdicts) == len(samples) >= 10**5
    assert np.array_equal(verdicts.codeword, codewords)
    assert np.array_equal(verdicts.kl_sum, expected.kl_sum)
    assert np.array_equal(verdicts.decision, expected.decision)
    assert verdicts.cause == expected.cause != Cause.NONE
    assert np.bincount(verdicts.decision).min() > 1000
    assert abs(verdicts.kl - FloatEstimator(artefact).judge(codewords).kl).max() < 5e-5


def test_replay_keeps_the_permit_off_and_takes_an_empty_trace():
    twin, monitor = rig()
    verdicts = monitor.replay(synthetic_artefact(), nominal_samples(0))
    assert (len(verdicts), verdicts.cause, twin.permit) == (0, Cause.NONE, False)


def test_twin_and_model_monitor_observe_the_same():
    twin, monitor = rig(lease=False)
    model = ModelMonitor(controller())
    assert not twin.permit
    for _ in range(2):
        monitor.arm(synthetic_artefact())
        model.arm(synthetic_artefact())
        assert twin.permit
        for seed, intervals in enumerate([1, STRIDE - 1, 1, 30]):
            burst = burst_of(intervals, seed)
            seen = monitor.dispatch(burst)
            assert_same(seen, model.dispatch(burst))
            assert seed or seen.samples[0, GAP] == INTERVAL_NS
            twin.wait(123_450)
    burst = burst_of(BURST_INTERVALS, pulses=(0, 200, 180, FEATURE_MAX))
    assert_same(monitor.dispatch(burst), model.dispatch(burst))
    assert monitor.version == f"gateware {design_hash()[:8]} at 100 MHz"


class Spy:
    """A controller that notes its dispatches, and is as late as it is told to be."""

    def __init__(self, latency_ns=lambda index: 200, attack=None):
        self.played, self._latency_ns, self._controller = [], latency_ns, controller(attack)

    def play(self, route, jitter_ns, pulses):
        taps = self._controller.play(route, jitter_ns, pulses)
        taps[:, 0] = self._latency_ns(len(self.played))
        self.played.append((route, *jitter_ns, *pulses))
        return taps


def test_the_controller_gets_the_burst_and_the_gap_is_exact_at_the_extremes():
    latency_ns = np.tile([100, 4000], 81)
    spy = Spy(latency_ns.__getitem__)
    monitor = LinkMonitor(Twin(spy), **FIRST_RELEASE)
    burst = burst_of(162, pulses=(1, 2, 3))
    burst.jitter_ns[:] = np.column_stack([np.arange(-400, 401, 10), np.arange(400, -401, -10)]).flat
    monitor.arm(synthetic_artefact())

    gaps = monitor.dispatch(burst).samples[:, GAP]

    assert spy.played == [(7, *each) for each in zip(burst.jitter_ns, burst.batches, strict=True)]
    assert np.array_equal(gaps[1:], INTERVAL_NS + np.diff(burst.jitter_ns + latency_ns))


@pytest.mark.parametrize("attack", ["rl", "timing"])
def test_an_attack_drops_the_permit_and_stops_dispatch(attack):
    burst, spy = burst_of(400), Spy(attack=attack)
    tests = list(synthetic_artefact().sequence)
    tests[BATCH] = synthetic_artefact(limit=60.0).sequence[BATCH]
    artefact = synthetic_artefact().replace(sequence=tests)
    nominal = ModelMonitor(Spy())
    nominal.arm(artefact)
    assert nominal.dispatch(burst).verdicts.cause == Cause.NONE
    twin, model = Twin(spy), ModelMonitor(Spy(attack=attack), exact=False)
    monitor = LinkMonitor(twin, exact=False)
    monitor.arm(artefact)
    model.arm(artefact)

    seen = monitor.dispatch(burst)

    assert_same(seen, model.dispatch(burst))
    assert 0 < seen.verdicts.abort_at == len(spy.played) - 1 < len(burst) - 1
    assert not twin.permit
    with pytest.raises(HardwareError, match="permit is off"):
        monitor.dispatch(burst)


@pytest.mark.parametrize(
    ("lease", "cause"), [(False, Cause.LOST_DISPATCH), (True, Cause.LEASE_LAPSED)]
)
def test_a_missing_dispatch_is_a_sample_and_a_fault(lease, cause):
    spy = Spy(lambda index: 20_000 if index == 5 else 200)
    twin = Twin(spy)
    monitor = LinkMonitor(twin, lease=lease)
    monitor.arm(synthetic_artefact())
    seen = monitor.dispatch(burst_of(20))
    assert seen.verdicts.cause == cause
    assert seen.verdicts.abort_at == 5 == len(spy.played) - 1
    assert seen.samples[-1].tolist() == [FEATURE_MAX, 0, 0, 0]
    assert not twin.permit


def test_a_strobe_between_bursts_is_a_sample_and_a_fault():
    twin, monitor = rig()
    monitor.arm(synthetic_artefact())
    twin.free_run(np.array([[500, 1, 2, 3]], np.uint16))
    twin.wait(1000)
    assert not twin.permit
    seen = monitor.dispatch(burst_of(5))
    assert seen.samples.tolist() == [[INTERVAL_NS, 1, 2, 3]]
    assert seen.verdicts.decision.tolist() == [Decision.ABORT]
    assert seen.verdicts.cause == Cause.LOST_DISPATCH


def test_a_warm_start_neither_elaborates_nor_compiles():
    rig()
    script = (
        "import subprocess, sys\n"
        "from nadgo_sim.twin.library import load\n"
        "subprocess.run = None\n"
        "load()\n"
        "assert 'nadgo_gateware.top' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=600)


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(os.environ, "PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"make and Perl and a C\+\+ compiler.*build-essential"):
        verilator.environment()
