"""A tile's imperfections along one path, by position."""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import InputError

from ..tile import Imperfections


class PathNoise(NamedTuple):
    """The channels that `tile_noise` defines. It is a tuple so that a numba kernel can take it."""

    sx_fault: NDArray[np.float64]
    """The chance that one of the 3 Paulis follows an SX."""
    cz_fault: NDArray[np.float64]
    """The chance that one of the 15 pairs of Paulis follows a CZ with the next position."""
    misread: NDArray[np.float64]
    decay_per_ns: NDArray[np.float64]
    """1/T1."""
    dephasing_per_ns: NDArray[np.float64]
    """1/T2, less the part that decay explains."""
    zz_rad_per_ns: NDArray[np.float64]
    """`[position, position]`: how fast the angle of an RZZ grows while both wait."""

    @classmethod
    def of(cls, values: Imperfections, path: Sequence[int]) -> "PathNoise":
        qubits = list(path)
        edges = [(min(edge), max(edge)) for edge in pairwise(qubits)]
        distinct = set(qubits) & set(range(len(values.t1_s)))
        if not 0 < len(distinct) == len(qubits) or not set(edges) <= values.cz_error.keys():
            raise InputError(
                f"{qubits} is not a path on the tile; give distinct qubits, each coupled to the "
                "next."
            )
        zz_hz = np.zeros((len(qubits), len(qubits)))
        for (a, one), (b, other) in permutations(enumerate(qubits), 2):
            zz_hz[a, b] = values.zz_hz.get((min(one, other), max(one, other)), 0.0)
        decay_per_ns = 1e-9 / np.take(values.t1_s, qubits)
        # A Pauli on d states has an average infidelity of d/(d + 1).
        return cls(
            sx_fault=3 / 2 * np.take(values.sx_error, qubits),
            cz_fault=5 / 4 * np.array([values.cz_error[edge] for edge in edges]),
            misread=np.take(values.readout_error, qubits),
            decay_per_ns=decay_per_ns,
            dephasing_per_ns=np.maximum(1e-9 / np.take(values.t2_s, qubits) - decay_per_ns / 2, 0),
            zz_rad_per_ns=np.pi * 1e-9 * zz_hz,
        )

    @property
    def qubits(self) -> int:
        return len(self.sx_fault)
