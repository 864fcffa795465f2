"""Instances, tiles and comparisons that the tests of the simulated backends share."""

from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.stats import chi2_contingency, chisquare

from nadgo_host.padding.design import design_frames
from nadgo_host.padding.instance import Instance
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.schedule.steps import Branch, Condition
from nadgo_sim.tile import Tile

TILE = Tile()
SIGNIFICANCE = 1e-3


def random_instance(qubits, depth_class, rounds=0, target=TILE.target):
    """Random frames, and after each round a random branch on every position."""
    rng = np.random.default_rng(1)
    public_class = PublicClass(qubits, depth_class, rounds)
    steps, template = public_class.steps, Template(public_class, target)
    branches = tuple(
        Branch(index + 1, position, Condition((bit,), frozenset({1})), tuple(rng.uniform(0, 3, 3)))
        for index, step in enumerate(steps[:-1])
        for _, bit in step.measured
        for position in range(qubits)
    )
    schedule = template.schedules[0]
    cover, frames, prelude = (
        design_frames(count, qubits, rng)
        for count in (len(schedule.steps) - len(steps), len(steps), len(schedule.prelude.steps))
    )
    place = public_class, template.placements[0], target.num_qubits, template.schedules
    return Instance(*place, cover, frames, branches, prelude_frames=prelude)


def classical_instance(qubits, depth_class, rounds=0, target=TILE.target):
    """Every slot an X, so that there is one right outcome and every error shows."""
    instance = random_instance(qubits, depth_class, rounds, target)
    return replace(instance, frames=np.zeros_like(instance.frames), branches=())


def ghz(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    circuit.measure_all()
    return circuit


def scaled_tile(**scales):
    """A tile with the named imperfections multiplied, and no others."""
    tile, changed = Tile(), {}
    for name, values in vars(tile.imperfections).items():
        scale = scales.get(name, 1e9 if name.endswith("_s") else 1e-9)
        if isinstance(values, dict):
            changed[name] = {pair: scale * value for pair, value in values.items()}
        else:
            changed[name] = tuple(scale * value for value in values)
    tile.imperfections = replace(tile.imperfections, **changed)
    return tile


def agreement(one, other):
    """The p-value of two sets of counts coming from one distribution."""
    table = np.array([[one.get(key, 0), other.get(key, 0)] for key in {*one, *other}])
    rare = table.sum(axis=1) < 10
    table = np.vstack([table[~rare], table[rare].sum(axis=0)])
    return chi2_contingency(table[table.any(axis=1)]).pvalue


def distance(one, other):
    shares = [{k: v / sum(counts.values()) for k, v in counts.items()} for counts in (one, other)]
    return sum(abs(shares[0].get(key, 0) - shares[1].get(key, 0)) for key in {*one, *other}) / 2


def on_plain_aer(tile, instance, shots, seed=3):
    """What follows the reset, on physical qubits, with the tile's noise on every gate."""
    local = instance.local_circuit()
    circuit = instance.isa_circuit().copy_empty_like().compose(local, instance.placement.qubits)
    result = tile.run(circuit, shots=shots, seed_simulator=seed * shots).result()
    return result.get_counts().int_outcomes()


def assert_samples(counts, instance):
    unitary_part = instance.local_circuit().remove_final_measurements(inplace=False)
    chances = Statevector(unitary_part).probabilities()
    observed = [counts.get(outcome, 0) for outcome in range(len(chances))]
    assert chisquare(observed, chances * sum(counts.values())).pvalue > SIGNIFICANCE
