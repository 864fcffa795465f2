"""Steps with their content and their timing, ready to be written out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .placement import Placement
from .steps import Branch, Frames, Step
from .timing import Timing

RAW_REGISTER = "raw"


@dataclass(frozen=True, eq=False)
class Program:
    """A shot, one of its rungs, or a prelude. `frames`, `waits` and `branches` follow `steps`."""

    placement: Placement
    timing: Timing
    steps: Sequence[Step]
    frames: Frames
    branches: Sequence[Branch]
    waits: Sequence[int]
    """The idle ticks before each step."""

    @property
    def raw_bits(self) -> int:
        """The width of the one classical register."""
        return sum(len(step.measured) for step in self.steps)

    def then(self, later: "Program") -> "Program":
        """This program, which has no readouts, followed by `later`."""
        ahead = len(self.steps)
        return replace(
            self,
            steps=(*self.steps, *later.steps),
            frames=np.concatenate([self.frames, later.frames]),
            branches=[replace(branch, step=branch.step + ahead) for branch in later.branches],
            waits=(*self.waits, *later.waits),
        )
