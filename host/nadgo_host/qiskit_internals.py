"""The only uses of Qiskit's underscored names.

pyproject.toml bounds Qiskit's version, and tests/test_internals.py checks each use against its
public counterpart.
"""

from collections.abc import Callable
from functools import partial

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.circuit.library import RZGate
from qiskit.transpiler import Layout, TranspileLayout

rz_instruction = partial(CircuitInstruction.from_standard, RZGate._standard_gate)  # noqa: SLF001
"""Takes `(qubit,), (angle,)`, and makes what `QuantumCircuit.rz` appends, without its checks.

Half of a shot's instructions are these. `CircuitInstruction.replace` is public and as fast, but in
Qiskit 2.6 the `operation` of what it returns can keep the old angle.
"""


def unchecked_append(circuit: QuantumCircuit) -> Callable[[CircuitInstruction], object]:
    """Qiskit's documented fast way to append instructions that are known to be valid.

    It must not be used inside a control-flow builder, such as `with circuit.if_test(...)`.
    """
    return circuit._append  # noqa: SLF001


def mark_physical(circuit: QuantumCircuit) -> None:
    """Give `circuit` the layout of one written for a device. `layout` has no public setter."""
    places = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    circuit._layout = TranspileLayout(Layout(places), places)  # noqa: SLF001
