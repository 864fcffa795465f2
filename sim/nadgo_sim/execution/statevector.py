"""Many patterns of faults at once, each on its own statevector.

Aer spends longer accepting a small circuit than running it, and every pattern is a new circuit.
Here a brick is one matrix product over a whole batch of patterns.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from .fusion import Gate
from .products import Kets

State = NDArray[np.complex64]

_BATCH_AMPLITUDES = 2**16
# BLAS shares a longer product among threads, which on a busy machine is far slower.
_COLUMNS = 512


class Statevectors:
    """The `Method` that holds every amplitude."""

    def __init__(self, qubits: int, rng: np.random.Generator) -> None:
        self._qubits, self._rng = qubits, rng
        self.batch = max(1, _BATCH_AMPLITUDES >> qubits)
        self.brick_work = 2**qubits + 64

    def product(self, kets: Kets) -> State:
        return reduce(lambda low, ket: np.outer(ket, low).ravel(), kets.astype(np.complex64))

    def evolve(self, states: Sequence[State], gates: Iterable[Gate]) -> list[State]:
        batch = np.stack(states)
        for _, matrices in gates:
            batch = _apply(matrices.astype(np.complex64), batch)
        return list(batch.reshape(len(states), -1))

    def sample(self, state: State, positions: Sequence[int], shots: int) -> NDArray[np.int64]:
        cumulative = np.cumsum(state.real**2 + state.imag**2, dtype=float)
        found = cumulative.searchsorted(cumulative[-1] * self._rng.random(shots), side="right")
        return found & sum(1 << position for position in positions)

    def collapse(self, state: State, moves: Mapping[int, tuple[int, int]]) -> State:
        for position, (found, left) in moves.items():
            halves = state.reshape(-1, 2, 2**position)
            state = np.zeros_like(halves)
            state[:, left] = halves[:, found]
        return state.ravel() / np.sqrt((state.real**2 + state.imag**2).sum())

    def size_bytes(self, state: State) -> int:
        return state.nbytes


def _apply(matrices: NDArray[np.complex64], states: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Acts on the lowest qubits and makes them the highest, so that a layer comes full circle."""
    size, width, _ = matrices.shape
    columns = min(states[0].size // width, _COLUMNS)
    before = states.reshape(size, -1, columns, width)
    after = np.empty((size, width, before.shape[1], columns), np.complex64)
    np.matmul(matrices[:, None], before.mT, out=after.swapaxes(1, 2))
    return after
