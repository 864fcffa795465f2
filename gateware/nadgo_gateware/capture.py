"""From the controller's taps to samples."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import INTERVAL_NS

from .core.image import FEATURE
from .core.ports import DECISION_CYCLES, FAULT_CYCLES, Sample
from .gates import COUNT_CYCLES, GATE_LINES, GateCounter
from .stopwatch import Stopwatch, interval_cycles
from .synchroniser import STAGES, Synchroniser

SYNCHRONISER_CYCLES = STAGES
"""Clock edges from the strobe's rise until the sample is complete, and on offer."""
TRIP_CYCLES = SYNCHRONISER_CYCLES + DECISION_CYCLES
"""Clock edges from the edge of the strobe that completes a sample to the permit low."""
STRAY_CYCLES = SYNCHRONISER_CYCLES + 1 + FAULT_CYCLES
"""Clock edges from a gate line rising outside a segment to the permit low."""
HOLD_CYCLES = 4
"""The strobe stays high, and the values steady, for this long. Then it is low for as long."""
LAST_GATE_CYCLES = COUNT_CYCLES + 1
"""A segment's last gate line rises at least this long before its strobe falls."""
SKEW_CYCLES = 6
"""A strobe may come this long before `playing` rises, or after it has fallen."""
CLOSE_NS = 60
"""A segment that starts this soon after the last one ended was waiting for it."""

Taps = wiring.Signature(
    {
        "strobe": Out(1),
        "batch": Out(FEATURE),
        "queue": Out(FEATURE),
        "telemetry": Out(FEATURE),
        "playing": Out(1),
        "gates": Out(GATE_LINES),
    }
)
"""What a controller shows to the monitor. All of it is asynchronous.

strobe: Rises as a segment starts. With gate lines, it stays high until the segment ends.
batch: The segment's pulses, as the controller reports them. Not read with gate lines.
queue: The dispatches waiting in the controller.
telemetry: The code of its supply power.
playing: High while a block plays. Only a free-running controller drives it.
gates: One line for each channel, high while a pulse plays on it.
"""

Schedule = wiring.Signature({"playing": Out(1), "due": Out(1), "deadline": Out(1)})
"""After each `due`, exactly one strobe must come by the next `deadline`."""

Segment = wiring.Signature(
    {
        "starts": Out(1),
        "queue": Out(FEATURE),
        "follows_closely": Out(1),
        "counting": Out(1),
        "count": Out(FEATURE),
        "ended": Out(1),
        "batch": Out(FEATURE),
    }
)
"""A segment as it plays.

starts: High for a cycle when a strobe that was due rises.
queue, follows_closely: With `starts`, the queue, and whether it is within `CLOSE_NS` of the last.
counting, count: High while pulses are counted on the gate lines, and how many there are so far.
ended, batch: High for a cycle when its sample is complete, and its pulses.
"""


