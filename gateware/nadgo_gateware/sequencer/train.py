"""The pulses that a sequencer puts out, in the form in which a tile receives them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

PHASE_BITS = 24
"""A phase is a whole number of 2⁻²⁴ turns."""
RAD_PER_PHASE = 2 * np.pi / 2**PHASE_BITS


class PulseKind(IntEnum):
    SX = 0
    """Turns its qubit by π/2 about cos(phase)·X + sin(phase)·Y."""
    CZ = 1
    """Entangles its position with the next."""
    MEASURE = 2
    RESET = 3


def gate_line(kind: NDArray[np.uint8], position: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Each position has three lines in a row: its drive, its readout, and its coupler."""
    return 3 * position.astype(np.int64) + np.array([0, 2, 1, 1])[kind]


@dataclass(frozen=True, eq=False)
class Train:
    """The pulses of one or more shots, up to and including their next readouts.

    Shots of one program differ only in when their segments start and in a few phases, so they
    share one list of pulses, in order of time and then of gate line. Shots that have the same
    phases, and lost the same pulses on the way, share a variant.
    """

    kind: NDArray[np.uint8]
    position: NDArray[np.uint8]
    duration_ns: NDArray[np.int64]
    segment: NDArray[np.int64]
    offset_ns: NDArray[np.int64]
    """From the start of the pulse's segment."""
    origin_ns: NDArray[np.int64]
    """`[shot, segment]`: when each segment starts."""
    variant: NDArray[np.int64]
    """For each shot, its row in `phase` and `played`."""
    phase: NDArray[np.uint32]
    """`[variant, pulse]`. It is 0 for every kind but SX."""
    played: NDArray[np.bool_]
    """`[variant, pulse]`: False for a pulse that never arrived."""

    def start_ns(self, shot: int) -> NDArray[np.int64]:
        return self.origin_ns[shot, self.segment] + self.offset_ns


Respond = Callable[[Train], NDArray[np.bool_]]
"""Plays a train on qubits. Returns `[shot, position]`: what each read, or False if none did."""
