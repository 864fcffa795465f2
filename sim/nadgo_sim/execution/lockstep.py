"""Noisy shots that receive the same pulses, simulated side by side.

This is the arithmetic of `trajectory.play_each`, with the loop over shots innermost so that the
processor works on several shots in one instruction. Each shot draws the same random numbers as it
would there. As there, the work depends on which pulses play and not on their phases.

A shot has a *lane*. A row of `_ROW` floats holds one complex number for each lane: first the real
parts, and then the imaginary ones.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from . import trajectory
from .trajectory import AXES, CZ, GOLDEN, ROOT_HALF, SX, UNTOUCHED, mix

LANES = 64
_ROW = 2 * LANES
_UNIT = 2.0**-53

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Streams = NDArray[np.uint64]


@njit(cache=True, error_model="numpy")
def play_together(
    pulses: NDArray[np.int64],
    arrived: NDArray[np.int64],
    origin_ns: Times,
    variants: NDArray[np.int64],
    phase: NDArray[np.uint32],
    sx_fault: Floats,
    cz_fault: Floats,
    misread: Floats,
    decay_per_ns: Floats,
    dephasing_per_ns: Floats,
    zz_rad_per_ns: Floats,
    states: NDArray[np.complex128],
    all_free_ns: Times,
    all_streams: Streams,
    read: NDArray[np.bool_],
) -> None:
    """Plays the `arrived` pulses, which hold no reset, on every shot from the ground state."""
    qubits, size = len(sx_fault), states.shape[1]
    state, pending = np.empty((size, _ROW)), np.empty((qubits, 4 * _ROW))
    free_ns, now_ns = np.empty((qubits, LANES), np.int64), np.empty(LANES, np.int64)
    streams, draws = np.empty(LANES, np.uint64), np.empty(LANES, np.int64)
    lane_shot, row = np.empty(LANES, np.int64), np.empty(_ROW)
    origins, settled = np.empty((origin_ns.shape[1], LANES), np.int64), np.empty(qubits, np.bool_)

    for first in range(0, len(states), LANES):
        state[:], free_ns[:], settled[:] = 0, UNTOUCHED, True
        state[0, :LANES] = 1
        for here in range(qubits):
            _clear(pending[here])
        for lane in range(LANES):  # Spare lanes repeat the last shot.
            lane_shot[lane] = shot = min(first + lane, len(states) - 1)
            streams[lane] = all_streams[shot, 0]
            for segment in range(len(origins)):
                origins[segment, lane] = origin_ns[shot, segment]

        for pulse in arrived:
            kind, here, duration_ns = pulses[0, pulse], pulses[1, pulse], pulses[2, pulse]
            origin, offset_ns = origins[pulses[3, pulse]], pulses[4, pulse]
            for lane in range(LANES):
                now_ns[lane] = origin[lane] + offset_ns
            for each in range(here, here + 1 + (kind == CZ)):
                free, waiting = free_ns[each], 0
                for lane in range(LANES):
                    waiting += free[lane] < now_ns[lane]
                if waiting:
                    for other in range(qubits):
                        rate = zz_rad_per_ns[each, other]
                        if rate and _zz_factors(free, free_ns[other], now_ns, rate, row):
                            _settle(state, pending, settled, each)
                            _settle(state, pending, settled, other)
                            _couple(state, each, other, row)
                    decay, dephasing = decay_per_ns[each], dephasing_per_ns[each]
                    _relax(state, pending, streams, each, free, now_ns, decay, dephasing)
                    settled[each] = False
                for lane in range(LANES):
                    free[lane] = now_ns[lane] + duration_ns

            if kind == SX:
                _axes(phase, pulse, variants, lane_shot, row)
                _turn(pending[here], row)
                settled[here] = False
                if _draw(streams, draws, sx_fault[here]):
                    for lane in range(LANES):
                        draw = draws[lane] * _UNIT
                        if draw < sx_fault[here]:
                            _pauli(pending[here], lane, 1 + int(3 * draw / sx_fault[here]))
            elif kind == CZ:
                _settle(state, pending, settled, here)
                _settle(state, pending, settled, here + 1)
                for index in range(size):
                    if index >> here & 3 == 3:
                        for place in range(_ROW):
                            state[index, place] = -state[index, place]
                if _draw(streams, draws, cz_fault[here]):
                    settled[here] = settled[here + 1] = False
                    for lane in range(LANES):
                        draw = draws[lane] * _UNIT
                        if draw < cz_fault[here]:
                            code = 1 + int(15 * draw / cz_fault[here])
                            _pauli(pending[here], lane, code & 3)
                            _pauli(pending[here + 1], lane, code >> 2)
            else:
                for each in range(qubits):
                    _settle(state, pending, settled, each)
                _draw(streams, draws, 0.0)
                found = _measure(state, here, draws)
                _draw(streams, draws, 0.0)
                for lane in range(LANES):
                    read[lane_shot[lane], here] = found[lane] ^ (
                        draws[lane] * _UNIT < misread[here]
                    )

        for each in range(qubits):
            _settle(state, pending, settled, each)
        for lane in range(LANES):
            shot = lane_shot[lane]
            all_streams[shot, 0] = streams[lane]
            for index in range(size):
                states[shot, index] = complex(state[index, lane], state[index, LANES + lane])
            for each in range(qubits):
                all_free_ns[shot, each] = free_ns[each, lane]


@njit(cache=True)
def _draw(streams: Streams, draws: NDArray[np.int64], chance: float) -> np.int64:
    """Draws 53 bits in each lane, and counts the lanes whose draw may be below `chance`."""
    limit, below = int(chance / _UNIT) + 1, np.int64(0)
    for lane in range(LANES):
        streams[lane] += GOLDEN
        draws[lane] = draw = np.int64(mix(streams[lane]) >> np.uint64(11))
        below += draw < limit
    return below


@njit(cache=True)
def _axes(
    phase: NDArray[np.uint32],
    pulse: int,
    variants: NDArray[np.int64],
    lane_shot: NDArray[np.int64],
    row: Floats,
) -> None:
    """Puts exp(iφ) of a pulse in `row`."""
    if len(phase) == 1:
        axis = _axis(phase[0, pulse])
        for lane in range(LANES):
            row[lane], row[LANES + lane] = axis.real, axis.imag
        return
    for lane in range(LANES):
        axis = _axis(phase[variants[lane_shot[lane]], pulse])
        row[lane], row[LANES + lane] = axis.real, axis.imag


@njit(cache=True)
def _axis(word: int) -> complex:
    return AXES[0, word & 255] * AXES[1, word >> 8 & 255] * AXES[2, word >> 16 & 255]


@njit(cache=True, inline="always")
def _get(rows: Floats, row: int, lane: int) -> complex:
    return complex(rows[row * _ROW + lane], rows[row * _ROW + LANES + lane])


@njit(cache=True, inline="always")
def _put(rows: Floats, row: int, lane: int, value: complex) -> None:
    rows[row * _ROW + lane], rows[row * _ROW + LANES + lane] = value.real, value.imag


@njit(cache=True)
def _clear(matrix: Floats) -> None:
    """Makes a pending matrix the identity."""
    for place in range(4 * _ROW):
        matrix[place] = 0
    for lane in range(LANES):
        matrix[lane] = matrix[3 * _ROW + lane] = 1


@njit(cache=True, fastmath={"contract"})
def _turn(matrix: Floats, axes: Floats) -> None:
    """A quarter turn about each lane's axis."""
    for lane in range(LANES):
        x, y = axes[lane], axes[LANES + lane]
        up, down = complex(-y, -x), complex(y, -x)
        a, b = _get(matrix, 0, lane), _get(matrix, 1, lane)
        c, d = _get(matrix, 2, lane), _get(matrix, 3, lane)
        a, b, c, d = a + up * c, b + up * d, c + down * a, d + down * b
        _put(matrix, 0, lane, complex(ROOT_HALF * a.real, ROOT_HALF * a.imag))
        _put(matrix, 1, lane, complex(ROOT_HALF * b.real, ROOT_HALF * b.imag))
        _put(matrix, 2, lane, complex(ROOT_HALF * c.real, ROOT_HALF * c.imag))
        _put(matrix, 3, lane, complex(ROOT_HALF * d.real, ROOT_HALF * d.imag))


