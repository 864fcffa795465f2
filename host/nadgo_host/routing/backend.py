"""What planning and routing need to know of a device."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

from nadgo_artefacts.errors import HardwareError

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target


class BackendError(HardwareError):
    """A backend did not deliver a block. None of its shots count, so it can run elsewhere."""


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> str:
        """One of `qpu`, `qblox`, `controller`, `tile`, `mps`, `statevector` and `gpu`."""

    @property
    def ideal(self) -> bool:
        """Whether it is a classical simulator, whose fidelity is 1 whatever its target says."""

    @property
    def target(self) -> "Target":
        """The device that instances are compiled for, whose schedule the controller plays."""

    @property
    def device(self) -> "BackendV2 | None":
        """What calibration may run experiments on. None for a classical simulator."""

    def queue(self) -> float:
        """Jobs waiting now. Routes are public, so no circuit or run time may affect this."""

    def crosstalk_norm(self, path: Sequence[int]) -> float:
        """‖Λ‖_F over the qubits of `path`, in radians."""


def whole_block(name: str, counts: Mapping[int, int], shots: int) -> Mapping[int, int]:
    """`counts`, provided that backend `name` neither lost nor invented a shot."""
    if (returned := sum(counts.values())) != shots:
        raise BackendError(f"backend {name} returned {returned} shots where {shots} were asked for")
    return counts
