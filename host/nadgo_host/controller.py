"""What the orchestrator asks of whatever plays the pulses."""

from collections.abc import Iterable
from typing import Literal, get_args

Enforcement = Literal["none", "simulated", "hardware"]
"""Whose permit gated the pulses that made the results: nobody's, a twin's or model's, a board's."""


def weakest(values: Iterable[Enforcement]) -> Enforcement:
    """The enforcement of a job, given that of each block."""
    return min(values, key=get_args(Enforcement).index)