@njit(cache=True)
def _pauli(matrix: Floats, lane: int, code: int) -> None:
    """X if bit 0 of the code is set, and Z if bit 1 is."""
    for top in range(lane, 2 * _ROW, LANES):
        bottom = top + 2 * _ROW
        if code & 1:
            matrix[top], matrix[bottom] = matrix[bottom], matrix[top]
        if code & 2:
            matrix[bottom] = -matrix[bottom]


@njit(cache=True, fastmath={"contract"})
def _settle(state: Floats, pending: Floats, settled: NDArray[np.bool_], here: int) -> None:
    """Applies a position's pending matrix to the state."""
    if settled[here]:
        return
    matrix, bit = pending[here], 1 << here
    for pair in range(len(state) >> 1):
        low, high = state[pair + (pair & -bit)], state[pair + (pair & -bit) + bit]
        for lane in range(LANES):
            zero, one = _get(low, 0, lane), _get(high, 0, lane)
            top = _get(matrix, 0, lane) * zero + _get(matrix, 1, lane) * one
            bottom = _get(matrix, 2, lane) * zero + _get(matrix, 3, lane) * one
            _put(low, 0, lane, top)
            _put(high, 0, lane, bottom)
    _clear(matrix)
    settled[here] = True


@njit(cache=True)
def _zz_factors(free_ns: Times, other_ns: Times, now_ns: Times, rate: float, row: Floats) -> bool:
    """Puts in `row` the phase of the time that two qubits have both waited. False if none did."""
    last_ns, factor, waited = 0, complex(1, 0), False
    for lane in range(LANES):
        since_ns = max(free_ns[lane], other_ns[lane])
        wait_ns = now_ns[lane] - since_ns if UNTOUCHED < since_ns < now_ns[lane] else 0
        if wait_ns != last_ns:
            last_ns, waited = wait_ns, True
            factor = complex(math.cos(rate * wait_ns), math.sin(rate * wait_ns))
        _put(row, 0, lane, factor)
    return waited


