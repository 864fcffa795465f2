"""Jobs for the targets' tests, and the distribution that a list of pulses gives."""

from functools import cache
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Statevector
from qiskit.transpiler import InstructionProperties, Target

from nadgo_host.padding import Template, fit_circuit
from nadgo_host.targets.job import Job


def device(qubits, entangler="cz", **changes_ns):
    durations_ns = {"rz": 0, "delay": 0, "sx": 24, entangler: 84, "measure": 1560, "reset": 1584}
    target, gates = Target(num_qubits=qubits), get_standard_gate_name_mapping()
    for name, duration_ns in (durations_ns | changes_ns).items():
        sites = pairwise(range(qubits)) if name == entangler else [(q,) for q in range(qubits)]
        timed = {site: InstructionProperties(duration_ns * 1e-9, 1e-3) for site in sites}
        target.add_instruction(gates[name], timed)
    return target


def job_of(circuit, depth_class=None, shots=2, level=0, seed=0, **changes):
    brickwork = fit_circuit(circuit, depth_class)
    template = Template(brickwork.public_class, device(circuit.num_qubits, **changes))
    rng = np.random.default_rng(seed)
    return Job(template.instance(brickwork, template.placements[0], rng), shots, level)


@cache
def tilted(qubits=2):
    """A circuit whose outcomes all differ in probability."""
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.u(0.7 + 0.5 * qubit, 0.4, 1.3, qubit)
    for pair in pairwise(range(qubits)):
        circuit.cx(*pair)
    circuit.rx(0.9, 0)
    circuit.measure_all()
    return circuit


def idle(qubits=2):
    circuit = QuantumCircuit(qubits)
    circuit.measure_all()
    return circuit


def error_of(pulses, circuit, job):
    """The total variation from the circuit's distribution of what the first shot's pulses give.

    A pulse is (start, channel, kind, phase).
    """
    path = job.instance.placement.qubits
    played, readouts = QuantumCircuit(len(path)), 0
    for _, channel, kind, phase in sorted(pulses):
        positions = [path.index(int(qubit)) for qubit in channel[1:].split("_")]
        if kind == "sx":
            played.r(np.pi / 2, phase, *positions)
        elif kind == "cz":
            played.cz(*positions)
        elif kind == "reset":
            played = QuantumCircuit(len(path))
        elif (readouts := readouts + 1) > job.instance.rung * len(path):
            break
    raw = dict(enumerate(Statevector(played).probabilities()))
    public = job.instance.public_class
    found = fit_circuit(circuit, None if len(public.rungs) > 1 else public.depth_class).decode(raw)
    ideal = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities_dict()
    return sum(abs(found.get(key, 0) - ideal.get(key, 0)) for key in {*found, *ideal}) / 2
