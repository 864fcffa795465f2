"""Tells Qiskit's built-in operations from a user's own, whatever the user named theirs.

Qiskit's own passes go by name, so none of them may be shown a user's gate.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import cache

from qiskit.circuit import (
    CONTROL_FLOW_OP_NAMES,
    AnnotatedOperation,
    Barrier,
    BoxOp,
    ControlFlowOp,
    ControlledGate,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    Measure,
    Operation,
    QuantumCircuit,
    Reset,
)
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

from nadgo_artefacts.errors import InputError

MAX_NESTING = 100


class Kind(Enum):
    """What an operation does to its qubits."""

    NOTHING = auto()
    """A barrier, a delay or a global phase."""
    MEASURE = auto()
    RESET = auto()
    MEASURE_AND_RESET = auto()
    OTHER = auto()


_BY_TYPE = {
    Kind.NOTHING: (Barrier, Delay, GlobalPhaseGate),
    Kind.MEASURE: (Measure,),
    Kind.RESET: (Reset,),
}
_BY_NAME = (
    (Kind.NOTHING, re.compile("barrier|delay|global_phase"), 0),
    (Kind.MEASURE_AND_RESET, re.compile("measure_reset.*"), 1),
    (Kind.MEASURE, re.compile("measure(_.*)?"), 1),
    (Kind.RESET, re.compile("reset(_.*)?"), 0),
)
"""With the number of clbits. A device's variants, such as IBM's `measure_2`, have only a name."""


def kind_of(operation: Operation) -> Kind:
    """What an operation does. Its name counts only if it has neither a body nor a matrix."""
    for kind, types in _BY_TYPE.items():
        if isinstance(operation, types):
            return kind
    for kind, name, clbits in _BY_NAME:
        if name.fullmatch(operation.name) and operation.num_clbits == clbits:
            fits = kind is Kind.NOTHING or (
                operation.num_qubits == 1 and not isinstance(operation, Gate)
            )
            return kind if fits and _is_opaque(operation) else Kind.OTHER
    return Kind.OTHER


def _is_users_own(operation: Operation) -> bool:
    """Whether this is a gate or subcircuit that Qiskit knows only by its body or its matrix."""
    if not isinstance(operation, Instruction) or isinstance(operation, ControlFlowOp):
        return False
    own = operation.base_class
    return own in (Gate, Instruction) or not own.__module__.startswith(
        ("qiskit.circuit.", "qiskit.quantum_info.")
    )


def with_plain_base(operation: Operation, nesting: int = 0) -> Operation:
    """A modified gate, rebuilt if Qiskit would take something inside it for a standard gate."""
    base = _base(operation)
    if base is None or not any(_is_namesake(each) for each in _contents(base, nesting)):
        return operation
    body = QuantumCircuit(base.num_qubits, name="body")
    for inner, qubits in written_out(base, range(base.num_qubits), nesting + 1):
        body.append(inner, qubits)
    if isinstance(operation, AnnotatedOperation):
        return AnnotatedOperation(body.to_gate(), operation.modifiers)
    return body.to_gate().control(
        operation.num_ctrl_qubits, ctrl_state=operation.ctrl_state, annotated=False
    )


def written_out(
    operation: Operation, qubits: Sequence[int], nesting: int = 0
) -> Iterator[tuple[Operation, Sequence[int]]]:
    """An operation as Qiskit's own operations, each with its qubits, global phases included.

    Boxes are opened and `for` loops are unrolled.
    """
    check_nesting(nesting)
    operation = with_plain_base(operation, nesting)
    if isinstance(operation, BoxOp):
        bodies: Iterable[QuantumCircuit] = operation.blocks
    elif isinstance(operation, ForLoopOp):
        bodies = turns(operation)
    elif kind_of(operation) is not Kind.OTHER or not (
        _is_users_own(operation) or type(operation) is ControlledGate
    ):
        yield operation, qubits
        return
    elif operation.definition is not None:
        bodies = [operation.definition]
    elif hasattr(operation, "__array__"):
        yield UnitaryGate(operation.to_matrix()), qubits
        return
    else:
        raise opaque(operation)
    for body in bodies:
        if body.global_phase:
            yield GlobalPhaseGate(body.global_phase), ()
        for inner in body.data:
            on = [qubits[body.find_bit(qubit).index] for qubit in inner.qubits]
            yield from written_out(inner.operation, on, nesting + 1)


def turns(loop: ForLoopOp) -> Iterator[QuantumCircuit]:
    """The loop's body for each value of its counter."""
    values, counter, body = loop.params
    if not isinstance(values, range | tuple):
        raise InputError(f"This '{loop.name}' is not supported; write its body out.")
    counted = counter is not None and counter in body.parameters
    return (body.assign_parameters({counter: value}) if counted else body for value in values)


def opaque(operation: Operation) -> InputError:
    """The error for an operation that has neither a body nor a matrix."""
    return InputError(
        f"'{operation.name}' is opaque or not supported; define it in terms of gates."
    )


def check_nesting(nesting: int) -> None:
    """Refuses gates or blocks that lie too deep inside others."""
    if nesting > MAX_NESTING:
        raise InputError(f"Gates or blocks are nested over {MAX_NESTING} deep; flatten them.")


def _is_opaque(operation: Operation) -> bool:
    return not hasattr(operation, "__array__") and getattr(operation, "definition", True) is None


def _is_namesake(operation: Operation) -> bool:
    return _is_users_own(operation) and operation.name in _qiskits_names()


@cache
def _qiskits_names() -> frozenset[str]:
    """The names that Qiskit's synthesis gives a meaning to."""
    plugins = HighLevelSynthesisPluginManager().op_names()
    return frozenset(
        [*get_standard_gate_name_mapping(), *CONTROL_FLOW_OP_NAMES, *plugins, "barrier", "unitary"]
    )


def _base(operation: Operation) -> Operation | None:
    """The gate that a control, an inverse or a power was applied to."""
    if isinstance(operation, AnnotatedOperation):
        return operation.base_op
    return operation.base_gate if type(operation) is ControlledGate else None


def _contents(operation: Operation, nesting: int) -> Iterator[Operation]:
    """An operation, and all that the user wrote inside it."""
    check_nesting(nesting)
    yield operation
    if (base := _base(operation)) is not None:
        yield from _contents(base, nesting + 1)
    elif _is_users_own(operation) and operation.definition is not None:
        for inner in operation.definition.data:
            yield from _contents(inner.operation, nesting + 1)
