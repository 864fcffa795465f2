import cocotb
import numpy as np

from nadgo_artefacts.fixed import CUSUM_MAX
from nadgo_artefacts.parameters import FEATURE_BINS, GAP
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.sequence import ALARM_CYCLES, SEQUENCE_CYCLES, SequenceTest
from nadgo_sim.benches.clocking import pulse, start, step

BINS = FEATURE_BINS[GAP]


def test_sequence(tmp_path):
    run_bench(SequenceTest(GAP), __name__, tmp_path)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(
    (
        ("span", "slacks", "limits", "must_reach"),
        [
            (3, (1, -1), (4, 5), (4, 5)),
            (2**15, (-(2**15), -(2**15)), (CUSUM_MAX, 1), (CUSUM_MAX, 0)),
            (2**15, (2**15 - 1, 2**15 - 1), (1, CUSUM_MAX), (0, CUSUM_MAX)),
        ],
    )
)
async def sums_clamp_and_sound_at_their_limits(dut, span, slacks, limits, must_reach):
    rng = np.random.default_rng(span)
    scores = rng.integers(-span, span, (BINS, BINS))
    previous = int(rng.integers(BINS))
    dut.running.value, dut.initial_bin.value = 0, previous
    dut.high_slack.value, dut.low_slack.value = slacks
    dut.high_limit.value, dut.low_limit.value = limits
    await start(dut)
    for address, score in enumerate(scores.ravel().tolist()):
        dut.image__address.value, dut.image__write_data.value = address, score & 0xFFFF
        await pulse(dut, dut.image__write)
    await step(dut, 2)
    dut.running.value = 1

    highs, lows = [0], [0]
    for current in rng.integers(BINS, size=600).tolist():
        score, previous = scores[previous, current], current
        highs.append(np.clip(highs[-1] + score - slacks[0], 0, CUSUM_MAX))
        lows.append(np.clip(lows[-1] + slacks[1] - score, 0, CUSUM_MAX))
        dut.bin__payload.value = current
        await pulse(dut, dut.bin__valid)
        assert not dut.alarm.value
        await step(dut, ALARM_CYCLES - 1)
        assert bool(dut.alarm.value) == (highs[-1] >= limits[0] or lows[-1] >= limits[1])
        await step(dut, SEQUENCE_CYCLES - ALARM_CYCLES)
        assert (int(dut.high.value), int(dut.low.value)) == (highs[-1], lows[-1])
    assert must_reach[0] in highs
    assert must_reach[1] in lows
