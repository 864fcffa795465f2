"""Cutting a wide circuit into parts, and fusing their outcomes into expectation values."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ControlFlowOp, Reset, Store
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.primitives import SamplerResult
from qiskit.quantum_info import PauliList
from qiskit.result import QuasiDistribution
from qiskit_addon_cutting import (
    DeviceConstraints,
    OptimizationParameters,
    cut_wires,
    expand_observables,
    find_cuts,
    generate_cutting_experiments,
    partition_problem,
    reconstruct_expectation_values,
)
from qiskit_addon_cutting.qpd import BaseQPDGate
from qiskit_addon_cutting.utils.observable_grouping import ObservableCollection
from scipy.cluster.hierarchy import DisjointSet

from nadgo_artefacts.errors import InputError

from .padding.operations import Kind, kind_of, written_out

MAX_SUBEXPERIMENTS = 4096
MAX_TWO_QUBIT_GATES = 10_000
_SEARCH = OptimizationParameters(seed=0, max_gamma=3**5, max_backjumps=2000)
_SMALL_GATES = [
    name
    for name, gate in get_standard_gate_name_mapping().items()
    if 1 <= gate.num_qubits <= 2 and not gate.num_clbits
]


class Partition:
    """A circuit cut into parts of at most `width` qubits, by the cheapest cut that was found."""

    def __init__(self, circuit: QuantumCircuit, paulis: PauliList, width: int) -> None:
        whole = _in_small_gates(circuit)
        marked = cut_wires(find_cuts(whole, _SEARCH, DeviceConstraints(width))[0])
        gates = [i.operation for i in marked.data if isinstance(i.operation, BaseQPDGate)]
        terms = math.prod(int(np.count_nonzero(gate.basis.coeffs)) for gate in gates)
        _require_few(terms, len(gates), width)
        self._problem = partition_problem(
            marked, _labels(marked, width), expand_observables(paulis, whole, marked)
        )
        settings = (ObservableCollection(each) for each in self._problem.subobservables.values())
        _require_few(terms * sum(len(each.groups) for each in settings), len(gates), width)
        self._experiments, self._coefficients = generate_cutting_experiments(
            self._problem.subcircuits, self._problem.subobservables, math.inf
        )
        self.overhead = float(math.prod(basis.overhead for basis in self._problem.bases))
        """How many times more shots the same precision takes than without the cut."""

    @property
    def parts(self) -> list[list[QuantumCircuit]]:
        """The sub-experiments of each part."""
        return list(self._experiments.values())

    def fuse(self, counts: Sequence[Mapping[int, int]]) -> list[float]:
        """Combine the sub-experiments' counts into the expectation value of each Pauli.

        `counts` must be in the order of `parts`.
        """
        shares = map(_shares, counts)
        results = {
            label: SamplerResult([next(shares) for _ in circuits], [{}] * len(circuits))
            for label, circuits in self._experiments.items()
        }
        return reconstruct_expectation_values(
            results, self._coefficients, self._problem.subobservables
        )


def _in_small_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Rewrite the circuit in standard gates on one or two qubits, keeping those it has."""
    try:
        small = transpile(_prepared(circuit), basis_gates=_SMALL_GATES, optimization_level=0)
    except QiskitError as error:
        raise InputError(f"the circuit cannot be cut: {error.message}") from error
    if small.num_nonlocal_gates() > MAX_TWO_QUBIT_GATES:
        raise InputError(f"a circuit to cut may have {MAX_TWO_QUBIT_GATES:,} two-qubit gates")
    return small


def _prepared(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit without its final measurements, in Qiskit's own gates and resets."""
    prepared = QuantumCircuit(circuit.num_qubits)
    touched: set[int] = set()
    measured: set[int] = set()
    for instruction in circuit.data:
        on = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        for operation, qubits in written_out(instruction.operation, on):
            kind = kind_of(operation)
            if kind is Kind.MEASURE:
                measured.update(qubits)
            elif kind is Kind.NOTHING:
                continue
            elif isinstance(operation, ControlFlowOp | Store) or operation.num_clbits:
                raise _not_cuttable(operation.name)
            elif not measured.isdisjoint(qubits):
                raise _not_cuttable("measure")
            elif kind is Kind.OTHER or not touched.isdisjoint(qubits):
                touched.update(qubits)
                prepared.append(operation if kind is Kind.OTHER else Reset(), qubits)
    return prepared


def _not_cuttable(name: str) -> InputError:
    return InputError(
        f"a circuit with a mid-circuit {name} cannot be cut. "
        "Only gates, resets and final measurements can."
    )


def _labels(marked: QuantumCircuit, width: int) -> list[int]:
    """Assign each qubit to a part. Unconnected pieces share a part where they fit in it."""
    pieces = DisjointSet(range(marked.num_qubits))
    for instruction in marked.data:
        if len(instruction.qubits) == 2 and not isinstance(instruction.operation, BaseQPDGate):
            pieces.merge(*(marked.find_bit(qubit).index for qubit in instruction.qubits))
    labels, sizes = [0] * marked.num_qubits, [0] * marked.num_qubits
    for piece in sorted(pieces.subsets(), key=len, reverse=True):
        part = next(part for part, size in enumerate(sizes) if size + len(piece) <= width)
        sizes[part] += len(piece)
        for qubit in piece:
            labels[qubit] = part
    return labels


def _require_few(subexperiments: int, cuts: int, width: int) -> None:
    if subexperiments > MAX_SUBEXPERIMENTS:
        raise InputError(
            f"parts of {width} qubits take {cuts} cuts and more than the limit of "
            f"{MAX_SUBEXPERIMENTS:,} sub-experiments. Allow wider parts, or ask for fewer "
            "observables."
        )


def _shares(counts: Mapping[int, int]) -> QuasiDistribution:
    shots = sum(counts.values())
    return QuasiDistribution({outcome: count / shots for outcome, count in counts.items()})
