"""Matrix product states, which Aer evolves and samples.

A state is kept in Aer's own form between trains: for each position a pair of matrices, one for
|0⟩ and one for |1⟩, and for each bond its Schmidt coefficients.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveMatrixProductState, SetMatrixProductState

from . import aer
from .fusion import Gate, Matrices
from .products import Kets

State = tuple[list[tuple[Matrices, Matrices]], list[NDArray[np.float64]]]

_NEGLIGIBLE = 1e-10
"""The weight that a bond may drop. The rounding of phases would otherwise fill every bond."""


class MatrixProductStates:
    """The `Method` for wide states with little entanglement."""

    batch = 1
    brick_work = 2**15

    def __init__(self, qubits: int, rng: np.random.Generator) -> None:
        self._qubits, self._rng = qubits, rng
        self._simulator = AerSimulator(
            **aer.OPTIONS["mps"], matrix_product_state_truncation_threshold=_NEGLIGIBLE
        )

    def product(self, kets: Kets) -> State:
        sites = kets.reshape(-1, 2, 1, 1)
        return [(zero, one) for zero, one in sites], [np.ones(1)] * (self._qubits - 1)

    def evolve(self, states: Sequence[State], gates: Iterable[Gate]) -> list[State]:
        (state,) = states
        circuit = self._starting_in(state)
        for positions, (matrix,) in gates:
            aer.append_brick(circuit, positions, matrix)
        circuit.append(SaveMatrixProductState(self._qubits, "state"), circuit.qubits)
        return [aer.data_of(self._simulator, circuit, shots=1)["state"]]

    def sample(self, state: State, positions: Sequence[int], shots: int) -> NDArray[np.int64]:
        circuit = self._starting_in(state)
        circuit.measure(positions, positions)
        counts = aer.count(self._simulator, circuit, shots, self._rng)
        return self._rng.permutation(np.repeat(list(counts), list(counts.values())))

    def collapse(self, state: State, moves: Mapping[int, tuple[int, int]]) -> State:
        """Aer cannot be told an outcome, so this projects and restores the canonical form."""
        pairs, bonds = state
        sites, carried = [], np.ones((1, 1))
        for position, (pair, bond) in enumerate(zip(pairs, [*bonds, np.ones(1)], strict=True)):
            site = carried @ np.array(pair) * bond
            if position in moves:
                found, left = moves[position]
                site = np.eye(2)[left, :, None, None] * site[found]
            isometry, carried = np.linalg.qr(site.reshape(-1, len(bond)))
            sites.append(isometry.reshape(2, site.shape[1], -1))

        pairs, bonds, carried = [], [np.ones(1)], np.ones((1, 1))
        for site in reversed(sites):
            left_vectors, values, right = np.linalg.svd(np.hstack(site @ carried), False)
            kept = values**2 > _NEGLIGIBLE
            zero, one = np.hsplit(right[kept], 2)
            pairs.append((zero / bonds[-1], one / bonds[-1]))
            bonds.append(values[kept] / np.linalg.norm(values[kept]))
            carried = left_vectors[:, kept] * bonds[-1]
        return pairs[::-1], bonds[-2:0:-1]

    def size_bytes(self, state: State) -> int:
        # Small arrays cost more in their headers than in their numbers.
        return sum(2 * zero.nbytes + 512 for zero, _ in state[0])

    def _starting_in(self, state: State) -> QuantumCircuit:
        circuit = QuantumCircuit(self._qubits, self._qubits)
        circuit.append(SetMatrixProductState(state), circuit.qubits)
        return circuit
