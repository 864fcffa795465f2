"""The pulses of a public class on a device, fixed before any circuit is seen."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice

import numpy as np
from qiskit.transpiler import Target

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.errors import InputError

from ..schedule.first_release import first_release_schedules
from ..schedule.ladder import ladder_schedules
from ..schedule.placement import Placement, find_placements
from ..schedule.pulses import PulseRow, pulse_rows
from ..schedule.retiming import other_timings
from ..schedule.segments import Schedule
from ..schedule.steps import Frames
from ..schedule.timing import Timing
from .brickwork import Brickwork, empty
from .cover import covered_frames
from .design import design_frames, design_layers, design_steps, endless_design
from .instance import Instance
from .public_class import ENTANGLERS_PER_BRICK, PublicClass

MOST_SCRAMBLED_QUBITS = 8
"""On a wider path the other rungs entangle nothing, so that a simulated tile can play them."""
RETIMING_STEPS = 1_000_000
"""The search for an artefact's timing gives up once it has scheduled this many steps."""

Batches = tuple[tuple[int, ...], ...]


class Template:
    """Everything here but `instance` is public: it depends on the class and the device alone.

    With `design_every_shot`, the design block plays ahead of each shot and not only of each block.
    `calibrated` are the workloads that there are artefacts for. If the device's best paths give
    none of them, the template takes paths and pulse windows that do, where it finds any.
    """

    def __init__(
        self,
        public_class: PublicClass,
        target: Target,
        *,
        design_every_shot: bool = False,
        calibrated: Collection[Workload] = (),
    ) -> None:
        self.public_class, self._design_every_shot = public_class, design_every_shot
        self.placements = find_placements(target, public_class.qubits, public_class.steps)
        self.timing = Timing.worst_case(target, self.placements)
        self.schedules = self._schedules(self.timing)
        wanted = {each.pulses for each in calibrated if PublicClass.of(each) == public_class}
        if wanted and _batches(self.schedules) not in wanted:
            self._retime(target, wanted)
        self._device_qubits = target.num_qubits
        self._has_conditionals = "if_else" in target
        self.has_reset = "reset" in target
        self._fidelities: dict[Placement, float] = {}

    def _schedules(self, timing: Timing) -> tuple[Schedule, ...]:
        public_class, qubits = self.public_class, self.public_class.qubits
        layers = design_layers(qubits)
        if public_class.form == "first-release":
            block = partial(design_steps, qubits)
            return first_release_schedules(timing, qubits, block, layers, public_class.steps)
        return ladder_schedules(
            timing,
            qubits,
            [rung.steps for rung in public_class.rungs],
            endless_design(qubits),
            ENTANGLERS_PER_BRICK * layers,
            every_shot=self._design_every_shot,
        )

    def _retime(self, target: Target, wanted: Collection[Batches]) -> None:
        """Move to the nearest timing that plays one of `wanted` and that some path fits."""
        qubits, steps = self.public_class.qubits, self.public_class.steps
        tries = RETIMING_STEPS // len(self.schedules[0].steps)
        for timing in islice(other_timings(target, self.timing), tries):
            with suppress(InputError):  # The shot is too long, or no path is fast enough.
                if _batches(schedules := self._schedules(timing)) in wanted:
                    self.placements = find_placements(target, qubits, steps, timing.holds)
                    self.timing, self.schedules = timing, schedules
                    return

    @cached_property
    def workload(self) -> Workload:
        """The pulses in each segment of a shot at each level, the same on every placement."""
        return Workload(
            qubits=self.public_class.qubits,
            depth_class=self.public_class.depth_class,
            rounds=self.public_class.rounds,
            pulses=_batches(self.schedules),
            form=self.public_class.form,
        )

    def fidelity(self, placement: Placement) -> float:
        """The chance that no calibrated error strikes in the highest rung: a proxy, for routing."""
        if placement not in self._fidelities:
            self._fidelities[placement] = self._fidelity(placement)
        return self._fidelities[placement]

    def _fidelity(self, placement: Placement) -> float:
        schedule, steps = self.schedules[0], self.public_class.steps
        idle = sum(schedule.waits()[schedule.rungs[0].start + 1 : schedule.rungs[0].stop])
        idle += sum(self.timing.after_slot(step) for step in steps if step.feeds_forward)
        return math.exp(-placement.loss(steps, idle * self.timing.tick_ns))

    def pulses(
        self, placement: Placement, jitter_ns: Sequence[float] | None = None, level: int = 0
    ) -> list[PulseRow]:
        """The physical pulses of one shot, given each segment's jitter."""
        self._check(placement)
        return pulse_rows(self.schedules[level], placement, jitter_ns)

    def instance(
        self, brickwork: Brickwork, placement: Placement, rng: np.random.Generator
    ) -> Instance:
        """A circuit in fresh cover, drawn from `rng`, which must be a secret stream."""
        self._check(placement)
        if brickwork.public_class != self.public_class:
            raise ValueError(f"{brickwork.public_class} does not fit {self.public_class}")
        if brickwork.conditions and not self._has_conditionals:
            raise InputError(
                "The device has no 'if_else', which conditionals and mid-circuit resets need; "
                "use another device."
            )
        qubits, prelude = self.public_class.qubits, self.schedules[0].prelude
        rung = self.public_class.rungs.index(brickwork.rung)
        own = self.schedules[-1].rungs[rung]
        cover = np.delete(self._cover_frames(placement, rng), own, axis=0)
        prelude_frames = design_frames(len(prelude.steps), qubits, rng) if prelude else None
        frames, branches = covered_frames(brickwork, placement, rng)
        return Instance(
            self.public_class,
            placement,
            self._device_qubits,
            self.schedules,
            cover,
            frames,
            branches,
            rung,
            prelude_frames,
            self.has_reset,
        )

    def _cover_frames(self, placement: Placement, rng: np.random.Generator) -> Frames:
        """A whole shot, with a random circuit in every rung."""
        schedule, qubits, rungs = (
            self.schedules[-1],
            self.public_class.qubits,
            self.public_class.rungs,
        )
        frames = design_frames(len(schedule.steps), qubits, rng)
        if qubits > MOST_SCRAMBLED_QUBITS and len(rungs) > 1:
            for rung, steps in zip(rungs, schedule.rungs, strict=True):
                # The first slot stays Haar-random, and the rest compose to the identity.
                frames[steps[1:]] = covered_frames(empty(rung), placement, rng)[0][1:]
        return frames

    def _check(self, placement: Placement) -> None:
        if placement not in self.placements:
            raise ValueError(f"the path {placement.qubits} is not one of this template's")


def _batches(schedules: Sequence[Schedule]) -> Batches:
    return tuple(tuple(segment.pulses for segment in level.segments) for level in schedules)
