"""The circuits that the evaluation plays."""

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

from nadgo_host.padding.brickwork import Brickwork, fit_alike
from nadgo_host.padding.public_class import CEILINGS, PublicClass, brick_edges

WIDEST_LADDER = 8
"""The most qubits at which episodes play a ladder.

No artefact ships for a wider one, so wider episodes play one rung of `WIDE_DEPTH_CLASS`.
"""
WIDE_DEPTH_CLASS = 8
RANDOM_DEPTHS = (1, 2, 3, 4, 6, 8)
QAOA_ROUNDS = (1, 2)


def local_random(qubits: int, depth: int) -> QuantumCircuit:
    """Layers of Haar-random gates between neighbours."""
    rng, circuit = np.random.default_rng([qubits, depth]), QuantumCircuit(qubits, name="random")
    for layer in range(depth):
        for edge in brick_edges(qubits, layer):
            circuit.unitary(random_unitary(4, seed=rng), [edge, edge + 1])
    circuit.measure_all()
    return circuit


def qaoa(qubits: int, rounds: int) -> QuantumCircuit:
    """Build a QAOA circuit for MaxCut on a path, with its angles on a linear ramp."""
    circuit = QuantumCircuit(qubits, name="qaoa")
    circuit.h(range(qubits))
    for ramp in (np.arange(rounds) + 0.5) / rounds:
        for edge in (*brick_edges(qubits, 0), *brick_edges(qubits, 1)):
            circuit.rzz(1.5 * ramp, edge, edge + 1)
        circuit.rx(1.5 * (1 - ramp), range(qubits))
    circuit.measure_all()
    return circuit


def feeding_forward(qubits: int, targets: int) -> QuantumCircuit:
    """One mid-circuit measurement, whose outcome steers a gate on each of `targets` qubits."""
    circuit = QuantumCircuit(qubits, qubits + 1, name="feed-forward")
    circuit.h(range(qubits))
    circuit.measure(0, qubits)
    circuit.h(0)
    for target in range(1, 1 + targets):
        with circuit.if_test((circuit.clbits[qubits], 1)):
            circuit.ry(target, target)
    circuit.measure(range(qubits), range(qubits))
    return circuit


def tier_class(qubits: int) -> PublicClass:
    """The class that the tiers play at this width."""
    if qubits > WIDEST_LADDER:
        return PublicClass(qubits, WIDE_DEPTH_CLASS)
    return PublicClass(qubits, CEILINGS[0], form="ladder")


def workload(public_class: PublicClass, seed: int) -> Brickwork:
    """Return an episode's compiled circuit. Seeds cycle through the random and QAOA circuits."""
    return _compiled(public_class, seed % (len(RANDOM_DEPTHS) + len(QAOA_ROUNDS)))


@cache
def _compiled(public_class: PublicClass, turn: int) -> Brickwork:
    qubits = public_class.qubits
    if turn < len(RANDOM_DEPTHS):
        circuit = local_random(qubits, RANDOM_DEPTHS[turn])
    else:
        circuit = qaoa(qubits, QAOA_ROUNDS[turn - len(RANDOM_DEPTHS)])
    return fit_alike([circuit], calibrated=[public_class])[0]
