"""Loads a circuit in any supported form, recognised by its content, and checks its size."""

import math
import os
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from qiskit.circuit import AnnotatedOperation, ControlFlowOp, ForLoopOp, QuantumCircuit

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import decode, read_bytes

from . import limits, qpy, tket
from .listing import Listing
from .qasm import parse_qasm


class TketCircuit(Protocol):
    def get_commands(self) -> Any: ...


CircuitSource: TypeAlias = QuantumCircuit | TketCircuit | str | os.PathLike[str]


def load_circuit(source: CircuitSource) -> QuantumCircuit:
    """Load a circuit from a file, OpenQASM text, or a Qiskit or pytket object.

    Every parameter must have a value.

    A string is a path unless it has several lines or begins with `OPENQASM`.
    """
    if isinstance(source, QuantumCircuit):
        name, circuit = "the circuit", source
    elif isinstance(source, str) and ("\n" in source or source.lstrip().startswith("OPENQASM ")):
        name = "the OpenQASM text"
        circuit = _from_bytes(source.encode(errors="replace"), name, Path())
    elif isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source)
        circuit = _from_bytes(read_bytes(path, limit_bytes=limits.FILE_BYTES), name, path.parent)
    elif hasattr(source, "get_commands"):
        name = "the pytket circuit"
        circuit = _from_tket(source, name)
    else:
        raise InputError(
            f"{type(source).__name__} is not a circuit. "
            "Give a path, OpenQASM text, a QuantumCircuit or a pytket Circuit."
        )
    try:
        _check(circuit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return circuit


def _from_bytes(data: bytes, name: str, folder: Path) -> QuantumCircuit:
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{name}: larger than the limit of {limits.FILE_BYTES // 2**20} MiB")
    if data.startswith(qpy.MAGIC):
        return qpy.parse_qpy(data, name)
    text = decode(data)
    if text.lstrip().startswith("{"):
        return _from_tket(tket.from_json(text, name), name)
    return parse_qasm(Listing(text, name, folder))


def _from_tket(circuit: TketCircuit, name: str) -> QuantumCircuit:
    return parse_qasm(Listing(tket.to_qasm(circuit, name), f"{name} (as OpenQASM)", Path()))


def _check(circuit: QuantumCircuit) -> None:
    if not circuit.num_qubits:
        raise InputError("has no qubits")
    if circuit.num_qubits > limits.QUBITS:
        raise InputError(f"qubits: more than the limit of {limits.QUBITS:,}")
    if circuit.num_clbits > limits.CLBITS:
        raise InputError(f"classical bits: more than the limit of {limits.CLBITS:,}")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"parameters have no value: {names}. Bind them first.")
    _operations(circuit, depth=0, known={})


def _operations(circuit: QuantumCircuit, depth: int, known: dict[tuple[str, int, int], int]) -> int:
    """How many operations `circuit` unrolls to. Gates that look alike are expanded only once."""
    if depth > 2 * limits.NESTING:  # Blocks and gates may each nest to the limit.
        raise InputError(f"nested gates or blocks: more than the limit of {limits.NESTING}")
    total = 0
    for instruction in circuit.data:
        if any(isinstance(p, float) and not math.isfinite(p) for p in instruction.params):
            raise InputError(f"{instruction.name} has an angle that is not a finite number")
        if instruction.is_standard_gate():
            total += 1
        elif isinstance(operation := instruction.operation, ControlFlowOp):
            body = sum(_operations(block, depth + 1, known) for block in operation.blocks)
            repeats = operation.params[0] if isinstance(operation, ForLoopOp) else [0]
            total += max(body, 1) * len(repeats[: limits.OPERATIONS + 1])
        else:
            while isinstance(operation, AnnotatedOperation):
                operation = operation.base_op
            if definition := _written_definition(operation):
                look = operation.name, operation.num_qubits, len(definition)
                if look not in known:
                    known[look] = _operations(definition, depth + 1, known)
                total += known[look]
            else:
                total += 1
        if total > limits.OPERATIONS:
            raise InputError(
                f"operations, with gates expanded: more than the limit of {limits.OPERATIONS:,}"
            )
    return total


def _written_definition(operation: Any) -> QuantumCircuit | None:
    """Return the definition that a user wrote for a gate, if there is one.

    A library gate's definition would have to be synthesised, which is slow.
    """
    module = getattr(operation, "base_class", type(operation)).__module__
    if module.startswith(("qiskit.circuit.library", "qiskit.quantum_info")):
        return None
    try:
        return getattr(operation, "definition", None)
    except Exception as error:  # OpenQASM 2 evaluates a body's arithmetic only now.
        raise InputError(f"gate {operation.name} cannot be evaluated: {error}") from error
