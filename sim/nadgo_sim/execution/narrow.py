"""A few qubits, simulated pulse by pulse with one quantum trajectory for each shot.

A shot's random numbers depend on the seed, its number and the pulses that it really received
since its reset, so it reads the same whether it is played alone or among others.

An observer can time a block, so the work depends on which pulses play and not on their phases.
Shots share work only until a train follows a readout with no reset between. After that they may
have branched, and each is worked out in full whether it did or not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import Train

from .arrivals import arrivals, check_train
from .lockstep import play_together
from .path_noise import PathNoise
from .qubits import LEAST_TOGETHER
from .trajectory import RESET, UNTOUCHED, play_each, seed_streams


class _Shots(NamedTuple):
    """What each shot carries from one train to the next."""

    states: NDArray[np.complex128]
    free_ns: NDArray[np.int64]
    """`[shot, position]`: when the last pulse ended."""
    streams: NDArray[np.uint64]


class NarrowQubits:
    """`Qubits` whose noise is exactly that of `tile_noise`, drawn afresh for every shot."""

    def __init__(self, errors: PathNoise, *, noise: bool, seed: int) -> None:
        self._errors, self._noise = errors, noise
        self._qubits = errors.qubits
        self._key = np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)
        self.begin(0, 0)

    def begin(self, first_shot: int, shots: int) -> None:
        self._shots = _Shots(
            np.zeros((shots, 2**self._qubits), np.complex128),
            np.full((shots, self._qubits), UNTOUCHED),
            np.empty((shots, 1), np.uint64),
        )
        self._shots.states[:, 0] = 1
        self._in_step = True
        seed_streams(self._shots.streams, self._key, first_shot)

    def play(self, train: Train) -> NDArray[np.bool_]:
        shots = len(self._shots.states)
        check_train(train, shots)
        read = np.zeros((shots, self._qubits), np.bool_)
        self._in_step &= bool((train.kind == RESET).any())
        # One layout and type for each argument, so that the kernel is compiled once.
        pulses = np.array(
            [train.kind, train.position, train.duration_ns, train.segment, train.offset_ns],
            np.int64,
        )
        origin_ns, variants, phase = (
            np.array(train.origin_ns, np.int64, order="C"),
            np.array(train.variant, np.int64),
            np.array(train.phase, np.uint32, order="C"),
        )
        played, whole = np.array(train.played, np.bool_, order="C"), bool(train.played.all())
        if self._noise and self._in_step and whole and shots >= LEAST_TOGETHER:
            arrived, resets = arrivals(pulses[0], pulses[1], played[0], self._qubits)
            if resets and not (pulses[0, arrived] == RESET).any():
                given = pulses, arrived, origin_ns, variants, phase
                play_together(*given, *self._errors, *self._shots, read)
                return read
        play_each(
            pulses,
            origin_ns,
            variants,
            phase,
            played,
            whole,
            self._in_step,
            self._noise,
            *self._errors,
            *self._shots,
            read,
        )
        return read

    def excitation(self) -> NDArray[np.float64]:
        """`[shot, position]`: the chance of finding each qubit in |1⟩ after its last pulse."""
        chances = np.abs(self._shots.states) ** 2
        excited = np.arange(2**self._qubits)[:, None] >> np.arange(self._qubits) & 1
        return chances @ excited / chances.sum(axis=1, keepdims=True)
