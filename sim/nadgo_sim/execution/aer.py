"""Fused layers on Aer."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import CircuitInstruction, ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerError, AerSimulator

from nadgo_host.qiskit_internals import unchecked_append
from nadgo_host.routing.backend import BackendError
from nadgo_host.schedule.circuit import as_expression

from .fusion import Layer, Matrices, grown_bonds

# Aer holds every shot of a run in memory.
_SHOTS_A_RUN = 2**16
_MOST_BOND_QUBITS = 10

OPTIONS: dict[str, dict[str, object]] = {
    # Aer's memory check takes every brick to be fully entangling, and would refuse a GHZ state.
    "mps": {"method": "matrix_product_state", "max_memory_mb": -1, "max_parallel_threads": 1},
    "statevector": {"method": "statevector"},
    "gpu": {"method": "statevector", "device": "GPU"},
}


def has_gpu() -> bool:
    return "GPU" in AerSimulator().available_devices()


@contextmanager
def failing_as(name: str) -> Iterator[None]:
    """Turns a failure of Aer, or a lack of memory, into the `BackendError` of backend `name`."""
    try:
        yield
    except (AerError, MemoryError) as error:
        raise BackendError(f"backend {name} failed: {getattr(error, 'message', error)}") from error


def check_bonds(bonds: NDArray[np.float64]) -> None:
    """Raises `AerError` if a matrix product state with these `grown_bonds` is out of reach."""
    if bonds.max() > _MOST_BOND_QUBITS:
        raise AerError(
            f"the circuit may need a bond dimension above {2**_MOST_BOND_QUBITS}, too entangled "
            "for a matrix product state. Use a statevector backend or a QPU."
        )


def sample(
    layers: Sequence[Layer], shots: int, rng: np.random.Generator, kind: str
) -> Counter[int]:
    """Raw outcomes of the layers without noise, or `AerError`."""
    qubits = layers[0].bricks[-1].positions.stop
    if kind == "mps":
        check_bonds(grown_bonds(layers, np.zeros(qubits + 1)))
    raw = ClassicalRegister(sum(len(layer.measured) for layer in layers))
    circuit = QuantumCircuit(QuantumRegister(qubits), raw)
    for layer in layers:
        for correction in layer.corrections:
            with circuit.if_test(as_expression(correction.condition, raw)):
                circuit.unitary(correction.matrix, [correction.position])
        for brick in layer.bricks:
            append_brick(circuit, brick.positions, brick.faultless[0])
        for position, bit in layer.measured:
            circuit.measure(position, bit)
    return count(AerSimulator(**OPTIONS[kind]), circuit, shots, rng)


def append_brick(circuit: QuantumCircuit, positions: range, matrix: Matrices) -> None:
    gate = UnitaryGate(matrix, check_input=False)
    unchecked_append(circuit)(CircuitInstruction(gate, [circuit.qubits[p] for p in positions]))


def count(
    simulator: AerSimulator, circuit: QuantumCircuit, shots: int, rng: np.random.Generator
) -> Counter[int]:
    """How often the circuit gives each outcome."""
    counts: Counter[int] = Counter()
    for done in range(0, shots, _SHOTS_A_RUN):
        run = min(_SHOTS_A_RUN, shots - done)
        data = data_of(simulator, circuit, shots=run, seed_simulator=int(rng.integers(2**31)))
        counts.update({int(key, 16): times for key, times in data["counts"].items()})
    return counts


def data_of(simulator: AerSimulator, circuit: QuantumCircuit, **options: int) -> dict[str, Any]:
    """What a run of the circuit saved, or `AerError`."""
    if not (result := simulator.run(circuit, **options).result()).success:
        raise AerError(result.status)
    return dict(result.data())
