"""The quantum trajectory of one noisy shot after another, pulse by pulse.

Whatever acts on one qubit is gathered in a pending 2 × 2 matrix, and reaches the state only when
something needs it there. The state is normalised only when it is looked at.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import RAD_PER_PHASE, PulseKind

from .arrivals import arrivals

State = NDArray[np.complex128]
"""Amplitudes, with position 0 as the least significant bit."""
Pending = NDArray[np.complex128]
"""`[position, 4]`: a matrix, row by row, that is yet to act on the state."""
Stream = NDArray[np.uint64]
"""One word: the state of a SplitMix64 generator."""

SX, CZ, MEASURE, RESET = map(int, PulseKind)
UNTOUCHED = -(2**62)
"""Stands for the end of the last pulse of a qubit that has had none since the ground state."""
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
ROOT_HALF = math.sqrt(0.5)
AXES = np.exp(1j * RAD_PER_PHASE * np.outer([1, 2**8, 2**16], np.arange(256)))
"""`[byte, value]`: what each byte of a phase contributes to exp(iφ)."""


@njit(cache=True)
def play_each(
    pulses: NDArray[np.int64],
    origin_ns: NDArray[np.int64],
    variants: NDArray[np.int64],
    phase: NDArray[np.uint32],
    played: NDArray[np.bool_],
    all_played: bool,
    in_step: bool,
    noise: bool,
    sx_fault: NDArray[np.float64],
    cz_fault: NDArray[np.float64],
    misread: NDArray[np.float64],
    decay_per_ns: NDArray[np.float64],
    dephasing_per_ns: NDArray[np.float64],
    zz_rad_per_ns: NDArray[np.float64],
    states: NDArray[np.complex128],
    all_free_ns: NDArray[np.int64],
    streams: NDArray[np.uint64],
    read: NDArray[np.bool_],
) -> None:
    """Plays each shot. If they are `in_step`, a run of shots of one variant shares what it can."""
    kind, position, duration_ns = pulses[0], pulses[1], pulses[2]
    segment, offset_ns = pulses[3], pulses[4]
    qubits = len(sx_fault)
    pending = np.zeros((qubits, 4), np.complex128)
    pending[:, 0] = pending[:, 3] = 1
    axes = np.empty(len(kind), np.complex128)
    # Without noise, equal shots share their state up to the first collapse.
    shared, shared_pulses = np.empty(states.shape[1], np.complex128), 0
    variant, arrived, resets = -1, np.empty(0, np.int64), False

    for shot in range(len(states)):
        state, free_ns, stream = states[shot], all_free_ns[shot], streams[shot]
        if variants[shot] != variant or not in_step:
            if variant < 0 or not all_played:
                arrived, resets = arrivals(kind, position, played[variants[shot]], qubits)
            variant, shared_pulses = variants[shot], 0
            for pulse in arrived:
                word = phase[variant, pulse]
                fine = AXES[0, word & 255] * AXES[1, word >> 8 & 255]
                axes[pulse] = fine * AXES[2, word >> 16 & 255]
        if resets:
            state[:], free_ns[:] = 0, UNTOUCHED
            state[0] = 1
        if shared_pulses:
            _copy(shared, state)

        settled, shareable = False, in_step and resets and not noise and not shared_pulses
        for index in range(shared_pulses, len(arrived)):
            pulse = arrived[index]
            here = position[pulse]
            if noise:
                now_ns = origin_ns[shot, segment[pulse]] + offset_ns[pulse]
                for each in range(here, here + 1 + (kind[pulse] == CZ)):
                    if free_ns[each] < now_ns:
                        _couple(state, pending, free_ns, each, now_ns, zz_rad_per_ns)
                        if free_ns[each] != UNTOUCHED:
                            wait_ns = now_ns - free_ns[each]
                            decay, dephasing = decay_per_ns[each], dephasing_per_ns[each]
                            relax(
                                state, pending, stream, each, wait_ns * decay, wait_ns * dephasing
                            )
                        settled = False
                    free_ns[each] = now_ns + duration_ns[pulse]

            if kind[pulse] == SX:
                _turn(pending, here, axes[pulse])
                draw = _uniform(stream) if noise else 1.0
                if draw < sx_fault[here]:
                    _pauli(pending, here, 1 + int(3 * draw / sx_fault[here]))
                settled = False
            elif kind[pulse] == CZ:
                _settle(state, pending, here)
                _settle(state, pending, here + 1)
                _entangle(state, here)
                draw = _uniform(stream) if noise else 1.0
                if draw < cz_fault[here]:
                    code = 1 + int(15 * draw / cz_fault[here])
                    _pauli(pending, here, code & 3)
                    _pauli(pending, here + 1, code >> 2)
                settled = False
            else:
                if not settled:
                    _settle_all(state, pending)
                    settled = True
                if shareable:
                    _copy(state, shared)
                    shared_pulses, shareable = index, False
                excited = _uniform(stream) < _normalise(state, here)
                _collapse(state, here, excited, excited and kind[pulse] == MEASURE)
                if kind[pulse] == MEASURE:
                    read[shot, here] = excited ^ (noise and _uniform(stream) < misread[here])
        _settle_all(state, pending)


@njit(cache=True)
def _couple(
    state: State,
    pending: Pending,
    free_ns: NDArray[np.int64],
    here: int,
    now_ns: int,
    zz_rad_per_ns: NDArray[np.float64],
) -> None:
    """Applies the ZZ of the time that `here` and each neighbour have both waited, until now."""
    for other in range(len(free_ns)):
        since_ns = max(free_ns[here], free_ns[other])
        if zz_rad_per_ns[here, other] and UNTOUCHED < since_ns < now_ns:
            angle = zz_rad_per_ns[here, other] * (now_ns - since_ns)
            factor = complex(math.cos(angle), math.sin(angle))
            _settle(state, pending, here)
            _settle(state, pending, other)
            for index in range(len(state)):
                if (index >> here ^ index >> other) & 1:
                    state[index] *= factor


@njit(cache=True)
def relax(
    state: State, pending: Pending, stream: Stream, here: int, decay: float, dephasing: float
) -> None:
    """Amplitude damping and dephasing over a wait, which is given in units of each time."""
    kept = math.exp(-decay / 2)
    chance, draw = 1 - kept * kept, _uniform(stream)
    # Only a draw that would make |1⟩ decay needs a look at the state.
    if draw < chance:
        _settle_all(state, pending)
        if draw < chance * _normalise(state, here):
            _collapse(state, here, True, False)
    draw = 2 * _uniform(stream)
    if draw < dephasing and draw < -math.expm1(-dephasing):
        kept = -kept
    pending[here, 2] *= kept
    pending[here, 3] *= kept


@njit(cache=True)
def _turn(pending: Pending, here: int, axis: complex) -> None:
    """A quarter turn about the axis cos φ·X + sin φ·Y, given as exp(iφ)."""
    up, down = complex(-axis.imag, -axis.real), complex(axis.imag, -axis.real)
    for column in range(2):
        top, bottom = pending[here, column], pending[here, 2 + column]
        top, bottom = top + up * bottom, bottom + down * top
        pending[here, column] = complex(ROOT_HALF * top.real, ROOT_HALF * top.imag)
        pending[here, 2 + column] = complex(ROOT_HALF * bottom.real, ROOT_HALF * bottom.imag)


@njit(cache=True)
def _pauli(pending: Pending, here: int, code: int) -> None:
    """X if bit 0 of the code is set, and Z if bit 1 is."""
    for column in range(2):
        top, bottom = pending[here, column], pending[here, 2 + column]
        if code & 1:
            top, bottom = bottom, top
        pending[here, column], pending[here, 2 + column] = top, -bottom if code & 2 else bottom


@njit(cache=True)
def _settle(state: State, pending: Pending, here: int) -> None:
    """Applies a position's pending matrix to the state."""
    a, b, c, d = pending[here, 0], pending[here, 1], pending[here, 2], pending[here, 3]
    if a == 1 and d == 1 and b == 0 and c == 0:
        return
    bit = 1 << here
    for pair in range(len(state) >> 1):
        low = np.uint64(pair + (pair & -bit))
        high = low + np.uint64(bit)
        zero, one = state[low], state[high]
        state[low], state[high] = a * zero + b * one, c * zero + d * one
    pending[here, 0], pending[here, 1], pending[here, 2], pending[here, 3] = 1, 0, 0, 1


