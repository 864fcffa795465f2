"""The simulated tile and the classical simulators, as the router's backends."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError
from nadgo_host.routing.backend import Backend, BackendError, whole_block

from ..tile import Tile
from . import statevector
from .faults import Patterns, misread, sample_patterns
from .fusion import Layer, bond_qubits, fuse

if TYPE_CHECKING:
    from nadgo_host.padding.instance import Instance

Queue = Callable[[], float]

ALWAYS_STATEVECTOR_QUBITS = 16
MOST_STATEVECTOR_QUBITS = 24
FEWEST_PATTERNS, MOST_PATTERNS = 8, 4096
BLOCK_WORK = 2**28
"""The amplitudes a block may update, unless that would leave it under `FEWEST_PATTERNS`."""
# The cost of a brick, in the same unit: beyond its amplitudes, and in a matrix product state.
_BRICK_WORK, _MPS_BRICK_WORK = 64, 2**15


def random_queue(mean: float, rng: np.random.Generator) -> Queue:
    """Other tenants' jobs: a fresh Poisson draw at every look."""
    return lambda: float(rng.poisson(mean))


class TileBackend:
    """A simulated tile. Turning its noise off changes its outcomes and nothing else."""

    kind = "tile"
    ideal = False

    def __init__(self, tile: Tile, queue: Queue = lambda: 0.0, *, noise: bool = True) -> None:
        self.name: str = tile.name
        self.device = tile
        self.target: Target = tile.target
        self.queue = queue
        self.crosstalk_norm = tile.crosstalk_norm
        self.noise = noise
        self._imperfections = tile.imperfections if noise else None

    def execute(
        self,
        instance: "Instance",
        shots: int,
        seed: int,
        jitter_ns: Sequence[float] | None = None,
        level: int = 0,
    ) -> Mapping[int, int]:
        program, rng = instance.computation(jitter_ns, level), np.random.default_rng(seed)
        layers, qubits = fuse(program), len(program.placement.qubits)
        dense = _suits_a_statevector(layers, qubits)
        if self._imperfections:
            work = 2**qubits + _BRICK_WORK if dense else _MPS_BRICK_WORK
            affordable = BLOCK_WORK // (work * sum(len(layer.bricks) for layer in layers))
            most = min(max(affordable, FEWEST_PATTERNS), MOST_PATTERNS)
            patterns = sample_patterns(program, self._imperfections, shots, most, rng)
        else:
            patterns = Patterns.faultless(program, shots)
        if dense:
            counts: Mapping[int, int] = statevector.sample(layers, patterns, rng)
        else:
            counts = _on_aer(self.name, "mps", layers, patterns, rng)
        if self._imperfections:
            counts = misread(counts, program, rng)
        return whole_block(self.name, counts, shots)


class Simulator:
    """A noiseless Aer method. For its blocks the controller plays the schedule of `like`."""

    ideal = True
    device = None

    def __init__(self, name: str, kind: str, like: Backend, queue: Queue = lambda: 0.0) -> None:
        from . import aer

        if kind == "gpu" and not aer.has_gpu():
            raise InputError(
                f"backend {name}: Aer finds no GPU here. On a machine with CUDA, install "
                'qiskit-aer-gpu; otherwise use kind = "statevector".'
            )
        self.name = name
        self.kind = kind
        self.target: Target = like.target
        self.queue = queue
        self.crosstalk_norm = like.crosstalk_norm

    def execute(
        self,
        instance: "Instance",
        shots: int,
        seed: int,
        jitter_ns: Sequence[float] | None = None,
        level: int = 0,
    ) -> Mapping[int, int]:
        program, rng = instance.computation(jitter_ns, level), np.random.default_rng(seed)
        patterns = Patterns.faultless(program, shots)
        counts = _on_aer(self.name, self.kind, fuse(program), patterns, rng)
        return whole_block(self.name, counts, shots)


def _suits_a_statevector(layers: Sequence[Layer], qubits: int) -> bool:
    if not ALWAYS_STATEVECTOR_QUBITS < qubits <= MOST_STATEVECTOR_QUBITS:
        return qubits <= ALWAYS_STATEVECTOR_QUBITS
    # A brick costs the cube of the bond dimension in a matrix product state.
    return 3 * bond_qubits(layers) > qubits


def _on_aer(
    name: str, kind: str, layers: Sequence[Layer], patterns: Patterns, rng: np.random.Generator
) -> Mapping[int, int]:
    from . import aer

    try:
        return aer.sample(layers, patterns, rng, kind)
    except (aer.AerError, MemoryError) as error:
        raise BackendError(f"backend {name} failed: {getattr(error, 'message', error)}") from error