class Capture(wiring.Component):
    """Makes a sample of every strobe, and of every strobe that failed to come.

    A missing or extra strobe is counted and raises `lost_dispatch`. A missing one has the greatest
    gap and zero for the rest. The gap is timed only while a block plays, and the first after reset
    is one interval.

    A free-running controller keeps its own time, so there a strobe is due half an interval after
    the one before, and missing an interval later. The first is missing after as much play.

    With `gate_lines`, the batch is counted while the strobe is high, and the sample is complete
    when it falls. A strobe that stays high for a whole interval counts as missing.

    taps: From the controller.
    schedule: From the dispatcher. Not read if `free_running`.
    enable: Strobes are ignored while it is low.
    free_running, gate_lines: The mode. Steady except in reset.
    sample: Stays on offer until it is taken.
    segment: For the exact checks and the lease.
    playing: Whether a burst or block plays, by the dispatcher or by the controller's tap.
    anomalies: The missing and extra strobes since reset. It saturates.
    lost_dispatch: High for a cycle for each of those.
    stray_pulse: A gate line is high while the strobe is low.
    overrun: A sample was lost, because the one before had not been taken.

    `clock_mhz` is a multiple of 10.
    """

    taps: In(Taps)
    schedule: In(Schedule)
    enable: In(1)
    free_running: In(1)
    gate_lines: In(1)
    sample: Out(stream.Signature(Sample))
    segment: Out(Segment)
    playing: Out(1)
    anomalies: Out(16)
    lost_dispatch: Out(1)
    stray_pulse: Out(1)
    overrun: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz, self._cycles = clock_mhz, interval_cycles(clock_mhz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, tapped_playing = Signal(), Signal()
        m.submodules.strobe = Synchroniser(self.taps.strobe, level)
        m.submodules.playing = Synchroniser(self.taps.playing, tapped_playing)
        previous_level, started = Signal(reset_less=True), Signal()
        strobe = level & ~previous_level & self.enable
        m.d.sync += previous_level.eq(level), started.eq(started | strobe)
        m.d.comb += self.playing.eq(Mux(self.free_running, tapped_playing, self.schedule.playing))

        overdue, missing, extra = self._keep_time(m, strobe, started)
        m.d.comb += self.segment.starts.eq(strobe & ~extra)
        self._count_pulses(m, level, missing)
        self._prepare(m, strobe, started, overdue)
        self._offer(m, level, irregular=missing | extra & self.gate_lines)
        return m

    def _keep_time(self, m: Module, strobe: Value, started: Value) -> tuple[Value, Value, Value]:
        """Returns when time is up, when a strobe is missing, and when one comes out of turn."""
        cycles, playing = self._cycles, self.playing
        phase, halfway = Signal(range(cycles)), Signal()
        m.d.sync += halfway.eq(0)
        with m.If(strobe):
            m.d.sync += phase.eq(0)
        with m.Elif(playing):
            m.d.sync += phase.eq(Mux(phase == cycles - 1, 0, phase + 1))
            m.d.sync += halfway.eq(phase == cycles // 2 - 2)
        due = Mux(self.free_running, halfway, self.schedule.due)
        deadline = Mux(self.free_running, halfway, self.schedule.deadline)

        owed, age, overlong = Signal(), Signal(range(cycles)), Signal()
        m.d.sync += [
            owed.eq(~strobe & (due | owed & ~deadline)),
            age.eq(Mux(self.segment.counting, age + 1, 0)),
            overlong.eq(age == cycles - 1),
        ]
        overdue = owed & deadline | self.segment.counting & overlong
        missing = owed & deadline & ~strobe | self.segment.counting & overlong
        extra = strobe & ~(owed | due | self.free_running & ~started)

        # Two wires never change in quite the same cycle, so `playing` may be a little off.
        was_playing, unexplained = Signal(SKEW_CYCLES), Signal(SKEW_CYCLES)
        m.d.sync += [
            was_playing.eq(was_playing << 1 | playing),
            unexplained.eq(
                Mux(playing, 0, unexplained << 1 | strobe & ~extra & ~was_playing.any())
            ),
            self.lost_dispatch.eq(missing | extra | unexplained[-1] & ~playing),
        ]
        with m.If(self.lost_dispatch & ~self.anomalies.all()):
            m.d.sync += self.anomalies.eq(self.anomalies + 1)
        return overdue, missing, extra

    def _count_pulses(self, m: Module, level: Value, missing: Value) -> None:
        segment = self.segment
        m.submodules.counter = counter = GateCounter()
        close_cycles = CLOSE_NS * self._clock_mhz // 1000
        was_counting = Signal(close_cycles)
        m.d.comb += [
            counter.lines.eq(self.taps.gates),
            counter.restart.eq(segment.starts),
            segment.count.eq(counter.count),
            segment.queue.eq(self.taps.queue),
            segment.follows_closely.eq(was_counting.any()),
        ]
        m.d.sync += [
            was_counting.eq(was_counting << 1 | segment.counting),
            self.stray_pulse.eq(self.gate_lines & self.enable & counter.active & ~level),
        ]
        with m.If(segment.starts & self.gate_lines):
            m.d.sync += segment.counting.eq(1)
        with m.Elif(~level | missing):
            m.d.sync += segment.counting.eq(0)

    def _offer(self, m: Module, level: Value, irregular: Value) -> None:
        """Offers a sample as it completes, or in the cycle after an `irregular` strobe."""
        offered, waiting, busy, made_up = self.sample.valid, Signal(), Signal(), Signal()
        rise_completes = Signal(reset_less=True)
        complete = Mux(level, rise_completes & self.enable, self.segment.counting)
        m.d.comb += offered.eq(complete | waiting | made_up)
        m.d.sync += [
            rise_completes.eq(~level & ~self.gate_lines),
            waiting.eq(offered & ~self.sample.ready),
            made_up.eq(irregular & ~offered),
            busy.eq(offered),
            self.overrun.eq(complete & (busy | made_up)),
            self.segment.ended.eq(complete),
        ]

    def _prepare(self, m: Module, strobe: Value, started: Value, overdue: Value) -> None:
        """Keeps ready the sample that the next cycle would complete, so that none is spent on it.

        The values are read at the edge that moves the strobe into its second flip-flop. By then
        they have been steady for a cycle.
        """
        segment, sample = self.segment, Signal(Sample, reset_less=True)
        m.submodules.gap = gap = Stopwatch(self._clock_mhz)
        m.d.comb += gap.run.eq(self.playing), gap.restart.eq(strobe)
        m.d.comb += self.sample.payload.eq(sample), segment.batch.eq(sample.batch)

        opening_gap_ns = Signal(FEATURE, reset_less=True)
        with m.If(~segment.counting):
            m.d.sync += opening_gap_ns.eq(Mux(started, gap.ns, INTERVAL_NS))
        gap_ns = Mux(segment.counting, opening_gap_ns, Mux(started, gap.next_ns, INTERVAL_NS))
        batch = Mux(self.gate_lines, Mux(segment.counting, segment.count, 0), self.taps.batch)
        # Masks, since Yosys would make a multiplexer into the flip-flops' slow reset.
        blank = overdue.replicate(FEATURE.width)
        with m.If(~self.sample.valid & ~strobe):
            m.d.sync += sample.gap_ns.eq(gap_ns | blank)
        with m.If(~self.sample.valid):
            m.d.sync += [
                sample.batch.eq(batch & ~blank),
                sample.queue.eq(self.taps.queue & ~blank),
                sample.telemetry.eq(self.taps.telemetry & ~blank),
            ]
