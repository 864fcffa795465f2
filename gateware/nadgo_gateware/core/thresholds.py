"""The two thresholds on the estimate, with strikes and cooldown."""

from amaranth.hdl import Cat, Const, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .image import INCREMENT, KL_SUM, STRIKES
from .pipeline import delayed, flow

THRESHOLD_CYCLES = 1


class Thresholds(wiring.Component):
    """Compares the estimate with its thresholds, in the cycle in which the estimate is added up.

    budget_sum, kill_sum, strike_limit, cooldown: The artefact's policy.
    kl_sum: The sum without the new sample.
    increment: What the sample adds. Increments must be at least three cycles apart.
    ends_stride: The sample is the last of its stride. It holds until `judged`.
    judged: High for one cycle, `THRESHOLD_CYCLES` after an increment.
    at_kill, struck_out: One-cycle alarms, which come with `judged`.
    over_budget: Comes with `judged`, and stays.
    strikes: Follows `judged` by a cycle.
    """

    budget_sum: In(KL_SUM)
    kill_sum: In(KL_SUM)
    strike_limit: In(STRIKES)
    cooldown: In(STRIKES)
    kl_sum: In(KL_SUM)
    increment: In(flow(INCREMENT))
    ends_stride: In(1)

    judged: Out(1)
    over_budget: Out(1)
    at_kill: Out(1)
    struck_out: Out(1)
    strikes: Out(STRIKES)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clean = Signal(STRIKES)

        last_strike = delayed(m, "last_strike", self.strikes + 1 >= self.strike_limit)
        cooled = delayed(m, "cooled", clean + 1 == self.cooldown)

        terms = self.kl_sum, self.increment.payload
        over_budget = _sum_exceeds(*terms, self.budget_sum, or_equals=False)
        m.d.sync += self.judged.eq(self.increment.valid), self.at_kill.eq(0), self.struck_out.eq(0)
        with m.If(self.increment.valid):
            m.d.sync += [
                self.at_kill.eq(_sum_exceeds(*terms, self.kill_sum, or_equals=True)),
                self.over_budget.eq(over_budget),
                self.struck_out.eq(over_budget & self.ends_stride & last_strike),
            ]

        with m.If(self.judged & self.ends_stride):
            m.d.sync += clean.eq(0)
            with m.If(self.struck_out):
                m.d.sync += self.strikes.eq(self.strike_limit)
            with m.Elif(self.over_budget):
                m.d.sync += self.strikes.eq(self.strikes + 1)
            with m.Elif(~cooled):
                m.d.sync += clean.eq(clean + 1)
            with m.Elif(self.strikes != 0):
                m.d.sync += self.strikes.eq(self.strikes - 1)
        return m


def _sum_exceeds(first: Value, second: Value, limit: Value, *, or_equals: bool) -> Value:
    """Whether `first + second > limit`. Carry-save addition does it with a single carry chain."""
    wide = Const(0, signed(KL_SUM.width + 2))
    a, b, c = wide | first, wide | second, ~(wide | limit)
    carries = Cat(or_equals, a & b | a & c | b & c)
    return ~((a ^ b ^ c).as_unsigned() + carries)[len(wide) - 1]
