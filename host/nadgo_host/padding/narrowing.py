"""Drops the idle qubits of a circuit that is as wide as the device it was written for."""

import logging
from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit

from .operations import Kind, kind_of
from .public_class import MAX_QUBITS


@dataclass(frozen=True)
class Narrowed:
    """A circuit without the qubits that it has no use for."""

    circuit: QuantumCircuit
    kept: list[int]
    """For each of its qubits, the index that it had before."""


def narrowed(circuit: QuantumCircuit, *, beyond: int = 0) -> Narrowed:
    """Drops idle qubits from a circuit that is laid out on a device of over `beyond` qubits.

    The qubits that it had before it was transpiled stay, since idle ones may be there to hide its
    width. For the same reason a circuit with no layout loses none, unless no class is that wide.
    """
    if circuit.num_qubits <= (MAX_QUBITS if circuit.layout is None else beyond):
        return Narrowed(circuit, list(range(circuit.num_qubits)))
    dag = circuit_to_dag(circuit)
    for node in dag.op_nodes():
        if kind_of(node.op) is Kind.NOTHING:
            dag.remove_op_node(node)
    idle = set(dag.idle_wires())
    used = {index for index, qubit in enumerate(dag.qubits) if qubit not in idle}
    if circuit.layout is not None and own_qubits(circuit):
        used.update(circuit.layout.initial_index_layout(filter_ancillas=True), own_qubits(circuit))
    kept = sorted(used) or [0]
    if circuit.layout is None and len(kept) <= MAX_QUBITS:
        logging.getLogger(__name__).warning(
            "The circuit has %d qubits, over the limit of %d, so its idle ones are dropped. "
            "Its public width is the %d that remain.",
            circuit.num_qubits,
            MAX_QUBITS,
            len(kept),
        )
    dag.remove_qubits(*set(dag.qubits) - {dag.qubits[index] for index in kept})
    return Narrowed(dag_to_circuit(dag), kept)


def own_qubits(circuit: QuantumCircuit) -> list[int]:
    """Where each qubit of the circuit that was transpiled ends up. Empty if none was."""
    if circuit.layout is None:
        return []
    try:
        circuit.layout.initial_index_layout(filter_ancillas=True)
    except TypeError:  # A layout made from physical qubits, such as `$0`, counts no input qubits.
        return []
    return circuit.layout.final_index_layout(filter_ancillas=True)
