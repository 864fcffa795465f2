"""Plays a burst to the controller, one segment an interval."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import BURST_INTERVALS

from .capture import Schedule
from .registers import Descriptor, Plan
from .stopwatch import Stopwatch, interval_cycles

OFFSET_NS = 1000
"""From the start of an interval to a dispatch with no jitter."""

Dispatch = wiring.Signature(
    {
        "playing": Out(1),
        "strobe": Out(1),
        "route": Out(8),
        "pulses": Out(16),
        "starts_shot": Out(1),
    }
)
"""The rise of `strobe` is the dispatch. It and the values then hold until the interval ends."""

DescriptorWrites = stream.Signature(
    data.StructLayout({"index": range(BURST_INTERVALS), "descriptor": Descriptor}),
    always_ready=True,
)


class Dispatcher(wiring.Component):
    """On `start`, plays descriptors 0 to `plan.last`, each at `OFFSET_NS` + θ in its interval.

    Once `armed` is seen low there is no further dispatch, and the burst ends with the interval.
    `done` answers every `start` made between bursts, even one that is not `armed`.
    """

    load: In(DescriptorWrites)
    plan: In(Plan)
    start: In(1)
    armed: In(1)
    dispatch: Out(Dispatch)
    schedule: Out(Schedule)
    done: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.descriptors = descriptors = Memory(
            shape=Descriptor, depth=BURST_INTERVALS, init=[]
        )
        m.submodules.elapsed = elapsed = Stopwatch(self._clock_mhz)
        playing, strobe = self.dispatch.playing, self.dispatch.strobe

        write = descriptors.write_port()
        m.d.comb += [
            write.addr.eq(self.load.payload.index),
            write.data.eq(self.load.payload.descriptor),
            write.en.eq(self.load.valid & ~playing),
        ]

        index = Signal.like(self.plan.last)
        read = descriptors.read_port()
        descriptor = Signal(Descriptor)
        # One cycle early, since the strobe is a register.
        trigger_ns = Signal(range(2 * OFFSET_NS), init=OFFSET_NS)
        m.d.comb += read.addr.eq(index)
        m.d.sync += [
            descriptor.eq(read.data),
            trigger_ns.eq(descriptor.jitter_ns + (OFFSET_NS - 1000 // self._clock_mhz)),
        ]

        cycles = interval_cycles(self._clock_mhz)
        cycle = Signal(range(cycles))
        ending, starting = Signal(), Signal()
        m.d.sync += [
            ending.eq(cycle == cycles - 2),
            starting.eq(0),
            self.schedule.due.eq(0),
            self.done.eq(0),
        ]
        with m.If(~playing):
            m.d.sync += playing.eq(self.start & self.armed), starting.eq(1), index.eq(0)
            m.d.sync += self.done.eq(self.start & ~self.armed)
        with m.Elif(ending):
            m.d.sync += cycle.eq(0), strobe.eq(0), starting.eq(1), index.eq(index + 1)
            with m.If((index == self.plan.last) | ~self.armed):
                m.d.sync += playing.eq(0), self.done.eq(1)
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
        ]
        return m
