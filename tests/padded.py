"""The exact counts of a circuit after it has been padded."""

from collections import Counter
from functools import cache

import numpy as np
from qiskit.providers.fake_provider import GenericBackendV2

from nadgo_host.padding import Template, fit_circuit
from tests.exact import Exact


@cache
def device():
    line = [[qubit, qubit + 1] for qubit in range(5)]
    basis = ["cz", "rz", "sx", "x"]
    return GenericBackendV2(6, basis, coupling_map=line, control_flow=True, seed=1).target


@cache
def template(public_class):
    return Template(public_class, device())


def padded_distribution(circuit, seed=0):
    """The chance of each key of the counts, in the tightest class that holds the circuit."""
    brickwork = fit_circuit(circuit, fit_circuit(circuit).layers_needed)
    padding = template(brickwork.public_class)
    instance = padding.instance(brickwork, padding.placements[0], np.random.default_rng(seed))
    return Counter(brickwork.decode(Exact(instance.local_circuit()).distribution))
