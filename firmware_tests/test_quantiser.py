import cocotb
import numpy as np

from nadgo_artefacts.codebook import BINS_OF, quantise
from nadgo_artefacts.parameters import FEATURE_BINS, FEATURE_MAX, FEATURES
from nadgo_gateware.bench import run_bench
from nadgo_gateware.core.ports import Sample
from nadgo_gateware.core.quantiser import QUANTISER_CYCLES, Quantised, Quantiser
from nadgo_sim.benches.clocking import packed, pulse, read, start, step


def test_quantiser(tmp_path):
    run_bench(Quantiser(), __name__, tmp_path)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(span=[(0, FEATURE_MAX), (0, 6), (FEATURE_MAX - 6, FEATURE_MAX)])
async def values_on_and_beside_edges(dut, span):
    """The narrow spans give tied edges, and edges at either end of the range."""
    rng = np.random.default_rng(span)
    edges = [np.sort(rng.integers(*span, bins - 1)) for bins in FEATURE_BINS]
    for feature, values in zip(FEATURES, edges, strict=True):
        for index, edge in enumerate(values):
            dut[f"edges__{feature}__{index}"].value = int(edge)
    on_edges = np.column_stack([rng.choice([0, *values, FEATURE_MAX], 400) for values in edges])
    samples = (on_edges + rng.integers(-1, 2, on_edges.shape)).clip(0, FEATURE_MAX)
    dut.offered.value = 1
    await start(dut)

    for sample, codeword in zip(samples.tolist(), quantise(samples, edges), strict=True):
        dut.sample__payload.value = packed(Sample, dict(zip(FEATURES, sample, strict=True)))
        await pulse(dut, dut.sample__valid)
        assert not dut.quantised__valid.value
        await step(dut, QUANTISER_CYCLES - 1)
        assert dut.quantised__valid.value
        result = read(dut.quantised__payload, Quantised)
        assert result.codeword == codeword
        assert [result.bins[feature] for feature in FEATURES] == BINS_OF[codeword].tolist()
