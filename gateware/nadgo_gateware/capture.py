"""From the controller's taps to samples."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import FEATURE_MAX, INTERVAL_NS

from .core.image import FEATURE
from .core.ports import DECISION_CYCLES, Sample
from .gates import COUNT_CYCLES, GATE_LINES, GateCounter
from .stopwatch import Stopwatch, interval_cycles

SYNCHRONISER_CYCLES = 2
"""Clock edges from the strobe's rise until the sample is complete."""
CAPTURE_CYCLES = 1
"""Clock edges from a complete sample until it is on offer."""
TRIP_CYCLES = SYNCHRONISER_CYCLES + CAPTURE_CYCLES + DECISION_CYCLES
"""Clock edges from the edge of the strobe that completes a sample to the permit low."""
HOLD_CYCLES = 4
"""The strobe stays high, and the values steady, for this long. Then it is low for as long."""
LAST_GATE_CYCLES = COUNT_CYCLES
"""A segment's last gate line rises at least this long before its strobe falls."""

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


class Capture(wiring.Component):
    """Makes a sample of every strobe, and of every strobe that failed to come.

    A missing or extra strobe is counted and raises `lost_dispatch` as its sample is offered. A
    missing one has the greatest gap and zero for the rest. The gap is timed only while a block
    plays, and the first after reset is one interval.

    A free-running controller keeps its own time, so there a strobe is due half an interval after
    the one before, and missing an interval later.

    With `gate_lines`, the batch is counted while the strobe is high, and the sample is complete
    when it falls. `in_segment` is high in between. A strobe that stays high for a whole interval
    counts as missing.
    """

    taps: In(Taps)
    schedule: In(Schedule)
    enable: In(1)
    free_running: In(1)
    gate_lines: In(1)
    sample: Out(stream.Signature(Sample))
    in_segment: Out(1)
    anomalies: Out(16)
    lost_dispatch: Out(1)
    overrun: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.gap = gap = Stopwatch(self._clock_mhz)

        level, tapped_playing = Signal(), Signal()
        m.submodules.strobe = FFSynchronizer(self.taps.strobe, level)
        m.submodules.playing = FFSynchronizer(self.taps.playing, tapped_playing)
        previous_level = Signal(reset_less=True)
        m.d.sync += previous_level.eq(level)
        strobe = level & ~previous_level & self.enable

        started = Signal()
        playing = Mux(self.free_running, tapped_playing, self.schedule.playing)
        m.d.comb += gap.run.eq(playing), gap.restart.eq(strobe)

        cycles = interval_cycles(self._clock_mhz)
        phase = Signal(range(cycles))
        halfway = Signal()
        m.d.sync += halfway.eq(0)
        with m.If(strobe):
            m.d.sync += started.eq(1), phase.eq(0)
        with m.Elif(started & playing):
            m.d.sync += phase.eq(Mux(phase == cycles - 1, 0, phase + 1))
            m.d.sync += halfway.eq(phase == cycles // 2 - 2)
        due = Mux(self.free_running, halfway | ~started, self.schedule.due)
        deadline = Mux(self.free_running, halfway, self.schedule.deadline)

        owed = Signal()
        m.d.sync += owed.eq(~strobe & (due | owed & ~deadline))
        age = Signal(range(cycles))
        overlong = Signal()
        m.d.sync += age.eq(Mux(self.in_segment, age + 1, 0)), overlong.eq(age == cycles - 1)
        missing = owed & deadline & ~strobe | self.in_segment & overlong
        extra = strobe & ~((owed | due) & playing)
        m.d.sync += self.lost_dispatch.eq(missing | extra)
        with m.If(self.lost_dispatch & ~self.anomalies.all()):
            m.d.sync += self.anomalies.eq(self.anomalies + 1)

        m.submodules.counter = counter = GateCounter()
        m.d.comb += counter.lines.eq(self.taps.gates), counter.restart.eq(strobe)
        gap_ns, opening_gap_ns = Mux(started, gap.ns, INTERVAL_NS), Signal(FEATURE)
        opens = strobe & self.gate_lines & ~extra
        with m.If(opens):
            m.d.sync += self.in_segment.eq(1), opening_gap_ns.eq(gap_ns)
        with m.Elif(~level | missing):
            m.d.sync += self.in_segment.eq(0)
        complete = strobe & ~opens | self.in_segment & ~level

        m.d.sync += self.overrun.eq(0)
        with m.If(complete | missing):
            sample = self.sample.payload
            gap_ns = Mux(self.in_segment, opening_gap_ns, gap_ns)
            batch = Mux(self.gate_lines, Mux(self.in_segment, counter.count, 0), self.taps.batch)
            m.d.sync += [
                sample.gap_ns.eq(Mux(complete, gap_ns, FEATURE_MAX)),
                sample.batch.eq(Mux(complete, batch, 0)),
                sample.queue.eq(Mux(complete, self.taps.queue, 0)),
                sample.telemetry.eq(Mux(complete, self.taps.telemetry, 0)),
                self.sample.valid.eq(1),
                self.overrun.eq(self.sample.valid & ~self.sample.ready),
            ]
        with m.Elif(self.sample.ready):
            m.d.sync += self.sample.valid.eq(0)
        return m
