"""Damaged QPY files, on which Qiskit's own reader may crash, run away or return nonsense."""

import io
import os
import random
import struct
import time
from contextlib import suppress

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import AnnotatedOperation, InverseModifier
from qiskit.circuit.library import PauliEvolutionGate, SGate
from qiskit.quantum_info import Clifford, SparsePauliOp

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import qpy as reader
from nadgo_host.circuits.trial import failure_of


def packed(circuit):
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer)
    return buffer.getvalue()


def sample():
    inner = QuantumCircuit(2, name="inner")
    inner.rzz(0.2, 0, 1)
    circuit = QuantumCircuit(3, 2, name="sample")
    circuit.rx(0.3, 1)
    circuit.cx(0, 1)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    return circuit


def header(qubits):
    """How a circuit with a float for its phase, and no classical bits, declares its width."""
    return b"f" + struct.pack("!HII", 8, qubits, 0)


def test_a_whole_file_with_many_kinds_of_operation_reads():
    pair = QuantumCircuit(2)
    pair.cx(0, 1)
    circuit = sample()
    circuit.unitary(np.eye(4)[::-1], [0, 2])
    circuit.initialize([0, 1], 2)
    circuit.append(pair.to_gate().control(1, ctrl_state=0, annotated=False), [2, 0, 1])
    circuit.append(Clifford(pair), [0, 1])
    circuit.append(AnnotatedOperation(SGate(), InverseModifier()), [0])
    circuit.append(PauliEvolutionGate(SparsePauliOp("XZ"), 0.1), [0, 1])
    circuit.barrier()
    circuit.delay(16, 0)
    circuit.store(circuit.clbits[1], True)
    with circuit.for_loop(range(2)):
        circuit.h(0)
        circuit.break_loop()
    with circuit.switch(circuit.cregs[0]) as case, case(1):
        circuit.x(2)
    with circuit.box():
        circuit.x(0)
    data = packed(circuit)
    assert reader.parse_qpy(data, "a.qpy") == qpy.load(io.BytesIO(data))[0]


@pytest.mark.parametrize(
    ("whole", "damaged", "cause"),
    [
        (b"CXGateq\0\0\0\0q\0\0\0\1", b"CXGateq\0\0\0\0q\0\0\0\0", "the same qubit twice"),
        (header(2), header(3), "the wrong number of qubits"),
        (header(2), header(2**31), "memory|crashes"),
    ],
    ids=["repeated qubit", "wide definition", "vast definition"],
)
def test_damage_past_the_headers_is_refused_quietly(whole, damaged, cause, monkeypatch, capfd):
    monkeypatch.setattr(reader, "READING_BYTES", 2**25)
    data = packed(sample())
    assert whole in data
    with pytest.raises(InputError, match=rf"^a\.qpy: not readable as QPY .*({cause}).*Save it"):
        reader.parse_qpy(data.replace(whole, damaged, 1), "a.qpy")
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_any_damaged_byte_gives_a_circuit_or_an_input_error(monkeypatch, capfd):
    monkeypatch.setattr(reader, "READING_BYTES", 2**25)
    data, rng, read = packed(sample()), random.Random(0), 0
    for at in rng.sample(range(len(reader.MAGIC), len(data)), 60):
        damaged = data[:at] + bytes([rng.choice([0xFF, data[at] ^ 1])]) + data[at + 1 :]
        with suppress(InputError):
            read += isinstance(reader.parse_qpy(damaged, "a.qpy"), QuantumCircuit)
    assert 0 < read < 60
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("attempt", "limit_s", "failure"),
    [
        (int, 60, None),
        (os.abort, 60, "it crashes the reader"),
        (lambda: time.sleep(60), 0.05, "it takes more than the limit of 0.05 s"),
    ],
)
def test_a_trial_outlives_what_it_tries(attempt, limit_s, failure):
    assert failure_of(attempt, limit_s=limit_s, limit_bytes=2**30) == failure