@njit(cache=True)
def _settle_all(state: State, pending: Pending) -> None:
    for here in range(len(pending)):
        _settle(state, pending, here)


@njit(cache=True)
def _entangle(state: State, here: int) -> None:
    for quad in range(len(state) >> 2):
        both = np.uint64(quad + 3 * (quad & -(1 << here)) + (3 << here))
        state[both] = -state[both]


@njit(cache=True)
def _normalise(state: State, here: int) -> float:
    """Normalises the state, and returns the chance of finding `here` in |1⟩."""
    total = excited = 0.0
    for index in range(len(state)):
        weight = state[index].real ** 2 + state[index].imag ** 2
        total += weight
        excited += weight * (index >> here & 1)
    scale = 1 / math.sqrt(total)
    for index in range(len(state)):
        state[index] = complex(scale * state[index].real, scale * state[index].imag)
    return excited / total


@njit(cache=True)
def _collapse(state: State, here: int, found: bool, left: bool) -> None:
    """Keeps the part of the state in which `here` is `found`, and leaves that qubit as `left`."""
    bit = 1 << here
    for pair in range(len(state) >> 1):
        low = pair + (pair & -bit)
        kept = state[low + bit * found]
        state[low] = state[low + bit] = 0
        state[low + bit * left] = kept


@njit(cache=True)
def _copy(source: State, target: State) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@njit(cache=True)
def seed_streams(streams: NDArray[np.uint64], key: NDArray[np.uint64], first_shot: int) -> None:
    for shot in range(len(streams)):
        streams[shot, 0] = mix(key[0] + GOLDEN * np.uint64(first_shot + shot))


@njit(cache=True)
def _uniform(stream: Stream) -> float:
    stream[0] += GOLDEN
    return np.int64(mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@njit(cache=True)
def mix(word: np.uint64) -> np.uint64:
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)
