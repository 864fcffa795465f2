"""From a circuit to a padded Qiskit circuit for the tile, with nothing cached."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit

from nadgo_host.circuits import load_circuit
from nadgo_host.padding import Template, fit_circuit
from nadgo_sim.tile import Tile

from .timing import DEMO_CIRCUIT, Figure, seconds

TARGET = Tile().target


def pad(circuit: QuantumCircuit) -> QuantumCircuit:
    brickwork = fit_circuit(circuit)
    template = Template(brickwork.public_class, TARGET)
    instance = template.instance(brickwork, template.placements[0], np.random.default_rng(0))
    return instance.isa_circuit()


def figures(folder: Path) -> Iterator[Figure]:
    shallow, deep = (random_circuit(8, d, max_operands=2, measure=True, seed=0) for d in (20, 200))
    for name, circuit in ("the demo", load_circuit(DEMO_CIRCUIT)), ("8 random qubits", shallow):
        qiskit_s = seconds(partial(transpile, circuit, target=TARGET, optimization_level=2), 10)
        padding_s = seconds(partial(pad, circuit), 10)
        yield Figure(f"padding's time over Qiskit level 2's, {name}", padding_s / qiskit_s, most=5)
    yield Figure(
        "padding's time at ten times the depth", seconds(partial(pad, deep)) / padding_s, most=12
    )
