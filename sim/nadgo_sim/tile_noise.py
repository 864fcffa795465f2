"""A tile's noise, gate by gate, in the form Aer takes.

Each gate is followed by a depolarising channel of its calibrated infidelity, which stands for all
that goes wrong during it. T1 and T2 act during delays, and ZZ while two neighbours both wait,
in a delay or for a barrier. Readout flips either way equally often.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from qiskit.circuit import Bit, CircuitInstruction, QuantumCircuit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, thermal_relaxation_error

from nadgo_artefacts.errors import InputError

DENSITY_MATRIX_QUBITS = 4
"""Up to here, one density matrix is far cheaper than drawing the errors of each shot."""


def simulator_for(target: Target, circuits: Iterable[QuantumCircuit]) -> AerSimulator:
    """Create an Aer simulator with gate and readout errors for the qubits that `circuits` use."""
    used = {
        circuit.find_bit(qubit).index
        for circuit in circuits
        for qubit in {qubit for step in circuit.data for qubit in step.qubits}
    }
    method = "density_matrix" if len(used) <= DENSITY_MATRIX_QUBITS else "automatic"
    return AerSimulator(method=method, noise_model=noise_model(target, used))


def noise_model(target: Target, used: set[int]) -> NoiseModel:
    model = NoiseModel(basis_gates=["rz", "sx", "x", "cz"])
    for name in ("sx", "x", "cz"):
        for qubits, properties in target[name].items():
            if used.issuperset(qubits):
                states = 2 ** len(qubits)
                error = depolarizing_error(properties.error * states / (states - 1), len(qubits))
                model.add_quantum_error(error, name, qubits)
    for qubit in used:
        flip = target["measure"][(qubit,)].error
        model.add_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]), [qubit])
    return model


def with_idle_noise(
    circuit: QuantumCircuit, target: Target, zz_hz: Mapping[tuple[int, int], float]
) -> QuantumCircuit:
    """`circuit` with relaxation for each delay, and ZZ wherever neighbours' waits overlap."""
    if circuit.count_ops().keys() <= {"rz", "sx", "x", "barrier", "measure"}:
        return circuit
    noisy = circuit.copy_empty_like()
    idle_until_s: dict[int, float] = {}
    for start_s, end_s, step, qubits in sorted(_timed(circuit, target), key=lambda row: row[0]):
        if step is not None and step.name != "delay":
            noisy.append(step)
            continue
        (qubit,) = qubits
        for other, until_s in idle_until_s.items():
            rate_hz = zz_hz.get((min(qubit, other), max(qubit, other)))
            if rate_hz and until_s > start_s:
                noisy.rzz(np.pi * rate_hz * (min(end_s, until_s) - start_s), qubit, other)
        idle_until_s[qubit] = end_s
        if step is not None:
            properties = target.qubit_properties[qubit]
            relaxation = thermal_relaxation_error(properties.t1, properties.t2, end_s - start_s)
            noisy.append(relaxation.to_instruction(), [qubit])
    return noisy


def _timed(
    circuit: QuantumCircuit, target: Target
) -> Iterator[tuple[float, float, CircuitInstruction | None, tuple[int, ...]]]:
    """Each step with its start and end, when all start as soon as they can. None is a wait."""
    free_at_s: dict[Bit, float] = defaultdict(float)
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        # A condition may read any bit, so it waits for them all.
        wires = [*step.qubits, *(circuit.clbits if step.is_control_flow() else step.clbits)]
        start_s = max((free_at_s[wire] for wire in wires), default=0.0)
        end_s = start_s + _duration_s(step, qubits, target)
        if step.name == "barrier":
            for wire, qubit in zip(step.qubits, qubits, strict=True):
                if free_at_s[wire] < start_s:
                    yield free_at_s[wire], start_s, None, (qubit,)
        free_at_s.update(dict.fromkeys(wires, end_s))
        yield start_s, end_s, step, qubits


def _duration_s(step: CircuitInstruction, qubits: tuple[int, ...], target: Target) -> float:
    if step.name == "delay":
        length, unit = step.params[0], step.operation.unit
        return float(length * target.dt if unit == "dt" else apply_prefix(length, unit))
    if step.name in ("barrier", "if_else") or step.name.startswith("save_"):
        return 0.0
    if not target.instruction_supported(step.name, qubits):
        raise InputError(
            f"the tile has no {step.name} on qubits {qubits}. Transpile the circuit for it first."
        )
    return float(target[step.name][qubits].duration)
