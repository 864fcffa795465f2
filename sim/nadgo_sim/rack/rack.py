"""Loading blocks into a rack, whether the RTL or the model plays them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from nadgo_gateware.sequencer.program import Program

from .recording import LEAD_CYCLES, Emitted, Recording, Waveform

if TYPE_CHECKING:
    from ..execution.qubits import Qubits


@dataclass(frozen=True, eq=False)
class Loading:
    """A program for the sequencer, and the qubits that its lines are cabled to."""

    program: Program
    tile: str
    path: tuple[int, ...]
    channels: tuple[str, ...]
    """The name of each gate line."""
    noise: bool
    seed: int = 0

    def qubits(self) -> "Qubits":
        from ..execution.qubits import open_qubits
        from ..tile import shared_tile

        return open_qubits(shared_tile(self.tile), self.path, noise=self.noise, seed=self.seed)


class Playing(Protocol):
    """One loaded block. Times in its recordings count from `zero_cycle`."""

    @property
    def first_cycle(self) -> int | None:
        """When the strobe rose for its first shot or, if no shot began, for its prelude."""

    def collect(self) -> Mapping[int, int]: ...

    def emitted(self, zero_cycle: int) -> list[Emitted]: ...

    def first_shot(self, zero_cycle: int) -> Waveform: ...

    def ending(self, zero_cycle: int) -> Waveform: ...


class Rack(Protocol):
    """One job's use of a rack."""

    @property
    def has_rtl(self) -> bool:
        """Whether the sequencer's RTL plays the programs that it can hold."""

    def load(self, loading: Loading) -> None: ...

    def collect(self) -> Mapping[int, int]: ...

    def recording(self) -> Recording | None:
        """None if nothing was played."""


class LocalRack:
    """A rack in this process. `mount` cables a block to the monitor that will strobe it."""

    def __init__(self, mount: Callable[[Loading], Playing], *, has_rtl: bool) -> None:
        self.has_rtl = has_rtl
        self._mount = mount
        self._blocks: list[Playing] = []

    def load(self, loading: Loading) -> None:
        self._blocks[1:] = [self._mount(loading)]

    def collect(self) -> Mapping[int, int]:
        return self._blocks[-1].collect() if self._blocks else {}

    def recording(self) -> Recording | None:
        if not self._blocks or (first_cycle := self._blocks[0].first_cycle) is None:
            return None
        first, last, zero = self._blocks[0], self._blocks[-1], first_cycle - LEAD_CYCLES
        last = first if last.first_cycle is None else last
        return Recording(first.emitted(zero), first.first_shot(zero), last.ending(zero))
