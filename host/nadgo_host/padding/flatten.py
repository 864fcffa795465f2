"""Reduces any circuit to one- and two-qubit matrices, measurements and resets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import transpile
from qiskit.circuit import (
    CASE_DEFAULT,
    BoxOp,
    BreakLoopOp,
    Clbit,
    ContinueLoopOp,
    ControlFlowOp,
    ForLoopOp,
    IfElseOp,
    Instruction,
    Operation,
    QuantumCircuit,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.exceptions import QiskitError

from nadgo_artefacts.errors import InputError

from .guards import ALWAYS, Guard, equals_any
from .matrices import Matrices
from .operations import Kind, check_nesting, kind_of, opaque, turns, with_plain_base

MAX_OPERATIONS = 200_000
MAX_ENTRIES = 4096
"""In a matrix or a state vector. Past this, synthesis is slow and deeper than any class."""

_REFUSED = {
    WhileLoopOp: "cannot be hidden, since its length depends on the data; use a fixed count",
    BreakLoopOp: "cannot be hidden, since it changes a loop's length; use an if instead",
    ContinueLoopOp: "cannot be hidden, since it changes a loop's length; use an if instead",
    Store: "is not supported; use measured bits directly in conditions",
}


@dataclass(frozen=True, eq=False)
class Gate:
    """A unitary on one or two qubits, `qubits[0]` least significant."""

    qubits: tuple[int, ...]
    matrix: Matrices
    guard: Guard = ALWAYS


@dataclass(frozen=True)
class Measure:
    qubit: int
    clbit: int


@dataclass(frozen=True)
class Reset:
    qubit: int


Primitive = Gate | Measure | Reset


def flatten(circuit: QuantumCircuit) -> list[Primitive]:
    """The circuit's primitives in order, without those that no measurement can notice."""
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"The circuit has unbound parameters ({names}); assign values first.")
    flattener = _Flattener()
    flattener.circuit(circuit, range(circuit.num_qubits), range(circuit.num_clbits), ALWAYS, 0)

    watched: set[int] = set()
    kept = []
    for primitive in reversed(flattener.primitives):
        qubits = primitive.qubits if isinstance(primitive, Gate) else (primitive.qubit,)
        if isinstance(primitive, Measure) or not watched.isdisjoint(qubits):
            watched.update(qubits)
            kept.append(primitive)
    return kept[::-1]


class _Flattener:
    def __init__(self) -> None:
        self.primitives: list[Primitive] = []
        self.visited = 0

    def circuit(
        self,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Sequence[int],
        guard: Guard,
        nesting: int,
    ) -> None:
        check_nesting(nesting)
        self.visited += len(circuit.data) or 1
        if self.visited > MAX_OPERATIONS:
            raise InputError(
                f"The circuit expands to over {MAX_OPERATIONS:,} operations; use a smaller one."
            )
        qubit_index = dict(zip(circuit.qubits, qubits, strict=True))
        clbit_index = dict(zip(circuit.clbits, clbits, strict=True))
        for instruction in circuit.data:
            operation, name = instruction.operation, instruction.name
            on = tuple(qubit_index[qubit] for qubit in instruction.qubits)
            into = [clbit_index[clbit] for clbit in instruction.clbits]
            if reason := _REFUSED.get(type(operation)):
                raise InputError(f"'{name}' {reason}.")
            if (kind := kind_of(operation)) is Kind.NOTHING:
                continue
            if kind is not Kind.OTHER:
                if guard is not ALWAYS:
                    raise InputError(
                        f"A conditional '{name}' is not supported; move it out of the condition."
                    )
                if kind is not Kind.RESET:
                    self.primitives.append(Measure(on[0], into[0]))
                if kind is not Kind.MEASURE:
                    self.primitives.append(Reset(on[0]))
            elif isinstance(operation, ControlFlowOp):
                self.control_flow(operation, on, into, clbit_index, guard, nesting + 1)
            elif (matrix := _matrix(operation)) is not None:
                self.primitives.append(Gate(on, matrix, guard))
            else:
                self.circuit(_definition(operation), on, into, guard, nesting + 1)

    def control_flow(
        self,
        operation: ControlFlowOp,
        qubits: Sequence[int],
        clbits: Sequence[int],
        scope: Mapping[Clbit, int],
        guard: Guard,
        nesting: int,
    ) -> None:
        def enter(body: QuantumCircuit, guard: Guard) -> None:
            self.circuit(body, qubits, clbits, guard, nesting)

        if isinstance(operation, IfElseOp):
            condition = operation.condition
            subject, value = condition if isinstance(condition, tuple) else (condition, True)
            test = equals_any(subject, [value], scope)
            for body, taken in zip(operation.blocks, (test, ~test), strict=False):
                enter(body, guard & taken)
        elif isinstance(operation, SwitchCaseOp):
            cases = list(operation.cases_specifier())
            for values, body in cases:
                if CASE_DEFAULT in values:
                    others = [v for other, _ in cases for v in other if v not in values]
                    enter(body, guard & ~equals_any(operation.target, others, scope))
                else:
                    enter(body, guard & equals_any(operation.target, values, scope))
        elif isinstance(operation, ForLoopOp):
            for body in turns(operation):
                enter(body, guard)
        elif isinstance(operation, BoxOp):
            enter(operation.body, guard)
        else:
            raise InputError(f"This '{operation.name}' is not supported; write its body out.")


def _matrix(operation: Operation) -> Matrices | None:
    if operation.num_qubits not in (1, 2) or not hasattr(operation, "__array__"):
        return None
    try:
        matrix = np.asarray(operation, dtype=complex)
    except (ValueError, OverflowError):
        matrix = np.array(np.nan)
    if not np.isfinite(matrix).all():
        raise InputError(f"'{operation.name}' has a parameter that is not a finite number.")
    return matrix


def _definition(operation: Operation) -> QuantumCircuit:
    if sum(map(np.size, getattr(operation, "params", ()))) > MAX_ENTRIES:
        raise InputError(
            f"'{operation.name}' is given by over {MAX_ENTRIES} numbers; write it as gates."
        )
    try:
        operation = with_plain_base(operation)
        if not isinstance(operation, Instruction):
            holder = QuantumCircuit(operation.num_qubits, operation.num_clbits)
            holder.append(operation, holder.qubits, holder.clbits)
            return transpile(
                holder, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
            )
        if operation.definition is not None:
            return operation.definition
    except QiskitError as error:
        raise InputError(f"'{operation.name}' cannot be written as gates: {error}") from error
    raise opaque(operation)
