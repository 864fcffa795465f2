"""Pipelines for `decay`, `log2` and `term` of `nadgo_artefacts.fixed`.

Each takes new inputs in every cycle. Wide products are split by hand, so that each 18 × 18
multiplier lies alone between registers.
"""

from amaranth.hdl import Cat, Module, Signal, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.fixed import (
    COUNT_FRACTION,
    GAIN_CODE,
    GAIN_FRACTION,
    LOG_BLEND_BITS,
    LOG_FRACTION,
    LOG_INDEX_BITS,
    LOG_TABLE,
    TERM_SHIFT,
)

from .image import COUNT, LOG_REFERENCE
from .pipeline import delayed

DECAY_CYCLES = 3
LOG2_CYCLES = 6
TERM_CYCLES = LOG2_CYCLES + 4

LOG = signed(6 + LOG_FRACTION)
TERM = signed(COUNT.width + LOG.width - TERM_SHIFT)

_HALF = 16
_Segment = data.StructLayout({"base": LOG_FRACTION, "slope": LOG_BLEND_BITS})
_SEGMENTS = [
    {"base": int(LOG_TABLE[index]), "slope": int(LOG_TABLE[index + 1] - LOG_TABLE[index])}
    for index in range(2**LOG_INDEX_BITS)
]


class Decay(wiring.Component):
    """Multiplies a count by 1 − g, where g is the gain of the moving average.

    The result is rounded down, by subtracting g · count rounded up.

    count: The fixed-point count.
    decayed: The result, `DECAY_CYCLES` later.
    """

    count: In(COUNT)
    decayed: Out(COUNT)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        low = delayed(m, "low", self.count[:_HALF] * GAIN_CODE)
        high = delayed(m, "high", self.count[_HALF:] * GAIN_CODE)
        lost = delayed(
            m, "lost", (high.shift_left(_HALF) + low + (2**GAIN_FRACTION - 1))[GAIN_FRACTION:]
        )
        kept = delayed(m, "whole", self.count, 2) - lost
        m.d.comb += self.decayed.eq(delayed(m, "kept", kept[: COUNT.width]))
        return m


class Log2(wiring.Component):
    """Computes a base-2 logarithm by linear interpolation in a table.

    y: A fixed-point count of at least one half.
    log: Its logarithm, `LOG2_CYCLES` later.
    """

    y: In(COUNT)
    log: Out(LOG)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.segments = segments = memory.Memory(
            shape=_Segment, depth=len(_SEGMENTS), init=_SEGMENTS
        )
        lookup = segments.read_port()

        halves = self.y[COUNT_FRACTION - 1 :]
        octave = Signal(range(len(halves)), reset_less=True)
        m.d.sync += octave.eq(0)
        for position in range(1, len(halves)):
            with m.If(halves[position]):
                m.d.sync += octave.eq(position)

        mantissa_bits = LOG_INDEX_BITS + LOG_BLEND_BITS
        unshifted = delayed(m, "unshifted", self.y[COUNT_FRACTION - 1 - mantissa_bits :])
        mantissa = delayed(m, "mantissa", (unshifted >> octave)[:mantissa_bits])

        m.d.comb += lookup.addr.eq(mantissa[LOG_BLEND_BITS:])
        segment = delayed(m, "segment", lookup.data)
        blend = delayed(m, "blend", mantissa[:LOG_BLEND_BITS], 2)

        rise = delayed(m, "rise", (segment.slope * blend)[LOG_BLEND_BITS:])
        whole = delayed(m, "whole", octave - 1, 3)
        base = delayed(m, "base", Cat(segment.base, whole).as_signed())
        m.d.comb += self.log.eq(delayed(m, "sum", base + rise))
        return m


class Term(wiring.Component):
    """Computes one codeword's term of the divergence, y · (log2 y − log_reference).

    y: The codeword's smoothed count.
    log_reference: The logarithm of its count in the reference.
    term: The result, rounded to the nearest, `TERM_CYCLES` later.
    """

    y: In(COUNT)
    log_reference: In(LOG_REFERENCE)
    term: Out(TERM)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.log2 = log2 = Log2()
        m.d.comb += log2.y.eq(self.y)

        reference = delayed(m, "reference", self.log_reference, LOG2_CYCLES)
        ratio = delayed(m, "ratio", (log2.log - reference)[: LOG.width])
        y = delayed(m, "weight", self.y, LOG2_CYCLES + 1)

        rows = []
        for name, part in ("fine", ratio[:_HALF]), ("coarse", ratio[_HALF:].as_signed()):
            low = delayed(m, f"{name}_low", y[:_HALF] * part)
            high = delayed(m, f"{name}_high", y[_HALF:] * part)
            rows.append(delayed(m, name, high.shift_left(_HALF) + low))
        fine, coarse = rows

        # One bit more than the term, to round with.
        doubled = (coarse + fine[_HALF:]).shift_right(TERM_SHIFT - _HALF - 1)
        m.d.comb += self.term.eq(delayed(m, "rounded", (doubled + 1)[1 : 1 + TERM.width]))
        return m
