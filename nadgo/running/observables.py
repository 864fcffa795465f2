"""Reads observables in each form that Qiskit's estimators take."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from nadgo_artefacts.errors import InputError

Observable: TypeAlias = str | Pauli | SparsePauliOp | SparseObservable | Mapping[str | Pauli, float]

MAX_EXPANDED_TERMS = 4096
"""Of an observable with projectors, each of which doubles the Pauli strings of its term."""


def operators(observables: Observable | Iterable[Observable]) -> list[SparsePauliOp]:
    """One observable or several, each as a sum of Pauli strings with real coefficients."""
    single = isinstance(observables, str | Pauli | SparsePauliOp | SparseObservable | Mapping)
    listed = observables if isinstance(observables, Iterable) and not single else [observables]
    if not (found := [_operator(each) for each in listed]):
        raise InputError("a cut gives only expectation values, so it needs an observable")
    return found


def _operator(observable: object) -> SparsePauliOp:
    try:
        if isinstance(observable, SparseObservable):
            operator = _without_projectors(observable)
        elif isinstance(observable, Mapping):
            operator = SparsePauliOp(list(observable), [complex(c) for c in observable.values()])
        else:
            operator = SparsePauliOp(observable)
        weights = operator.coeffs.astype(complex)
    except InputError:
        raise
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(
            f"{observable!r:.80} is not an observable. Write one of I, X, Y and Z for each qubit."
        ) from error
    if not np.isfinite(weights).all() or not np.allclose(weights.imag, 0):
        raise InputError("an observable's coefficients must be real and finite")
    return operator


def _without_projectors(observable: SparseObservable) -> SparsePauliOp:
    projectors = [sum(c not in "XYZ" for c in label) for label, _, _ in observable.to_sparse_list()]
    if sum(2**count for count in projectors if count) > MAX_EXPANDED_TERMS:
        raise InputError(
            f"an observable's projectors make more than the limit of {MAX_EXPANDED_TERMS:,} "
            "Pauli strings. Project fewer qubits."
        )
    return SparsePauliOp.from_sparse_observable(observable)
