"""One randomisation of a padded circuit, on one placement."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from ..schedule.circuit import to_circuit
from ..schedule.openpulse import to_openpulse
from ..schedule.pieces import split_at_resets
from ..schedule.placement import Placement
from ..schedule.program import Program
from ..schedule.segments import Schedule
from ..schedule.steps import Branch, Frames
from .public_class import PublicClass


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A template's frame changes, which are secret. Circuits are built from them on request.

    Each method takes each segment's jitter (none by default) and the level of leakage feedback.
    Outcomes go to one register. `own` picks out the circuit's bits, for `Brickwork.decode`.
    """

    public_class: PublicClass
    placement: Placement
    device_qubits: int
    schedules: tuple[Schedule, ...]
    cover_frames: Frames
    """For the steps of the longest shot other than the circuit's own, in order."""
    frames: Frames
    """One row for each step of the circuit's rung."""
    branches: tuple[Branch, ...]
    """By the steps and bits of that rung."""
    rung: int = 0
    """Its place among the class's rungs."""
    prelude_frames: Frames | None = None
    has_reset: bool = True
    """Whether the device can reset its qubits within a circuit."""

    @property
    def first_bit(self) -> int:
        """Where the circuit's bits begin in the raw register."""
        return self.rung * self.public_class.raw_bits

    def own(self, counts: Mapping[int, int]) -> Counter[int]:
        """Counts of the raw register, with the outcomes of every other rung discarded."""
        kept, first_bit, values = Counter[int](), self.first_bit, 1 << self.public_class.raw_bits
        for raw, count in counts.items():
            kept[(raw >> first_bit) % values] += count
        return kept

    def computation(self, jitter_ns: Sequence[float] | None = None, level: int = 0) -> Program:
        """The circuit's rung alone, with its bits from 0: for a simulator."""
        schedule = self.schedules[level]
        own = schedule.rungs[self.rung]
        waits = schedule.waits(jitter_ns)[own.start : own.stop]
        steps = self.public_class.rungs[self.rung].steps
        return Program(self.placement, schedule.timing, steps, self.frames, self.branches, waits)

    def shot(self, jitter_ns: Sequence[float] | None = None, level: int = 0) -> Program:
        schedule = self.schedules[level]

        def moved(branch: Branch) -> Branch:
            bits = tuple(bit + self.first_bit for bit in branch.condition.bits)
            step = branch.step + schedule.rungs[self.rung].start
            return replace(branch, step=step, condition=replace(branch.condition, bits=bits))

        return Program(
            self.placement,
            schedule.timing,
            schedule.steps,
            self.shot_frames(level),
            list(map(moved, self.branches)),
            schedule.waits(jitter_ns),
        )

    def prelude(self, level: int = 0) -> Program | None:
        """The design block, unless the template has it inside every shot."""
        prelude, frames = self.schedules[level].prelude, self.prelude_frames
        if prelude is None or frames is None:
            return None
        return Program(self.placement, prelude.timing, prelude.steps, frames, (), prelude.waits())

    def local_circuit(
        self, jitter_ns: Sequence[float] | None = None, level: int = 0
    ) -> QuantumCircuit:
        """The circuit's rung, with qubit `i` standing for `placement.qubits[i]`."""
        qubits = self.public_class.qubits
        return to_circuit(self.computation(jitter_ns, level), range(qubits), qubits)

    def isa_circuit(
        self, jitter_ns: Sequence[float] | None = None, level: int = 0, *, design: bool = False
    ) -> QuantumCircuit:
        """The whole shot on physical qubits, after the prelude if `design`. It runs as it is."""
        program = self._written_after_prelude(jitter_ns, level, design=design)
        return to_circuit(program, self.placement.qubits, self.device_qubits)

    def isa_circuits(self, level: int = 0, *, design: bool = False) -> list[QuantumCircuit]:
        """What a QPU is sent for one shot: `isa_circuit`, in pieces if the device has no reset."""
        program = self._written_after_prelude(None, level, design=design)
        pieces = [program] if self.has_reset else split_at_resets(program)
        return [to_circuit(each, self.placement.qubits, self.device_qubits) for each in pieces]

    def raw_counts(self, counts: Sequence[Mapping[int, int]]) -> Mapping[int, int]:
        """Counts of the raw register, from those of each of `isa_circuits`.

        Where the rungs were separate circuits, the bits of all but the circuit's own are 0.
        """
        if self.has_reset:
            return counts[0]
        own = counts[self.rung - len(self.public_class.rungs)]
        return {raw << self.first_bit: times for raw, times in own.items()}

    def openpulse(self, jitter_ns: Sequence[float] | None = None, level: int = 0) -> str:
        """The whole shot as OpenQASM 3 with OpenPulse: the text of schedule.qasm."""
        return to_openpulse(self.written(jitter_ns, level))

    def written(self, jitter_ns: Sequence[float] | None = None, level: int = 0) -> Program:
        """The shot as it is written out for others to read."""
        return self.shot(jitter_ns, level)

    def _written_after_prelude(
        self, jitter_ns: Sequence[float] | None, level: int, *, design: bool
    ) -> Program:
        program = self.written(jitter_ns, level)
        return prelude.then(program) if design and (prelude := self.prelude(level)) else program

    def shot_frames(self, level: int = 0) -> Frames:
        """One row for each step of the whole shot."""
        schedule = self.schedules[level]
        cover = self.cover_frames[: len(schedule.steps) - len(self.frames)]
        return np.insert(cover, schedule.rungs[self.rung].start, self.frames, axis=0)
