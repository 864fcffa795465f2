"""The sequence test of one feature."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.fixed import CUSUM_MAX

from .image import BIN_BITS, CUSUM, SCORE, SCORE_REGIONS, SEQUENCE_SETTINGS
from .pipeline import delayed, flow, history
from .store import READ_CYCLES, Store, region_port

ALARM_CYCLES = READ_CYCLES + 1
SEQUENCE_CYCLES = ALARM_CYCLES + 1


class SequenceTest(wiring.Component):
    """Tests the order of one feature's bins, with a two-sided cumulative sum (CUSUM).

    Each bin gets a score from a table, which says how unlikely it is after the previous bin.

    running: Low while the image is loaded. Hold the component in reset while it is low.
    image: Access to the table of scores, while not `running`.
    high_slack, low_slack: The offsets that make each sum fall on normal traffic.
    high_limit, low_limit: The value at which each sum raises the alarm.
    initial_bin: The bin that is taken to come before the first.
    bin: Each sample's bin. They must be at least `SEQUENCE_CYCLES` apart.
    high, low: The sums, `SEQUENCE_CYCLES` after a bin. `high` grows on traffic that is too unusual,
        and `low` on traffic that is too regular.
    alarm: High for a cycle, `ALARM_CYCLES` after a bin that takes either sum to its limit.
    upset: High at that same time if the bin's score failed its parity check.

    `feature` is an index into `FEATURES`.
    """

    def __init__(self, feature: int) -> None:
        self._region = SCORE_REGIONS[feature]
        super().__init__(
            {
                "running": In(1),
                "image": In(region_port(self._region)),
                **{name: In(shape) for name, shape in SEQUENCE_SETTINGS.items()},
                "initial_bin": In(BIN_BITS[feature]),
                "bin": In(flow(BIN_BITS[feature])),
                "high": Out(CUSUM),
                "low": Out(CUSUM),
                "alarm": Out(1),
                "upset": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.scores = scores = Store(SCORE, self._region.words)

        previous = Signal.like(self.initial_bin, reset_less=True)
        with m.If(~self.running):
            m.d.sync += previous.eq(self.initial_bin)
        with m.Elif(self.bin.valid):
            m.d.sync += previous.eq(self.bin.payload)

        m.d.comb += [
            scores.read_address.eq(Cat(self.bin.payload, previous)),
            scores.checked.eq(self.bin.valid),
            scores.write_address.eq(self.image.address),
            scores.write_data.eq(self.image.write_data),
            self.image.read_data.eq(scores.read_data.as_unsigned()),
            self.upset.eq(scores.upset),
        ]
        with m.If(~self.running):
            scores.share(m, self.image)

        with m.If(self.bin.valid):
            high_start = delayed(m, "high_start", self.high - self.high_slack)
            low_start = delayed(m, "low_start", self.low + self.low_slack)

        # While the score is read, work out which scores would take each sum to its limit.
        # Limits lie between 1 and CUSUM_MAX, so clamping cannot change these comparisons.
        _, reading, scored = history(m, "scored", self.bin.valid, READ_CYCLES, reset=True)
        with m.If(reading):
            too_high = delayed(m, "too_high", self.high_limit - high_start)
            too_low = delayed(m, "too_low", low_start - self.low_limit)

        m.d.sync += self.alarm.eq(0)
        with m.If(scored):
            score = scores.read_data
            m.d.sync += self.alarm.eq((score >= too_high) | (score <= too_low))
            high = delayed(m, "high_unclamped", high_start + score)
            low = delayed(m, "low_unclamped", low_start - score)

        with m.If(delayed(m, "summed", scored, reset=True)):
            for total, unclamped in (self.high, high), (self.low, low):
                negative, too_big = unclamped[-1], unclamped[CUSUM.width :].any()
                m.d.sync += total.eq(Mux(negative, 0, Mux(too_big, CUSUM_MAX, unclamped)))
        return m
