"""A tile's gate and idle noise as Pauli faults between steps, and samples of them.

Any Pauli channel here equals a set of faults that each strike a Poisson number of times, so one
table of rates describes any number of steps. Gate errors are exact in this form. Relaxation and
ZZ are not Pauli channels, and are replaced by their Pauli twirls.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .path_noise import PathNoise

Faults = NDArray[np.uint8]
"""`[pattern, step, position]`: the Pauli ahead of that slot."""

X, Z, Y = 1, 2, 3

_Source = tuple[NDArray[np.float64], tuple[int, int], tuple[int, int]]
"""A rate for each step, two positions, and the fault that strikes each."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """What the qubits undergo that can bring a fault. Arrays are `[step, position]`."""

    sx_pulses: NDArray[np.float64]
    cz_pulses: NDArray[np.float64]
    wait_ns: NDArray[np.float64]
    joint_wait_ns: Mapping[tuple[int, int], Mapping[int, float]]
    """For a pair of neighbours, by step: how long they both waited."""


class FaultRates:
    """How often each fault strikes ahead of each step."""

    def __init__(self, exposure: Exposure, errors: PathNoise) -> None:
        sources = zip(*_sources(exposure, errors), strict=True)
        rates, self._positions, self._codes = map(np.array, sources)
        self._shape = exposure.wait_ns.shape
        self._cumulative = rates.cumsum()
        self.chance = -math.expm1(-self._cumulative[-1])
        """The chance that any strikes."""

    def sample(self, faulty: NDArray[np.bool_], rng: np.random.Generator) -> Faults:
        """A pattern for each entry of `faulty`: at least one fault where it is set, else none."""
        total, rows = self._cumulative[-1], np.flatnonzero(faulty)
        # A Poisson count known not to be zero: the first arrival, and all those after it.
        first = -np.log1p(-rng.random(len(rows)) * self.chance)
        pattern = np.repeat(rows, 1 + rng.poisson(np.maximum(total - first, 0)))
        strikes = np.searchsorted(self._cumulative, total * rng.random(len(pattern)))
        source, step = np.divmod(strikes, self._shape[0])
        faults = np.zeros((len(faulty), *self._shape), np.uint8)
        places = (pattern[:, None], step[:, None], self._positions[source])
        np.bitwise_xor.at(faults, places, self._codes[source].astype(np.uint8))
        return faults


def _sources(exposure: Exposure, errors: PathNoise) -> Iterator[_Source]:
    # Depolarising noise commutes with the gates on its qubits, so it can go ahead of its step.
    for position in range(errors.qubits):
        pulses = exposure.sx_pulses[:, position] * _pauli_rate(errors.sx_fault[position], 3)
        relaxing = exposure.wait_ns[:, position] * errors.decay_per_ns[position] / 4
        dephasing = exposure.wait_ns[:, position] * errors.dephasing_per_ns[position] / 2
        for code, rate in ((X, relaxing), (Y, relaxing), (Z, dephasing)):
            yield pulses + rate, (position, position), (code, 0)

    for edge, chance in enumerate(errors.cz_fault):
        rate = exposure.cz_pulses[:, edge] * _pauli_rate(chance, 15)
        for low, high in product(range(4), repeat=2):
            if low or high:
                yield rate, (edge, edge + 1), (low, high)

    for pair, waits_ns in exposure.joint_wait_ns.items():
        angle = np.zeros(len(exposure.wait_ns))
        angle[list(waits_ns)] = errors.zz_rad_per_ns[pair] * np.array(list(waits_ns.values()))
        # The twirl of RZZ shrinks coherence by the cosine. A rate can only take it to zero.
        yield -np.log(np.cos(np.minimum(angle, np.pi / 2))) / 2, pair, (Z, Z)


def _pauli_rate(chance: float, paulis: int) -> float:
    """The rate of each Pauli in a depolarising channel that brings one with this chance."""
    return -math.log1p(-chance * (paulis + 1) / paulis) / (paulis + 1)
