"""A shot divided at its resets, for a device that starts each circuit in the ground state."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from .program import Program
from .steps import Branch, Step


def split_at_resets(program: Program) -> list[Program]:
    """The runs of steps between resets, in order, each with its bits numbered from 0.

    The last runs are the shot's rungs. Any before them are design blocks, and gain a readout,
    since providers refuse a circuit that has none. The division follows from the steps alone.
    """
    runs = groupby(range(len(program.steps)), key=lambda index: program.steps[index].resets)
    spans = (list(indices) for resets, indices in runs if not resets)
    return [_piece(program, span[0], span[-1] + 1) for span in spans]


def _piece(program: Program, start: int, stop: int) -> Program:
    first_bit = sum(len(step.measured) for step in program.steps[:start])

    def moved(branch: Branch) -> Branch:
        bits = tuple(bit - first_bit for bit in branch.condition.bits)
        condition = replace(branch.condition, bits=bits)
        return replace(branch, step=branch.step - start, condition=condition)

    steps = [
        replace(step, measured=tuple((p, bit - first_bit) for p, bit in step.measured))
        for step in program.steps[start:stop]
    ]
    frames, waits = program.frames[start:stop], [0, *program.waits[start + 1 : stop]]
    if not steps[-1].measured:
        steps.append(Step(measured=tuple((p, p) for p in range(len(program.placement.qubits)))))
        frames, waits = np.concatenate([frames, np.zeros_like(frames[:1])]), [*waits, 0]
    branches = [moved(branch) for branch in program.branches if start <= branch.step < stop]
    return replace(program, steps=steps, frames=frames, branches=branches, waits=waits)
