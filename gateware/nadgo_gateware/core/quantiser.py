"""From a sample to its bins and its codeword."""

from itertools import pairwise

from amaranth.hdl import Cat, Const, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import FEATURE_BINS, FEATURES

from .image import BIN_BITS, CODEWORD, FEATURE
from .pipeline import delayed, flow
from .ports import Sample

QUANTISER_CYCLES = 2

Bins = data.StructLayout(dict(zip(FEATURES, BIN_BITS, strict=True)))
Quantised = data.StructLayout({"codeword": CODEWORD, "bins": Bins})
Edges = wiring.Signature(
    {name: Out(FEATURE).array(bins - 1) for name, bins in zip(FEATURES, FEATURE_BINS, strict=True)}
)


class Quantiser(wiring.Component):
    """Sorts each feature of a sample into its bin, and combines the bins into a codeword.

    Each feature is compared with all its edges at once. A bin includes its upper edge.

    edges: Each feature's bin edges, in rising order.
    offered: Enables the comparators' registers. It must be high with `sample.valid`, and may be
        high at other times. It is separate because it settles earlier in the cycle.
    sample: The sample.
    quantised: Its bins and codeword, `QUANTISER_CYCLES` later. They stay until the next result.
    """

    edges: In(Edges)
    offered: In(1)
    sample: In(flow(Sample))
    quantised: Out(flow(Quantised))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        compared = delayed(m, "compared", self.sample.valid, reset=True)
        m.d.sync += self.quantised.valid.eq(compared)

        bins = []
        for feature in FEATURES:
            value, edges = self.sample.payload[feature], getattr(self.edges, feature)
            with m.If(self.offered):
                above = delayed(m, f"{feature}_above", Cat(value > edge for edge in edges))
            bins.append(_ones(above))

        gap, batch, queue, telemetry = bins
        with m.If(compared):
            m.d.sync += [
                self.quantised.payload.bins.eq(Cat(bins)),
                # Five batch bins, then two features whose bins fill their bits exactly.
                self.quantised.payload.codeword.eq(
                    Cat(telemetry, queue, gap.shift_left(2) + gap + batch)
                ),
            ]
        return m


def _ones(thermometer: Value) -> Value:
    """Count the set bits of a thermometer code, in which only the lowest bits are set."""
    is_count = [lower & ~upper for lower, upper in pairwise([*thermometer, Const(0)])]
    return Cat(
        Cat(match for count, match in enumerate(is_count, 1) if count >> bit & 1).any()
        for bit in range(len(thermometer).bit_length())
    )