@njit(cache=True, fastmath={"contract"})
def _couple(state: Floats, here: int, other: int, factors: Floats) -> None:
    for index in range(len(state)):
        if (index >> here ^ index >> other) & 1:
            row = state[index]
            for lane in range(LANES):
                _put(row, 0, lane, _get(row, 0, lane) * _get(factors, 0, lane))


@njit(cache=True)
def _relax(
    state: Floats,
    pending: Floats,
    streams: Streams,
    here: int,
    free_ns: Times,
    now_ns: Times,
    decay_per_ns: float,
    dephasing_per_ns: float,
) -> None:
    """Amplitude damping and dephasing, in each lane whose qubit has waited."""
    matrix, last_ns, kept = pending[here], np.int64(0), 1.0
    for lane in range(LANES):
        if not UNTOUCHED < free_ns[lane] < now_ns[lane]:
            continue
        wait_ns = now_ns[lane] - free_ns[lane]
        if wait_ns != last_ns:
            last_ns = wait_ns
            kept = math.exp(-wait_ns * decay_per_ns / 2)
        first, dephasing = streams[lane] + GOLDEN, wait_ns * dephasing_per_ns
        second = first + GOLDEN
        decays = np.int64(mix(first) >> np.uint64(11)) * _UNIT < 1 - kept * kept
        if decays or 2 * np.int64(mix(second) >> np.uint64(11)) * _UNIT < dephasing:
            _relax_alone(state, pending, streams, here, lane, wait_ns * decay_per_ns, dephasing)
            continue
        streams[lane] = second
        for place in range(2 * _ROW + lane, 4 * _ROW, LANES):
            matrix[place] *= kept


@njit(cache=True)
def _relax_alone(
    state: Floats,
    pending: Floats,
    streams: Streams,
    here: int,
    lane: int,
    decay: float,
    dephasing: float,
) -> None:
    """The rare wait in which a qubit may jump, which the simulator of single shots works out."""
    own, matrices = np.empty(len(state), np.complex128), np.empty((len(pending), 4), np.complex128)
    for index in range(len(state)):
        own[index] = _get(state[index], 0, lane)
    for index in range(4 * len(pending)):
        matrices[index >> 2, index & 3] = _get(pending[index >> 2], index & 3, lane)
    trajectory.relax(own, matrices, streams[lane : lane + 1], here, decay, dephasing)
    for index in range(len(state)):
        _put(state[index], 0, lane, own[index])
    for index in range(4 * len(pending)):
        _put(pending[index >> 2], index & 3, lane, matrices[index >> 2, index & 3])


@njit(cache=True, error_model="numpy")
def _measure(state: Floats, here: int, draws: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Collapses a position in each lane, and returns where it was found in |1⟩."""
    weights, found = np.zeros((2, LANES)), np.empty(LANES, np.bool_)
    for index in range(len(state)):
        row, weight = state[index], weights[index >> here & 1]
        for lane in range(LANES):
            weight[lane] += row[lane] ** 2 + row[LANES + lane] ** 2
    for lane in range(LANES):
        total = weights[0, lane] + weights[1, lane]
        found[lane] = excited = draws[lane] * _UNIT < weights[1, lane] / total
        scale = 1 / math.sqrt(total)
        weights[0, lane], weights[1, lane] = scale * (not excited), scale * excited
    for index in range(len(state)):
        row, weight = state[index], weights[index >> here & 1]
        for lane in range(LANES):
            row[lane] *= weight[lane]
            row[LANES + lane] *= weight[lane]
    return found
