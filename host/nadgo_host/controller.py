"""The interface that a lab implements for its own controller, and the kinds of enforcement."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, get_args

from .targets.pulse_program import PulseProgram

if TYPE_CHECKING:
    from qiskit.transpiler import Target

Enforcement = Literal["none", "simulated", "hardware"]
"""Whose permit gated the pulses that made the results: nobody's, a twin's or model's, a board's."""


class Controller(ABC):
    """Base class for the driver of a pulse controller that NADGO does not support itself.

    Set `target`, write `compile`, `load` and `collect`, and give an instance to a job in
    `backends`, or name the class in a configuration file. A job compiles all its programs, calls
    `connect`, calls `load` and `collect` for each block of shots, and ends with `close`.

    Between `load` and `collect`, the monitor triggers the controller by wire. So the job's
    `monitor` must be a board's port, and a simulated monitor is refused. An exception in `compile`
    ends the job with `InputError`, and one in `connect`, `load` or `collect` with `HardwareError`.

    Example:
        >>> import nadgo
        >>> from examples.own_controller import TableController
        >>> controller = TableController()
        >>> isinstance(controller, nadgo.Controller), controller.target.num_qubits
        (True, 4)
        >>> try:
        ...     nadgo.run("examples/qaoa4.qasm", backends=[controller], monitor="model")
        ... except nadgo.InputError as error:
        ...     print(str(error).split(". ")[-1])
        Give a board's port as the monitor.
    """

    target: "Target"
    """The qubits, with the length and the error of each `sx`, `cz`, `measure` and `reset`."""

    @abstractmethod
    def compile(self, program: PulseProgram) -> Any:
        """Translate a program into the controller's own form. It may not be connected yet.

        Args:
            program: The pulses to play. The size of the result must not depend on their phases,
                since the time that `load` takes can be observed.

        Returns:
            Anything. It is passed to `load` as it is, perhaps several times.

        Raises:
            InputError: The controller cannot play the program.
        """

    def connect(self) -> None:  # noqa: B027
        """Open the instrument, before the first `load`. By default this does nothing."""

    @abstractmethod
    def load(self, compiled: Any, shots: int) -> None:
        """Upload a program, and return once the controller is waiting for its first trigger.

        It replaces whatever was loaded, even if that has not played to its end.

        Args:
            compiled: What `compile` returned.
            shots: How many shots to play.
        """

    @abstractmethod
    def collect(self) -> Mapping[int, int]:
        """Read the outcomes of the shots since `load`. Their last trigger has been sent.

        Returns:
            How many shots gave each outcome. An outcome is a whole number whose bit `pulse.bit`
            is what that `measure` pulse read. The counts must add up to `shots`.
        """

    def close(self) -> None:  # noqa: B027
        """Stop playing and let go of the instrument. By default this does nothing.

        It follows every `connect`, even one that raised, and the permit is off by then.
        """


def weakest(values: Iterable[Enforcement]) -> Enforcement:
    """The enforcement of a job, given that of each block."""
    return min(values, key=get_args(Enforcement).index)
