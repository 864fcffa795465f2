"""Generated programs, read and padded, give what Aer gives for the circuits that they meant."""

from collections import Counter

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from scipy.stats import binom

from nadgo_host.circuits import load_circuit
from nadgo_host.circuits.interpreter import gates, modifiers
from nadgo_host.padding.guards import Guard
from tests.exact import Exact
from tests.generated_qasm import Program
from tests.padded import padded_distribution

SHOTS = 200
CHANCE = 1e-8
"""Of a count so far into one tail. There are 16,000 tails in 1,000 programs."""


def disagreements(seeds):
    """The programs that differ from Aer's counts, or from the meant circuit's exact chances."""
    simulator = AerSimulator(method="statevector", seed_simulator=1, max_parallel_threads=1)
    for seed in seeds:
        program = Program(seed)
        found = padded_distribution(load_circuit(program.text), seed)
        counts = Counter(simulator.run(program.meant, shots=SHOTS).result().get_counts())
        keys = sorted(found.keys() | counts.keys())
        seen, chances = np.array([(counts[key], min(found[key], 1)) for key in keys]).T
        tails = np.minimum(binom.cdf(seen, SHOTS, chances), binom.sf(seen - 1, SHOTS, chances))
        exact = Exact(program.meant).distribution
        distance = sum(abs(found[key] - exact[int(key.replace(" ", ""), 2)]) for key in keys)
        if tails.min() < CHANCE or distance > 1e-6:
            yield f"// Seed {seed}: off by {distance:.2g}\n{program.text}"


def test_forty_programs_agree():
    assert list(disagreements(range(1000, 1040))) == []


@pytest.mark.slow
def test_a_thousand_programs_agree():
    assert list(disagreements(range(1000))) == []


def bind_alphabetically(monkeypatch):
    define = gates.Gates.define

    def sort_and_define(self, node):
        node.arguments.sort(key=lambda argument: argument.name)
        define(self, node)

    monkeypatch.setattr(gates.Gates, "define", sort_and_define)


def take_negctrl_for_ctrl(monkeypatch):
    controlled = modifiers.controlled
    monkeypatch.setattr(modifiers, "controlled", lambda *each: controlled(*each[:-1], 1))


def ignore_conditions_in_padding(monkeypatch):
    monkeypatch.setattr(Guard, "__and__", lambda outer, _: outer)


@pytest.mark.parametrize(
    "plant", [bind_alphabetically, take_negctrl_for_ctrl, ignore_conditions_in_padding]
)
def test_a_planted_fault_is_found(plant, monkeypatch):
    plant(monkeypatch)
    assert next(disagreements(range(1000, 1040)), None)
