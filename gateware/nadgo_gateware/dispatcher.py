"""Plays a burst or a stream to the controller, one segment an interval."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import BURST_INTERVALS, TICK_NS

from .capture import Schedule
from .jitter_queue import JitterQueue, JitterWrites
from .registers import JITTER_POSITION, Descriptor, Plan
from .stopwatch import Stopwatch, interval_cycles

OFFSET_NS = 1000
"""From the start of an interval to a dispatch with no jitter."""
_TICK_BITS = [bit for bit in range(TICK_NS.bit_length()) if TICK_NS >> bit & 1]
"""Multiplying by shifts and adds keeps synthesis from spending a multiplier."""

Dispatch = wiring.Signature(
    {
        "playing": Out(1),
        "strobe": Out(1),
        "route": Out(8),
        "pulses": Out(16),
        "starts_shot": Out(1),
    }
)
"""What the monitor tells a controller to play. The values are valid while `strobe` is high.

playing: High from the start of a burst's first interval to the end of its last.
strobe: Rises to start a segment, and stays high until the interval ends.
route: The number of the backend that is to play the segment.
pulses: The number of pulses that the segment must have.
starts_shot: High if the segment is the first of a shot.
"""

DescriptorWrites = stream.Signature(
    data.StructLayout({"index": range(BURST_INTERVALS), "descriptor": Descriptor}),
    always_ready=True,
)


class Dispatcher(wiring.Component):
    """Plays descriptors, each at `OFFSET_NS` + θ in its interval.

    A burst is descriptors 0 to `plan.last`, each with its own θ. A stream plays the same and then
    repeats from `plan.repeat_from`, with θ from `jitter`. Each of those shots begins only when all
    its jitter is in. Until then the stream pauses, with `playing` low.

    load: Writes a descriptor, unless `busy`.
    plan: Steady while `busy`.
    start: Begins a burst, unless `busy`.
    jitter: The words of a stream. The first begins it. They are not taken during a burst.
    jitter_position: The offset at which the next word is taken.
    armed: Once it is seen low there is no further dispatch, and play ends with the interval.
    dispatch: To the controller.
    schedule: To the capture.
    streaming: A stream is playing or paused.
    busy: That, or a burst is playing.
    done: High for a cycle at the end of either, and for a `start` that is not `armed`.

    `clock_mhz` is a multiple of 10.
    """

    load: In(DescriptorWrites)
    plan: In(Plan)
    start: In(1)
    jitter: In(JitterWrites)
    jitter_position: Out(JITTER_POSITION.shape)
    armed: In(1)
    dispatch: Out(Dispatch)
    schedule: Out(Schedule)
    streaming: Out(1)
    busy: Out(1)
    done: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz, self._cycles = clock_mhz, interval_cycles(clock_mhz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.descriptors = descriptors = Memory(
            shape=Descriptor, depth=BURST_INTERVALS, init=[]
        )
        m.submodules.elapsed = elapsed = Stopwatch(self._clock_mhz)
        m.submodules.queue = queue = JitterQueue()
        playing, strobe = self.dispatch.playing, self.dispatch.strobe

        write = descriptors.write_port()
        m.d.comb += [
            write.addr.eq(self.load.payload.index),
            write.data.eq(self.load.payload.descriptor),
            write.en.eq(self.load.valid & ~self.busy),
        ]

        index = Signal.like(self.plan.last)
        read = descriptors.read_port()
        descriptor = Signal(Descriptor)
        # One cycle early, since the strobe is a register.
        trigger_ns = Signal(range(2 * OFFSET_NS), init=OFFSET_NS)
        streamed_ns, jitter_ns = (
            Signal(range(-OFFSET_NS, OFFSET_NS), name=name) for name in ("streamed_ns", "jitter_ns")
        )
        m.d.comb += read.addr.eq(index)
        m.d.sync += [
            descriptor.eq(read.data),
            streamed_ns.eq(sum(queue.ticks << bit for bit in _TICK_BITS)),
            jitter_ns.eq(Mux(queue.open, streamed_ns, descriptor.jitter_ns)),
            trigger_ns.eq(jitter_ns + (OFFSET_NS - 1000 // self._clock_mhz)),
        ]

        repeating, at_last = Signal(), Signal()
        first, reserve = Signal.like(index, name="first"), Signal.like(index, name="reserve")
        wiring.connect(m, wiring.flipped(self.jitter), queue.load)
        m.d.comb += queue.reserve.eq(reserve), queue.pop.eq(self.schedule.due)
        m.d.sync += [
            repeating.eq(queue.open & (repeating | playing)),
            first.eq(Mux(repeating, self.plan.repeat_from, 0)),
            reserve.eq(self.plan.last - first),
            at_last.eq(index == self.plan.last),
            queue.enable.eq(self.armed & (queue.open | ~playing)),
            queue.close.eq(0),
        ]

        cycles = self._cycles
        cycle = Signal(range(cycles))
        ending, starting = Signal(), Signal()
        m.d.sync += [
            ending.eq(cycle == cycles - 2),
            starting.eq(0),
            self.schedule.due.eq(0),
            self.done.eq(0),
        ]
        with m.If(~playing):
            m.d.sync += starting.eq(1), index.eq(first)
            with m.If(~queue.open):
                m.d.sync += playing.eq(self.start & self.armed), index.eq(0)
                m.d.sync += self.done.eq(self.start & ~self.armed)
            with m.Elif(queue.enough & self.armed & ~queue.close):
                m.d.sync += playing.eq(1)
            with m.Elif((queue.ended | ~self.armed) & ~queue.close):
                m.d.sync += queue.close.eq(1), self.done.eq(1)
        with m.Elif(ending):
            m.d.sync += cycle.eq(0), strobe.eq(0), starting.eq(1)
            m.d.sync += index.eq(Mux(at_last, first, index + 1))
            with m.If(at_last & ~queue.enough | ~self.armed):
                m.d.sync += playing.eq(0), self.done.eq(~queue.open)
        with m.Else():
            m.d.sync += cycle.eq(cycle + 1)
            with m.If(~starting & ~strobe & (elapsed.ns >= trigger_ns) & self.armed):
                m.d.sync += strobe.eq(1), self.schedule.due.eq(1)

        m.d.comb += [
            elapsed.run.eq(playing),
            elapsed.restart.eq(starting),
            self.dispatch.route.eq(self.plan.route),
            self.dispatch.pulses.eq(descriptor.pulses),
            self.dispatch.starts_shot.eq(descriptor.starts_shot),
            self.schedule.playing.eq(playing),
            self.schedule.deadline.eq(ending),
            self.jitter_position.eq(queue.position),
            self.streaming.eq(queue.open),
            self.busy.eq(playing | queue.open),
        ]
        return m
