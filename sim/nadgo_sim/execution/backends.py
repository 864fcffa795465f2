"""The simulated tile and the classical simulators, as the router's backends."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from qiskit.transpiler import Target

from nadgo_artefacts.errors import InputError
from nadgo_host.routing.backend import Backend, whole_block

from ..tile import Tile
from .fusion import fuse

if TYPE_CHECKING:
    from nadgo_host.padding.instance import Instance

Queue = Callable[[], float]


def random_queue(mean: float, rng: np.random.Generator) -> Queue:
    """Other tenants' jobs: a fresh Poisson draw at every look."""
    return lambda: float(rng.poisson(mean))


class TileBackend:
    """A simulated tile, whose outcomes come from `open_qubits`. `noise` changes only those."""

    kind = "tile"
    ideal = False

    def __init__(self, tile: Tile, queue: Queue = lambda: 0.0, *, noise: bool = True) -> None:
        self.name: str = tile.name
        self.device = tile
        self.target: Target = tile.target
        self.queue = queue
        self.crosstalk_norm = tile.crosstalk_norm
        self.noise = noise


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
        self, instance: "Instance", shots: int, seed: int, level: int = 0
    ) -> Mapping[int, int]:
        """Exactly `shots` outcomes of the raw register, or `BackendError`.

        Only the circuit's own rung is simulated. The bits of the others are 0.
        """
        from . import aer

        layers, rng = fuse(instance.computation(level=level)), np.random.default_rng(seed)
        with aer.failing_as(self.name):
            own = aer.sample(layers, shots, rng, self.kind)
        counts = {raw << instance.first_bit: times for raw, times in own.items()}
        return whole_block(self.name, counts, shots)
