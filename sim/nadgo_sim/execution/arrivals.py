"""Which pulses of a train matter to the qubits of a path."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import PulseKind, Train

_CZ, _RESET = int(PulseKind.CZ), int(PulseKind.RESET)


def check_train(train: Train, shots: int) -> None:
    """Raises `ValueError` unless the train's arrays fit one another and the shots begun."""
    if not len(train.variant) == len(train.origin_ns) == shots:
        raise ValueError(f"a train of {len(train.variant)} shots, but {shots} were begun")
    variants, pulses = train.played.shape
    if (
        train.phase.shape != (variants, pulses)
        or len(train.kind) != pulses
        or not _within(np.array(train.variant, np.int64), variants)
        or not _within(np.array(train.segment, np.int64), train.origin_ns.shape[1])
    ):
        raise ValueError("a train names a pulse, a variant or a segment that it does not hold")


@njit(cache=True)
def _within(indices: NDArray[np.int64], size: int) -> bool:
    for index in indices:  # noqa: SIM110 (numba has no generator expressions)
        if not 0 <= index < size:
            return False
    return True


@njit(cache=True)
def arrivals(
    kind: NDArray[np.int64], position: NDArray[np.int64], played: NDArray[np.bool_], qubits: int
) -> tuple[NDArray[np.int64], bool]:
    """The pulses that reach a qubit after the last reset of them all, and whether there is one."""
    found = np.empty(len(kind), np.int64)
    start = end_of_resets = len(kind)
    resetting = 0
    for pulse in range(len(kind) - 1, -1, -1):
        if not played[pulse] or position[pulse] + (kind[pulse] == _CZ) >= qubits:
            continue
        start -= 1
        found[start] = pulse
        if kind[pulse] != _RESET:
            resetting, end_of_resets = 0, start
            continue
        resetting |= 1 << position[pulse]
        if resetting == (1 << qubits) - 1:
            return found[end_of_resets:], True
    return found[start:], False
