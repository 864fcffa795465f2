"""What the orchestrator asks of whatever plays the pulses."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, Protocol, TypeVar, get_args

if TYPE_CHECKING:
    from .padding.instance import Instance

Enforcement = Literal["none", "simulated", "hardware"]
"""Whose permit gated the pulses that made the results: nobody's, a twin's or model's, a board's."""

Compiled = TypeVar("Compiled")


class Controller(Protocol[Compiled]):
    """Loads a program, plays one segment of it at each dispatch strobe, and collects outcomes.

    The strobes come from the monitor by wire, between `load` and `collect`. A controller whose
    `enforcement` is `none` takes no strobes: it plays the whole block by itself.
    """

    @property
    def enforcement(self) -> Enforcement: ...

    def compile(self, instance: "Instance", level: int) -> Compiled:
        """The program for one shot. Raises `InputError` if this controller cannot play it."""

    def player(self, program: Compiled) -> str:
        """Names what plays `program`, for the log and the result."""

    def load(self, program: Compiled, shots: int, seed: int) -> None:
        """Get ready to play `shots` shots. `seed` is for a device that is simulated."""

    def collect(self) -> Mapping[int, int]:
        """Counts of the raw register since `load`. Raises `BackendError` if the block is lost."""


def weakest(values: Iterable[Enforcement]) -> Enforcement:
    """The enforcement of a job, given that of each block."""
    return min(values, key=get_args(Enforcement).index)
