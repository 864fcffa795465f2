"""Reads QPY, Qiskit's binary format for circuits."""

import io
import struct
import warnings
from collections.abc import Sequence

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ControlFlowOp, ControlledGate, Gate, Instruction, Operation

from nadgo_artefacts.errors import InputError

from . import limits
from .trial import failure_of

MAGIC = b"QISKIT"
READING_S = 120
READING_BYTES = 256 * 2**20
READING_BYTES_A_BYTE = 256
"""Reading may take `READING_BYTES` of memory, and this much more for each byte of the file."""

_FILE_HEADER = struct.Struct("!6sB3xQ")
_CIRCUIT_HEADER = struct.Struct("!5xIIQIQ")


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """Read the circuit from a QPY file, which must hold exactly one.

    A damaged file can make Qiskit's reader abort the process or fill the memory, so it is first
    read in another process.
    """
    try:
        _screen(data, name)
    except struct.error:
        cause: str | None = "it ends inside its header"
    else:
        cause = failure_of(
            lambda: _require_sound(_load(data)),
            limit_s=READING_S,
            limit_bytes=READING_BYTES + READING_BYTES_A_BYTE * len(data),
        )
    if cause:
        raise InputError(f"{name}: not readable as QPY ({cause}). Save it again.")
    return _load(data)


def _load(data: bytes) -> QuantumCircuit:
    with warnings.catch_warnings(action="ignore"):
        return qpy.load(io.BytesIO(data))[0]


def _require_sound(circuit: QuantumCircuit) -> None:
    """Check each instruction's qubits and bits, which Qiskit's QPY reader does not do."""
    for instruction in circuit.data:
        operation, qubits = instruction.operation, instruction.qubits
        if len(set(qubits)) < len(qubits):
            raise ValueError(f"{operation.name} is given the same qubit twice")
        bodies = _bodies(operation)
        for each in (operation, *bodies):
            if (each.num_qubits, each.num_clbits) != (len(qubits), len(instruction.clbits)):
                raise ValueError(f"{operation.name} is given the wrong number of qubits or bits")
        for body in bodies:
            _require_sound(body)


def _bodies(operation: Operation) -> Sequence[QuantumCircuit]:
    """The circuits that the file holds for `operation`. It holds none for a library gate."""
    if isinstance(operation, ControlFlowOp):
        return operation.blocks
    if type(operation) in (Gate, ControlledGate, Instruction) and operation.definition is not None:
        return [operation.definition]
    return []


def _screen(data: bytes, name: str) -> None:
    """Check the sizes in the file's headers, because Qiskit allocates whatever they declare."""
    _, version, circuits = _FILE_HEADER.unpack_from(data)
    if circuits != 1:
        raise InputError(f"{name}: holds {circuits} circuits. Save one circuit to a file.")
    # A type key arrived in version 5, a symbolic encoding in 10 and a table of offsets in 16.
    offset = _FILE_HEADER.size + (version >= 5) + (version >= 10) + 8 * (version >= 16)
    qubits, clbits, _, registers, operations = _CIRCUIT_HEADER.unpack_from(data, offset)
    for count, limit, what in (
        (qubits, limits.QUBITS, "qubits"),
        (clbits, limits.CLBITS, "classical bits"),
        (registers, limits.QUBITS + limits.CLBITS, "registers"),
        (operations, limits.OPERATIONS, "operations"),
    ):
        if count > limit:
            raise InputError(f"{name}: {what}: more than the limit of {limit:,}")
