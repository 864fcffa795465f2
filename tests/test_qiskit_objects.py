"""Circuits laid out on a device, and bits laid out in any way, give what Qiskit gives."""

from itertools import count

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Clbit
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import nadgo
from nadgo_host.padding import fit_circuit
from nadgo_host.padding.narrowing import narrowed


@pytest.fixture
def quick(tmp_path, any_class):
    folders = (tmp_path / str(number) for number in count())
    fixed = {"monitor": "model", "noise": False, "artefact": any_class, "shots": 4}
    return lambda: fixed | {"out": next(folders)}


def on_a_device(qubits):
    """Three qubits, of which one is idle, with a barrier and a delay across the whole device."""
    circuit = QuantumCircuit(3, 2)
    circuit.x(2)
    circuit.cx(2, 0)
    circuit.x(2)
    circuit.measure([0, 2], [0, 1])
    layout = [qubits - 1, 0, qubits - 2]
    isa = transpile(circuit, coupling_map=CouplingMap.from_line(qubits), initial_layout=layout)
    isa.barrier()
    isa.delay(16)
    return isa


@pytest.mark.parametrize(("device", "width"), [(156, 3), (54, 3), (5, 5)])
def test_run_drops_a_devices_idle_qubits_only_if_it_must(device, width, quick, caplog):
    result = nadgo.run(on_a_device(device), **quick())
    assert (result.counts, result.qubits, caplog.messages) == ({"01": 4}, width, [])


@pytest.mark.parametrize("device", [156, 5])
def test_the_sampler_always_drops_them(device, quick):
    (pub,) = nadgo.Sampler(**quick()).run([on_a_device(device)]).result()
    assert (pub.data.c.get_counts(), pub.metadata["run"].qubits) == ({"01": 4}, 3)


def test_a_file_as_wide_as_a_device_runs_and_is_told_its_width(quick, caplog):
    isa = on_a_device(156)
    isa.data = [each for each in isa.data if each.name != "delay"]
    result = nadgo.run(qasm2.dumps(isa), **quick())
    assert (result.counts, result.qubits) == ({"01": 4}, 2)
    assert "public width is the 2 that remain" in caplog.text


def test_idle_qubits_that_the_user_declared_are_never_dropped_to_fit_a_tile():
    circuit = QuantumCircuit(60, 1)
    circuit.measure(0, 0)
    assert narrowed(circuit, beyond=48).circuit.num_qubits == 60


@pytest.mark.parametrize(("qubit", "width_in_run"), [(3, 4), (150, 1)])
def test_physical_qubits(qubit, width_in_run, quick):
    text = f'include "stdgates.inc";\nbit[2] c; x ${qubit}; c[1] = measure ${qubit};'
    (pub,) = nadgo.Sampler(**quick()).run([qasm3.loads(text)]).result()
    assert (pub.data.c.get_counts(), pub.metadata["run"].qubits) == ({"10": 4}, 1)
    result = nadgo.run("OPENQASM 3;\n" + text, **quick())
    assert (result.counts, result.qubits) == ({"10": 4}, width_in_run)


def test_the_sampler_keeps_a_gate_named_delay_in_a_laid_out_circuit(quick):
    flip, isa = QuantumCircuit(1, name="delay"), on_a_device(5)
    flip.x(0)
    isa.compose(flip.to_gate(), [3], front=True, inplace=True)
    (pub,) = nadgo.Sampler(**quick()).run([isa]).result()
    assert pub.data.c.get_counts() == {"10": 4}


def test_a_circuit_that_measures_nothing_is_warned_of(quick, caplog):
    assert nadgo.run(QuantumCircuit(2, 2), **quick()).counts == {"00": 4}
    nadgo.Sampler(**quick()).run([QuantumCircuit(2)]).result()
    assert ["measures nothing" in message for message in caplog.messages] == [True, True]


def with_registers(*registers):
    bits = [Clbit() for _ in range(4)]
    held = (ClassicalRegister(bits=[bits[index] for index in each]) for each in registers)
    circuit = QuantumCircuit(QuantumRegister(4), bits, *held)
    circuit.x([0, 1, 3])
    circuit.measure(range(4), range(4))
    return circuit


@pytest.mark.parametrize(
    ("registers", "misleading"),
    [
        ([], False),
        ([[0], [], [1, 2, 3]], False),
        ([[1], [2, 3]], True),
        ([[0, 1], [2]], True),
        ([[0, 1, 2], [1, 2, 3]], True),
        ([[0, 1, 2, 3], [0, 1], [0, 1]], True),
        ([[3], [0, 1, 2]], True),
    ],
)
def test_keys_are_aers_and_a_misleading_one_is_warned_of(registers, misleading, quick, caplog):
    circuit = with_registers(*registers)
    expected = AerSimulator().run(circuit, shots=4).result().get_counts()
    assert nadgo.run(circuit, **quick()).counts == expected
    assert ("leave out or misplace" in caplog.text) == misleading


def test_outcomes_that_share_a_key_are_added():
    assert (
        sum(fit_circuit(with_registers([2, 3])).decode(dict.fromkeys(range(16), 1)).values()) == 16
    )


def test_the_sampler_gives_each_register_and_warns_of_a_bit_in_none(quick, caplog):
    (pub,) = nadgo.Sampler(**quick()).run([with_registers([0, 1], [1, 2])]).result()
    assert [each.get_counts() for each in pub.data.values()] == [{"11": 4}, {"01": 4}]
    assert "a measured bit is in none" in caplog.text
