"""The qubits of a simulated tile, which know only the pulses that reach them."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import Train

from ..tile import Tile
from .path_noise import PathNoise

NARROW_QUBITS = 8
"""Up to here every shot has a state of its own, and reads the same alone as in a block."""
LEAST_TOGETHER = 32
"""Fewer noisy shots than this are simulated sooner one by one than side by side."""


class Qubits(Protocol):
    """The qubits of one path, for one block of shots."""

    def begin(self, first_shot: int, shots: int) -> None:
        """Starts these shots of the block, in the ground state."""

    def play(self, train: Train) -> NDArray[np.bool_]:
        """Plays a train, and returns `[shot, position]`: what each read, or False if none did.

        The state carries on to the next call. A pulse beyond the end of the path does nothing.
        """


def open_qubits(tile: Tile, path: Sequence[int], *, noise: bool, seed: int) -> Qubits:
    """The qubits of `tile` along `path`, where `path[position]` is a physical qubit."""
    errors = PathNoise.of(tile.imperfections, path)
    if len(path) > NARROW_QUBITS:
        from .wide import WideQubits

        return WideQubits(tile.name, errors, noise=noise, seed=seed)
    from .narrow import NarrowQubits

    return NarrowQubits(errors, noise=noise, seed=seed)
