"""The sequencer in NumPy: the gateware's pulses, phases and cycles, for many shots at once."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .program import PLACES, Program, Section, Tail, Words
from .timing import CLOSING_CYCLES, CYCLE_NS, OPENING_CYCLES
from .train import PHASE_BITS, PulseKind, Respond, Train, gate_line

_PHASE_MASK = (1 << PHASE_BITS) - 1
_TAIL_KINDS = (PulseKind.MEASURE, PulseKind.CZ, PulseKind.MEASURE, PulseKind.RESET)


class GateCycles(NamedTuple):
    """For each pulse of a segment, in cycles from the rise of the strobe."""

    line: NDArray[np.int64]
    rise: NDArray[np.int64]
    """The first cycle in which the line is high."""
    fall: NDArray[np.int64]
    """The first cycle in which it is low again."""


@dataclass(frozen=True, eq=False)
class _Pulses:
    """The pulses of a run of steps, in order of time and then of gate line."""

    kind: NDArray[np.uint8]
    position: NDArray[np.uint8]
    duration_ns: NDArray[np.int64]
    segment: NDArray[np.int64]
    offset_ns: NDArray[np.int64]
    change: NDArray[np.int64]
    """The last frame change before each pulse, counted from the start of the run."""


class SequencerModel:
    """Plays a program as the gateware does, from its words alone."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._tails, self._masks = program.tails, program.masks[:, : program.qubits]
        starts_ns, ends_ns = program.spans_ns()
        self._starts_ns = starts_ns + OPENING_CYCLES * CYCLE_NS
        ends = program.ends_segment
        self._segment: NDArray[np.int64] = np.cumsum(ends) - ends
        self._firsts = np.concatenate([[0], np.flatnonzero(ends) + 1])

        per_step = 2 * program.qubits + self._masks.sum(axis=1)
        self.pulses: NDArray[np.int64] = np.add.reduceat(per_step, self._firsts[:-1])
        """The pulses in each segment."""
        self.cycles: NDArray[np.int64] = OPENING_CYCLES + ends_ns[ends] // CYCLE_NS + CLOSING_CYCLES
        """The cycles for which each segment holds the strobe high."""

    def gate_cycles(self, segment: int) -> GateCycles:
        """When each pulse of a segment holds its gate line high."""
        if not 0 <= segment < len(self.cycles):
            raise IndexError(f"segment {segment} of a program of {len(self.cycles)}")
        pulses = self._pulses(slice(*self._firsts[segment : segment + 2]))
        return GateCycles(
            gate_line(pulses.kind, pulses.position),
            pulses.offset_ns // CYCLE_NS,
            (pulses.offset_ns + pulses.duration_ns) // CYCLE_NS - 1,
        )

    def play(self, origin_ns: NDArray[np.int64], respond: Respond) -> Counter[int]:
        """Play shots whose strobes rise at `origin_ns[shot, segment]`; count their raw registers.

        `respond` is called once for each readout step, with the pulses that lead up to it.
        """
        if origin_ns.ndim != 2 or origin_ns.shape[1] != len(self.cycles):
            raise ValueError(f"origins of shape {origin_ns.shape} for {len(self.cycles)} segments")
        if not len(origin_ns):
            return Counter()
        qubits, rounds = self.program.qubits, self.program.header.rounds
        # Shots that have read the same outcomes so far form a group, which has one state.
        group = np.zeros(len(origin_ns), np.int64)
        outcomes = np.zeros((1, rounds), np.bool_)
        accumulators = np.zeros((1, qubits), np.uint32)
        for index, (steps, pulses) in enumerate(self._stages):
            phase, variant, accumulators = self._phases(steps, pulses, outcomes, accumulators)
            train = Train(
                kind=pulses.kind,
                position=pulses.position,
                duration_ns=pulses.duration_ns,
                segment=pulses.segment,
                offset_ns=pulses.offset_ns,
                origin_ns=origin_ns,
                variant=variant[group],
                phase=phase,
                played=np.ones(phase.shape, np.bool_),
            )
            read = respond(train)[:, :qubits] & self._masks[steps.stop - 1]
            if index < rounds:
                split, group = np.unique(2 * group + read.any(axis=1), return_inverse=True)
                outcomes, accumulators = outcomes[split >> 1], accumulators[split >> 1]
                outcomes[:, index] = split & 1

        raw = np.packbits(np.hstack([read, outcomes[group]]), axis=1, bitorder="little")
        firsts, which = _distinct(raw)
        values = (int.from_bytes(row.tobytes(), "little") for row in raw[firsts])
        return Counter(dict(zip(values, np.bincount(which).tolist(), strict=True)))

    @cached_property
    def _stages(self) -> list[tuple[slice, _Pulses]]:
        reads = np.flatnonzero((self._tails == Tail.ROUND) | (self._tails == Tail.READOUT))
        stages = [slice(*ends) for ends in pairwise([0, *(reads + 1).tolist()])]
        return [(steps, self._pulses(steps)) for steps in stages]

    def _pulses(self, steps: slice) -> _Pulses:
        header, masks = self.program.header, self._masks[steps]
        everywhere = np.ones_like(masks)
        step, place, position = np.nonzero(np.stack([everywhere, everywhere, masks], axis=1))
        tail_kinds = np.array(_TAIL_KINDS)[self._tails[steps]]
        kind = np.where(place < 2, PulseKind.SX, tail_kinds[step]).astype(np.uint8)
        durations_ns = np.array([header.sx_ns, header.cz_ns, header.measure_ns, header.reset_ns])
        return _Pulses(
            kind=kind,
            position=position.astype(np.uint8),
            duration_ns=durations_ns[kind],
            segment=self._segment[steps][step],
            offset_ns=self._starts_ns[steps][step] + place * header.sx_ns,
            change=PLACES * step + place,
        )

    def _phases(
        self, steps: slice, pulses: _Pulses, outcomes: NDArray[np.bool_], accumulators: Words
    ) -> tuple[Words, NDArray[np.int64], Words]:
        """A stage's phases by variant, and each group's variant and accumulators after it."""
        program, plain = self.program, self.program.header.plain_steps
        rows = slice(max(steps.start - plain, 0), max(steps.stop - plain, 0))
        shifts = program.section(Section.SHIFTS)[rows]
        row, position = np.nonzero(shifts.any(axis=2))
        holds = self._holds(rows.start + row, position, outcomes)

        firsts, case = _distinct(np.hstack([accumulators.view(np.uint8), np.packbits(holds, 1)]))
        changes = np.repeat(program.section(Section.PHASES)[None, steps], len(firsts), axis=0)
        step = rows.start + plain - steps.start + row
        changes[:, step, position] += holds[firsts, :, None] * shifts[row, position]
        changes[:, 0, :, 0] += accumulators[firsts]
        in_order = changes.swapaxes(2, 3).reshape(len(firsts), -1, program.qubits)
        frames = np.cumsum(in_order, axis=1, dtype=np.uint32) & _PHASE_MASK
        phase = frames[:, pulses.change, pulses.position] * (pulses.kind == PulseKind.SX)
        firsts, variant = _distinct(phase)
        return phase[firsts], variant[case], frames[case, -1]

    def _holds(
        self, row: NDArray[np.int64], position: NDArray[np.int64], outcomes: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """`[group, slot]`: whether the condition of each of these slots holds."""
        index = np.zeros((len(outcomes), len(row)), np.uint16)
        for bit, selected in enumerate(self.program.selectors[row, position].T):
            index |= outcomes[:, selected].astype(np.uint16) << bit
        words = self.program.section(Section.TABLES)[row, position, index >> 5]
        return (words >> (index & 31) & 1).astype(np.bool_)


def _distinct(rows: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The index of one row of each value, and for every row which of those it equals."""
    octets = np.ascontiguousarray(rows).view(np.uint8)
    if octets.shape[1] <= 8:
        # Whole numbers sort several times faster than strings of bytes.
        padded = np.zeros((len(rows), 8), np.uint8)
        padded[:, : octets.shape[1]] = octets
        keys: NDArray[Any] = padded.view(np.uint64)
    else:
        keys = octets.view(f"V{octets.shape[1]}")
    _, firsts, which = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    return firsts, which
