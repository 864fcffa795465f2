"""One randomisation of a job as timed pulses, in no controller's own terms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..padding.instance import Instance
from ..schedule import placement
from ..schedule.program import Program
from ..schedule.pulses import after_slot, channel
from ..schedule.segments import Schedule
from ..schedule.steps import PULSES_PER_SLOT
from .pulse_program import Pulse, PulseProgram, Segment


@dataclass(frozen=True)
class Line:
    """One channel of the controller, which has a gate line of its own."""

    name: str
    """`d3` drives qubit 3, `m3` reads and resets it, and `u3_4` entangles it with qubit 4."""
    durations_ns: tuple[tuple[str, float], ...]
    """Each kind of pulse that it can play, with its length."""


@dataclass(frozen=True, eq=False, repr=False)
class Job:
    """`shots` shots of an instance, at a level of leakage feedback.

    The prelude plays first, and again after every `design_every` shots unless that is 0.
    Frame changes are folded into the phases, which count from 0 in the prelude and in each shot.
    Conditional frame changes are not: a target that reads the phases must refuse a job that has
    `rounds`, which is public, and never one that has branches, which is not.
    """

    instance: Instance
    shots: int
    level: int = 0

    @property
    def schedule(self) -> Schedule:
        return self.instance.schedules[self.level]

    @property
    def design_every(self) -> int:
        return self.schedule.design_every

    @property
    def rounds(self) -> int:
        """The mid-circuit readouts in each rung."""
        return self.instance.public_class.rounds

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """Along the path: a qubit's drive, its readout, and its coupler to the next."""
        path, groups = self.instance.placement, list[tuple[placement.Pulse, ...]]()
        for position, site in enumerate(path.sites):
            groups += [(site.sx,), (site.measure, site.reset)]
            groups += [(each,) for each in path.entanglers[position : position + 1]]
        return tuple(
            Line(channel(group[0]), tuple((each.name, each.duration_ns) for each in group))
            for group in groups
        )

    @cached_property
    def prelude(self) -> tuple[Segment, ...]:
        """The design block, which reads nothing. Empty if every shot holds its own."""
        program, schedule = self.instance.prelude(self.level), self.schedule.prelude
        return tuple(_segments(program, schedule)) if program and schedule else ()

    @cached_property
    def shot(self) -> tuple[Segment, ...]:
        return tuple(_segments(self.instance.shot(level=self.level), self.schedule))

    @property
    def program(self) -> PulseProgram:
        """The same pulses as a `Controller` is given them, with nothing else of the instance."""
        channels = {line.name: dict(line.durations_ns) for line in self.lines}
        return PulseProgram(channels, self.prelude, self.shot, self.design_every)


def _segments(program: Program, schedule: Schedule) -> Iterator[Segment]:
    path, timing, tick_ns = program.placement, program.timing, program.timing.tick_ns
    # rz(θ) is played by turning the axis of every later pulse by −θ.
    in_order = program.frames.transpose(1, 0, 2)
    turned = np.cumsum(-in_order.reshape(len(path.sites), -1), axis=1) % math.tau
    phases: Any = turned.reshape(in_order.shape).tolist()

    def timed(pulse: placement.Pulse, tick: int, phase: float, bit: int | None = None) -> Pulse:
        return Pulse(channel(pulse), pulse.name, tick * tick_ns, pulse.duration_ns, phase, bit)

    for segment in schedule.segments:
        pulses, now = [], segment.lead
        for index in segment.steps:
            step = program.steps[index]
            for k in range(PULSES_PER_SLOT):
                for position, site in enumerate(path.sites):
                    pulses.append(timed(site.sx, now + k * timing.sx, phases[position][index][k]))
            bits = dict(step.measured)
            for pulse in after_slot(step, path):
                position = path.qubits.index(pulse.qubits[0])
                phase = phases[position][index][-1] if pulse.name == "sx" else 0.0
                pulses.append(timed(pulse, now + timing.slot, phase, bits.get(position)))
            now += timing.length(step)
        yield Segment(tuple(pulses), now * tick_ns)
