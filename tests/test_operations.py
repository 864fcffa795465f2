"""An operation means what its body says, whatever its name."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime.circuit import MeasureReset, MidCircuitMeasure, MidCircuitReset

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.flatten import Measure, Reset, flatten
from nadgo_host.partition import _in_small_gates

OTHER_NAMES = """
    barrier if_else while_loop break_loop continue_loop box unitary qft mcx clifford
    measure_2 reset_2 measure_reset
"""
NAMES = [*get_standard_gate_name_mapping(), *OTHER_NAMES.split()]


def named(name):
    body = QuantumCircuit(1, name=name, global_phase=0.3)
    body.ry(0.7, 0)
    body.t(0)
    return body


def uses(name):
    """The gate alone, under each modifier, and inside another gate that is controlled."""
    gate, outer = named(name).to_gate(), QuantumCircuit(1)
    outer.append(gate, [0])
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0])
    circuit.append(named(name).to_instruction(), [1])
    circuit.append(AnnotatedOperation(gate, [InverseModifier(), ControlModifier(1, 0)]), [0, 1])
    circuit.append(outer.to_gate().control(1, annotated=True), [1, 0])
    return circuit


def compiled(circuit):
    played = QuantumCircuit(circuit.num_qubits)
    for gate in flatten(load_circuit(circuit.measure_all(inplace=False)))[: -circuit.num_qubits]:
        played.unitary(gate.matrix, gate.qubits)
    return Operator(played)


def test_a_gate_of_any_name_is_its_body():
    meant = Operator(uses("mine"))
    assert [name for name in NAMES if not compiled(uses(name)).equiv(meant)] == []


def test_a_gate_of_any_name_is_its_body_in_a_cut():
    meant = Operator(uses("mine"))
    assert [name for name in NAMES if not meant.equiv(_in_small_gates(uses(name)))] == []


def test_gates_that_share_a_name_count_apart_towards_the_limit():
    def twice(gate, name):
        body = QuantumCircuit(1)
        body.append(gate, [0], copy=False)
        body.append(gate, [0], copy=False)
        doubled = Gate(name, 1, [])
        doubled.definition = body
        return doubled

    large = named("g0").to_gate()
    for level in range(1, 21):
        large = twice(large, f"g{level}")
    circuit, small = QuantumCircuit(1), QuantumCircuit(1, name=large.name)
    small.x(0)
    circuit.append(small, [0])
    circuit.append(AnnotatedOperation(large, InverseModifier()), [0], copy=False)
    with pytest.raises(InputError, match="with gates expanded"):
        load_circuit(circuit)


@pytest.mark.parametrize("name", ["x", "z", "h", "sx"])
def test_a_controlled_gate_with_a_standard_name_is_its_body(name):
    circuit = QuantumCircuit(2)
    circuit.append(named(name).to_gate().control(1, ctrl_state=0, annotated=False), [0, 1])
    assert compiled(circuit).equiv(
        named("mine").to_gate().control(1, ctrl_state=0, annotated=False)
    )


def test_a_gate_named_delay_that_has_only_a_matrix():
    class Flip(Gate):
        def __array__(self, dtype=None, copy=None):
            return np.array([[0, 1], [1, 0]], dtype)

    circuit = QuantumCircuit(1)
    circuit.append(Flip("delay", 1, []), [0])
    assert compiled(circuit) == Operator.from_label("X")


def test_a_devices_own_measurements_and_resets_even_from_a_file():
    circuit, file = QuantumCircuit(1, 3), io.BytesIO()
    circuit.append(MidCircuitMeasure(), [0], [0])
    circuit.append(MidCircuitReset(), [0])
    circuit.append(MeasureReset(), [0], [1])
    circuit.measure(0, 2)
    qpy.dump(circuit, file)
    for each in (circuit, *qpy.load(io.BytesIO(file.getvalue()))):
        assert flatten(each) == [Measure(0, 0), Reset(0), Measure(0, 1), Reset(0), Measure(0, 2)]
