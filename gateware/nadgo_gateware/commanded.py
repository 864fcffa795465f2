"""Checks each segment against the dispatch that asked for it."""

from amaranth.hdl import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import SEGMENT_NS

from .capture import SYNCHRONISER_CYCLES, Segment
from .core.image import FEATURE
from .core.ports import FAULT_CYCLES
from .gates import COUNT_CYCLES
from .stopwatch import Stopwatch

WRONG_COUNT_CYCLES = SYNCHRONISER_CYCLES + 2 + FAULT_CYCLES
"""Clock edges from the edge of the strobe that completes a wrong batch to the permit low."""
EXTRA_PULSE_CYCLES = SYNCHRONISER_CYCLES + COUNT_CYCLES + 1 + FAULT_CYCLES
"""Clock edges from the rise of one pulse too many to the permit low."""
START_TIME_CYCLES = SYNCHRONISER_CYCLES + 4 + FAULT_CYCLES
"""Clock edges from a strobe that rises outside the window to the permit low."""
LONGEST_SEGMENT_NS = SEGMENT_NS + 60
"""The longest that a segment's strobe should stay high: its pulses, and a margin at both ends."""
MOST_QUEUED = 255
"""The longest queue that the latency window allows for. A longer one counts as this."""

LATENCY = signed(16)
Window = data.StructLayout({"earliest_ns": LATENCY, "latest_ns": LATENCY, "per_queued_ns": 12})
"""The latencies allowed with nothing queued, and how much each queued dispatch adds to both."""


class ExactCheck(wiring.Component):
    """Raises an alarm for a segment that has the wrong pulses or starts at the wrong time.

    A start is not late if the segment before had only just ended, since a controller plays one
    segment at a time. That excuse is void after a segment that ran over `LONGEST_SEGMENT_NS`.

    dispatched: High for the cycle in which the dispatch strobe rises.
    pulses: What that dispatch asks for. It holds until the segment starts.
    segment: What the taps showed.
    window: The latencies that are allowed.
    latency_ns: From the latest dispatch to the rise of its strobe.
    pulse_count: A pulse too many has come, or the segment ended with too few.
    start_time: The segment started outside the window.

    `clock_mhz` is a multiple of 10.
    """

    dispatched: In(1)
    pulses: In(FEATURE)
    segment: In(Segment)
    window: In(Window)
    latency_ns: Out(LATENCY)
    pulse_count: Out(1)
    start_time: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        segment, window = self.segment, self.window
        m.submodules.waited = waited = Stopwatch(self._clock_mhz)
        m.d.comb += waited.run.eq(1), waited.restart.eq(self.dispatched)

        longest = LONGEST_SEGMENT_NS * self._clock_mhz // 1000
        length, stretched = Signal(range(longest + 1)), Signal()
        with m.If(segment.starts):
            m.d.sync += length.eq(0), stretched.eq(0)
        with m.Elif(segment.counting):
            m.d.sync += length.eq(length + 1), stretched.eq(stretched | (length == longest))

        commanded, queue, held_up = Signal(FEATURE), Signal(range(MOST_QUEUED + 1)), Signal()
        with m.If(segment.starts):
            synchroniser_ns = round(SYNCHRONISER_CYCLES * 1000 / self._clock_mhz)
            m.d.sync += [
                commanded.eq(self.pulses),
                queue.eq(Mux(segment.queue > MOST_QUEUED, MOST_QUEUED, segment.queue)),
                held_up.eq(segment.follows_closely & ~stretched),
                self.latency_ns.eq(waited.ns - synchroniser_ns),
            ]
        # A pulse in a segment's very last cycle reaches the count after the segment has ended.
        was_counting = Signal()
        m.d.sync += was_counting.eq(segment.counting)
        m.d.sync += self.pulse_count.eq(
            (segment.counting | was_counting) & (segment.count > commanded)
            | segment.ended & (segment.batch != commanded)
        )

        started = Signal(3)
        allowance_ns = Signal(len(queue) + len(window.per_queued_ns), reset_less=True)
        excess_ns = Signal(signed(len(allowance_ns) + 2), reset_less=True)
        early, late = excess_ns < window.earliest_ns, excess_ns > window.latest_ns
        m.d.sync += [
            started.eq(started << 1 | segment.starts),
            allowance_ns.eq(queue * window.per_queued_ns),
            excess_ns.eq(self.latency_ns - allowance_ns),
            self.start_time.eq(started[-1] & (early | late & ~held_up)),
        ]
        return m
