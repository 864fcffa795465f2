"""Measuring an estimator's observables: the circuits to run, and the values from their counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from nadgo_artefacts.errors import InputError
from nadgo_host.circuits import load_circuit
from nadgo_host.padding.narrowing import narrowed

_AXES = dict(zip("IZ01X+-Yrl", "IZZZXXXYYY", strict=True))
"""The axis along which each letter of a term is measured. All but I, X, Y and Z are projectors."""
_VALUES = {"I": (1, 1), **dict.fromkeys("XYZ", (1, -1))}
_VALUES |= dict.fromkeys("0+r", (1, 0)) | dict.fromkeys("1-l", (0, 1))
"""Each letter's value when its qubit reads 0, and when it reads 1."""


class Measurements:
    """One circuit for each set of a pub's parameter values and each basis that it needs.

    Every circuit measures every qubit, so the readouts do not show what an observable acts on.
    """

    def __init__(self, pub: EstimatorPub) -> None:
        circuit = pub.circuit
        _refuse_final_measurements(circuit)
        numbers = np.arange(pub.parameter_values.size).reshape(pub.parameter_values.shape)
        self._bindings, self._observables = np.broadcast_arrays(
            numbers, np.asarray(pub.observables)
        )

        terms: dict[int, dict[str, None]] = defaultdict(dict)
        for binding, observable in zip(self._bindings.flat, self._observables.flat, strict=True):
            terms[binding] |= dict.fromkeys(observable)
        observed = {
            qubit
            for term in set().union(*terms.values())
            for qubit, letter in enumerate(reversed(term))
            if letter != "I"
        }
        marked = circuit.copy()
        for qubit in sorted(observed):  # An idle qubit of a device is kept if it is observed.
            marked.x([qubit, qubit])
        narrow = narrowed(marked)
        self._kept, self._first_clbit = list(narrow.kept), circuit.num_clbits
        bound = pub.parameter_values.bind_all(narrow.circuit).ravel()

        self.circuits: list[QuantumCircuit] = []
        self._measured_by: dict[tuple[int, str], int] = {}
        for binding, wanted in sorted(terms.items()):
            for basis, members in _grouped(list(wanted), self._kept):
                self._measured_by |= {(binding, term): len(self.circuits) for term in members}
                self.circuits.append(load_circuit(_measuring(bound[binding], basis)))

    def expectations(
        self, counts: Sequence[Mapping[int, int]]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each expectation value, and the variance of its estimate from one shot of each circuit.

        Terms that share a basis are summed shot by shot, so their covariance is counted.
        """
        clbits = range(self._first_clbit, self._first_clbit + len(self._kept))
        read = [np.array([[key >> bit & 1 for bit in clbits] for key in each]) for each in counts]
        means, variances = np.zeros(self._bindings.shape), np.zeros(self._bindings.shape)
        for index in np.ndindex(means.shape):
            sums: dict[int, NDArray[np.float64]] = {}
            for term, coefficient in self._observables.item(index).items():
                circuit = self._measured_by[self._bindings.item(index), term]
                table = np.array([_VALUES[term[-1 - qubit]] for qubit in self._kept])
                values = table[np.arange(len(table)), read[circuit]].prod(axis=1)
                sums[circuit] = sums.get(circuit, 0) + coefficient * values
            for circuit, values in sums.items():
                times = list(counts[circuit].values())
                mean = np.average(values, weights=times)
                means[index] += mean
                variances[index] += np.average((values - mean) ** 2, weights=times)
        return means, variances


def _refuse_final_measurements(circuit: QuantumCircuit) -> None:
    """Refuse a sampler's circuit, whose readouts would collapse the state to be estimated."""
    if not circuit.num_clbits:
        return
    without = circuit.remove_final_measurements(inplace=False)
    if without.count_ops().get("measure", 0) < circuit.count_ops().get("measure", 0):
        raise InputError(
            "the circuit ends with measurements, and an estimator adds its own. "
            "Call remove_final_measurements() on it first."
        )


def _grouped(terms: Sequence[str], qubits: Sequence[int]) -> list[tuple[list[str], list[str]]]:
    """Bases, as an axis for each of `qubits`, each with the terms that it measures.

    Each term joins the first basis that agrees with it, and the widest terms go first.
    """
    groups: list[tuple[list[str], list[str]]] = []
    for term in sorted(terms, key=lambda term: (term.count("I"), term)):
        axes = [_AXES[term[-1 - qubit]] for qubit in qubits]
        for basis, members in groups:
            if all("I" in pair or pair[0] == pair[1] for pair in zip(basis, axes, strict=True)):
                basis[:] = (
                    old if new == "I" else new for old, new in zip(basis, axes, strict=True)
                )
                members.append(term)
                break
        else:
            groups.append((axes, [term]))
    return groups or [(["I"] * len(qubits), [])]


def _measuring(circuit: QuantumCircuit, basis: Sequence[str]) -> QuantumCircuit:
    """The circuit, followed by a readout of each qubit along its axis into a new clbit."""
    measuring, clbits = circuit.copy(), [Clbit() for _ in basis]
    measuring.add_bits(clbits)
    for qubit, axis in enumerate(basis):
        if axis == "Y":
            measuring.sdg(qubit)
        if axis in "XY":
            measuring.h(qubit)
    measuring.measure(range(len(basis)), clbits)
    return measuring
