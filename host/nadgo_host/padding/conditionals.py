"""The same conditionals for every circuit of a class, in programs that are written out."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from ..schedule.placement import Placement
from ..schedule.program import Program
from ..schedule.steps import Branch, Condition, Step
from .brickwork import Brickwork
from .instance import Instance
from .public_class import ENTANGLERS_PER_BRICK
from .template import Template

SPELLED_OUT_ROUNDS = 2
"""After up to this many rounds, a slot has a conditional for each of their non-zero outcomes."""
_NO_SHIFT = (0.0, 0.0, 0.0)


class UniformTemplate(Template):
    """A template whose instances are `UniformInstance`s, if the device has conditionals."""

    def instance(
        self, brickwork: Brickwork, placement: Placement, rng: np.random.Generator
    ) -> Instance:
        instance = super().instance(brickwork, placement, rng)
        if not self._has_conditionals:
            return instance
        return UniformInstance(*(getattr(instance, each.name) for each in fields(instance)))


class UniformInstance(Instance):
    """An instance that is written out with every conditional that its class could need."""

    def written(self, jitter_ns: Sequence[float] | None = None, level: int = 0) -> Program:
        return with_every_conditional(self.shot(jitter_ns, level))


def with_every_conditional(program: Program) -> Program:
    """The same shot, with a branch in every slot that could hold one. Those added shift nothing.

    The number and the places of the branches then follow from the steps alone. So do their tests,
    up to `SPELLED_OUT_ROUNDS`. After more rounds, a slot has one branch with the circuit's own
    test, or else a test of the latest round.
    """
    own = {(branch.step, branch.position): branch for branch in program.branches}
    branches = []
    for step, bits in conditional_steps(program.steps):
        for position in range(len(program.placement.qubits)):
            branch = own.pop((step, position), None)
            if len(bits) > SPELLED_OUT_ROUNDS:
                latest = Condition(bits[-1:], frozenset({1}))
                branches.append(branch or Branch(step, position, latest, _NO_SHIFT))
                continue
            # A circuit's conditions all fail on zero. The bits of a rung's rounds are adjacent.
            for value in range(1, 1 << len(bits)):
                taken = branch and branch.condition.holds(value << bits[0])
                shifts = branch.shifts if branch and taken else _NO_SHIFT
                branches.append(Branch(step, position, Condition(bits, frozenset({value})), shifts))
    if own:
        raise ValueError(f"the slot {min(own)} holds a condition where its class has none")
    return replace(program, branches=branches)


def conditional_steps(steps: Sequence[Step]) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each step whose slots could hold a condition, with the raw bits that it could read.

    They are the first step of each layer and each readout, after a round of the same rung.
    """
    bits: tuple[int, ...] = ()
    stage_start = 0
    for index, step in enumerate(steps):
        if bits and (index - stage_start) % ENTANGLERS_PER_BRICK == 0:
            yield index, bits
        if step.measured:
            bits = (*bits, step.measured[0][1]) if step.feeds_forward else ()
            stage_start = index + 1
