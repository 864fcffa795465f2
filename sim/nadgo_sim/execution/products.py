"""States without entanglement, held qubit by qubit, for legs whose bricks entangle nothing.

This is exact without noise. A fault inside such a brick can entangle its pair. One term of the
pair's Schmidt decomposition is then drawn, which keeps the state of each of the two qubits and
loses only part of their correlation.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .fusion import Gate

Kets = NDArray[np.complex128]
"""`[position, 2]`: each qubit's amplitudes."""

_ENTANGLED = 1e-4
"""The least product of a pair's Schmidt coefficients that is not just the rounding of phases."""


def basis(qubits: int, bits: int) -> Kets:
    return np.eye(2, dtype=complex)[[bits >> position & 1 for position in range(qubits)]]


class Products:
    """Evolves, samples and collapses `Kets`, as a `Method` does its states."""

    brick_work = 2**12
    """Set by what it costs to keep track of a pattern, which is more than its arithmetic."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def evolve(self, states: Sequence[Kets], gates: Iterable[Gate]) -> list[Kets]:
        kets = np.stack(states, axis=1)
        for positions, matrices in gates:
            low = positions.start
            if len(positions) == 1:
                kets[low] = np.einsum("sab,sb->sa", matrices, kets[low])
            else:
                pairs = (kets[low + 1, :, :, None] * kets[low, :, None, :]).reshape(-1, 4)
                pairs = np.einsum("sab,sb->sa", matrices, pairs).reshape(-1, 2, 2)
                kets[low + 1], kets[low] = self._factors(pairs)
        return list(kets.swapaxes(0, 1))

    def sample(self, state: Kets, positions: Sequence[int], shots: int) -> NDArray[np.int64]:
        read = np.array(positions, np.int64)
        excited = self._rng.random((shots, len(read))) < np.abs(state[read, 1]) ** 2
        return excited @ (1 << read)

    def collapse(self, state: Kets, moves: Mapping[int, tuple[int, int]]) -> Kets:
        state = state.copy()
        for position, (_, left) in moves.items():
            state[position] = 1 - left, left
        return state

    def _factors(self, pairs: NDArray[np.complex128]) -> tuple[Kets, Kets]:
        """The high and the low qubit of each of `pairs[state, high, low]`."""
        weights = (pairs.real**2 + pairs.imag**2).sum(axis=2)
        low = pairs[np.arange(len(pairs)), weights.argmax(axis=1)]
        low /= np.sqrt(weights.max(axis=1, keepdims=True))
        high = np.einsum("sab,sb->sa", pairs, low.conj())
        determinant = pairs[:, 0, 0] * pairs[:, 1, 1] - pairs[:, 0, 1] * pairs[:, 1, 0]
        if len(struck := np.flatnonzero(np.abs(determinant) > _ENTANGLED)):
            highs, values, lows = np.linalg.svd(pairs[struck])
            term = (self._rng.random(len(struck)) < values[:, 1] ** 2).astype(np.int64)
            each = np.arange(len(struck))
            high[struck], low[struck] = highs[each, :, term], lows[each, term]
        return high, low
