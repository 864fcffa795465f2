"""What the orchestrator asks of whatever plays a block."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, TypeVar

from ..controller import Enforcement

if TYPE_CHECKING:
    from ..padding.instance import Instance

Compiled = TypeVar("Compiled")


class Player(Protocol[Compiled]):
    """A simulated tile's sequencer, a lab's `Controller`, or a backend that runs by itself.

    It loads a program, plays one segment of it at each dispatch strobe, and collects outcomes. The
    strobes come from the monitor by wire, between `load` and `collect`. A player whose
    `enforcement` is `none` takes no strobes: it plays the whole block by itself.
    """

    @property
    def enforcement(self) -> Enforcement: ...

    def compile(self, instance: "Instance", level: int) -> Compiled:
        """The program for one shot. Raises `InputError` if this player cannot play it."""

    def player(self, program: Compiled) -> str:
        """Names what plays `program`, for the log and the result."""

    def load(self, program: Compiled, shots: int, seed: int) -> None:
        """Get ready to play `shots` shots. `seed` is for a device that is simulated."""

    def collect(self) -> Mapping[int, int]:
        """Counts of the raw register since `load`. Raises `BackendError` if the block is lost."""
