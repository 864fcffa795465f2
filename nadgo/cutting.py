"""`nadgo.Cut`: expectation values of a circuit that is wider than a tile."""

import logging
from collections.abc import Iterable
from typing import Unpack

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.narrowing import narrowed, own_qubits
from nadgo_host.padding.public_class import MAX_QUBITS
from nadgo_host.partition import Partition

from .result import CutResult
from .running.observables import Observable, operators
from .running.options import Keywords, Options
from .running.session import fitted, play


class Cut:
    """A circuit cut into parts of at most `width` qubits. Nothing runs until `run`.

    The cut is public: the number of parts, each part's class, and how many circuits it runs.

    Args:
        circuit: A `QuantumCircuit`, a pytket circuit, or the path of an OpenQASM or QPY file.
        observables: One or several. Each is a Pauli string, with qubit 0 last as in Qiskit, a dict
            of such strings and their coefficients, a `SparsePauliOp` or a `SparseObservable`.
        width: The most qubits that a part may have, from 2 to 64.

    Raises:
        InputError: The circuit cannot be read or cut, or an observable does not fit it.

    Example:
        >>> import nadgo
        >>> from qiskit import QuantumCircuit
        >>> ghz = QuantumCircuit(6)
        >>> _ = ghz.h(0), ghz.cx(range(5), range(1, 6))
        >>> cut = nadgo.Cut(ghz, ["ZIIIIZ"], width=3)
        >>> cut.widths, round(cut.overhead)
        ((3, 3), 9)
    """

    def __init__(
        self, circuit: object, observables: Observable | Iterable[Observable], width: int
    ) -> None:
        if isinstance(width, bool) or not isinstance(width, int) or not 2 <= width <= MAX_QUBITS:
            raise InputError(f"width must be from 2 to {MAX_QUBITS}, not {width!r}")
        whole, self._operators = _on_the_same_qubits(load_circuit(circuit), operators(observables))
        self._partition = Partition(whole, SparsePauliOp.sum(self._operators).paulis, width)

    @property
    def widths(self) -> tuple[int, ...]:
        """The qubits of each part."""
        return tuple(part[0].num_qubits for part in self._partition.parts)

    @property
    def subexperiments(self) -> int:
        """How many circuits will run, each for `shots` shots."""
        return sum(map(len, self._partition.parts))

    @property
    def overhead(self) -> float:
        """How many times more shots the same precision takes than without the cut."""
        return self._partition.overhead

    def run(self, **keywords: Unpack[Keywords]) -> CutResult:
        """Run every part's circuits in one monitored job, and combine their outcomes.

        Args:
            **keywords: The options of `nadgo.run`. Each circuit runs for `shots` shots.

        Returns:
            The value of each observable, or the cause if the kill switch ended the job.

        Raises:
            InputError: An option, or a file that it names, is not usable.
            HardwareError: The monitor, its link, the disk or every backend failed.
        """
        options = Options.of(**keywords)
        brickworks = [each for part in self._partition.parts for each in fitted(part, options)]
        finished = play(brickworks, options)
        values = None
        if (raw := finished.outcome.counts) is not None:
            counts = [b.decode_integers(each) for b, each in zip(brickworks, raw, strict=True)]
            paulis = iter(self._partition.fuse(counts))
            values = tuple(
                float(sum(weight.real * next(paulis) for weight in operator.coeffs))
                for operator in self._operators
            )
        return finished.release(CutResult(**vars(finished.result), values=values))


def _on_the_same_qubits(
    circuit: QuantumCircuit, observables: list[SparsePauliOp]
) -> tuple[QuantumCircuit, list[SparsePauliOp]]:
    """Narrows a transpiled circuit, if the observables are on the qubits that it had before."""
    own = own_qubits(circuit)
    widened = 0 < len(own) < circuit.num_qubits
    if widened and all(each.num_qubits == len(own) for each in observables):
        narrow = narrowed(circuit)
        places = [narrow.kept.index(qubit) for qubit in own]
        return narrow.circuit, [each.apply_layout(places, len(narrow.kept)) for each in observables]
    for each in observables:
        if each.num_qubits != circuit.num_qubits:
            raise InputError(
                f"an observable is on {each.num_qubits} qubits, and the circuit has "
                f"{circuit.num_qubits}" + f", or {len(own)} before it was transpiled" * widened
            )
    if widened:
        logging.getLogger(__name__).warning(
            "All %d qubits of the device will run. To drop the idle ones, give observables on "
            "the circuit's own %d qubits, without apply_layout.",
            circuit.num_qubits,
            len(own),
        )
    return circuit, observables
