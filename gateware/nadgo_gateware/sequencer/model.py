"""The sequencer in NumPy: the gateware's pulses, phases and cycles, for many shots at once."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .program import PLACES, Header, Program, Section, Tail, Words
from .timing import CLOSING_CYCLES, CYCLE_NS, OPENING_CYCLES
from .train import PHASE_BITS, PulseKind, Respond, Train, gate_line

IN_PRELUDE = -1
_PHASE_MASK = (1 << PHASE_BITS) - 1
_TAIL_KINDS = (PulseKind.MEASURE, PulseKind.CZ, PulseKind.MEASURE, PulseKind.RESET, PulseKind.SX)


class Dispatched(NamedTuple):
    """What a series of dispatches plays. Each array has one entry for each dispatch."""

    shot: NDArray[np.int64]
    """The number of its shot since the load, or `IN_PRELUDE`."""
    segment: NDArray[np.int64]
    """Counted through the prelude and then the shot."""
    pulses: NDArray[np.int64]
    cycles: NDArray[np.int64]
    """How long it holds the strobe high."""


class GateCycles(NamedTuple):
    """When each pulse of a segment holds its gate line high, in cycles from the strobe's rise."""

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

    def train(
        self, origin_ns: NDArray[np.int64], variant: NDArray[np.int64], phase: Words
    ) -> Train:
        return Train(
            kind=self.kind,
            position=self.position,
            duration_ns=self.duration_ns,
            segment=self.segment,
            offset_ns=self.offset_ns,
            origin_ns=origin_ns,
            variant=variant,
            phase=phase,
            played=np.ones(phase.shape, np.bool_),
        )


class SequencerModel:
    """Plays a program as the gateware does, from its words alone.

    Dispatches are numbered from 0 at the load. Those of preludes count, and idle ones do not.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self._tails, self._masks = program.tails, program.masks[:, : program.qubits]
        starts_ns, ends_ns = program.spans_ns()
        self._starts_ns = starts_ns + OPENING_CYCLES * CYCLE_NS
        ends = program.ends_segment
        self.prelude_segments = ahead = int(ends[: program.header.prelude_steps].sum())
        self._segment: NDArray[np.int64] = np.cumsum(ends, dtype=np.int64) - ends - ahead
        self._firsts = np.concatenate([[0], np.flatnonzero(ends) + 1])

        per_step = 2 * program.qubits + self._masks.sum(axis=1)
        self._all_pulses = np.add.reduceat(per_step, self._firsts[:-1])
        self._all_cycles = OPENING_CYCLES + ends_ns[ends] // CYCLE_NS + CLOSING_CYCLES
        self.pulses: NDArray[np.int64] = self._all_pulses[ahead:]
        """The pulses in each segment of the shot."""
        self.cycles: NDArray[np.int64] = self._all_cycles[ahead:]
        """The cycles for which each segment of the shot holds the strobe high."""

    def dispatched(self, dispatches: ArrayLike) -> Dispatched:
        """What each of these dispatches plays."""
        ahead, segments = self.prelude_segments, len(self.cycles)
        since = np.asarray(dispatches, np.int64)
        repeats = np.zeros_like(since)
        if every := self.program.header.design_every:
            repeats, since = np.divmod(since, ahead + every * segments)
        shot, within = np.divmod(since - ahead, segments)
        real = shot >= 0
        segment = np.where(real, ahead + within, since)
        shot = np.where(real, repeats * every + shot, IN_PRELUDE)
        return Dispatched(shot, segment, self._all_pulses[segment], self._all_cycles[segment])

    def gate_cycles(self, dispatch: int) -> GateCycles:
        """When each pulse of a dispatch holds its gate line high."""
        segment = int(self.dispatched(dispatch).segment)
        pulses = self._pulses(slice(*self._firsts[segment : segment + 2]))
        return GateCycles(
            gate_line(pulses.kind, pulses.position),
            pulses.offset_ns // CYCLE_NS,
            (pulses.offset_ns + pulses.duration_ns) // CYCLE_NS - 1,
        )

    def prelude(self, origin_ns: NDArray[np.int64]) -> Train:
        """The pulses of a prelude whose strobes rise at `origin_ns[segment]`."""
        if not self.prelude_segments or origin_ns.shape != (self.prelude_segments,):
            raise ValueError(f"{origin_ns.shape} origins for {self.prelude_segments} segments")
        steps, cleared = slice(0, self.program.header.prelude_steps), self._cleared()
        pulses = self._pulses(steps)
        pulses = replace(pulses, segment=pulses.segment + self.prelude_segments)
        phase, variant, _ = self._phases(steps, pulses, *cleared)
        return pulses.train(origin_ns[None], variant, phase)

    def play(self, origin_ns: NDArray[np.int64], respond: Respond) -> Counter[int]:
        """Play shots whose strobes rise at `origin_ns[shot, segment]`; count their raw registers.

        `respond` is called once for each readout step, with the pulses of the shot that lead up
        to it. No shot depends on a prelude, so preludes are left out.
        """
        if origin_ns.ndim != 2 or origin_ns.shape[1] != len(self.cycles):
            raise ValueError(f"origins of shape {origin_ns.shape} for {len(self.cycles)} segments")
        if not len(origin_ns):
            return Counter()
        qubits, header = self.program.qubits, self.program.header
        rounds, deciding = header.rounds, self._deciding_rungs if header.rounds else ()
        bits = np.zeros((len(origin_ns), header.rungs, qubits + rounds), np.bool_)
        # Shots form a group, which has one state, until an outcome that can change a phase differs.
        group = np.zeros(len(origin_ns), np.int64)
        outcomes, accumulators = self._cleared()
        for index, (steps, pulses) in enumerate(self._stages):
            rung, stage = divmod(index, rounds + 1)
            phase, variant, accumulators = self._phases(steps, pulses, outcomes, accumulators)
            read = respond(pulses.train(origin_ns, variant[group], phase))
            read = read[:, :qubits] & self._masks[steps.stop - 1]
            if stage == rounds:
                bits[:, rung, :qubits] = read
                if rounds:
                    firsts, merged = _distinct(accumulators)
                    group, accumulators = merged[group], accumulators[firsts]
                    outcomes = np.zeros((len(firsts), rounds), np.bool_)
                continue
            bits[:, rung, qubits + stage] = outcome = read.any(axis=1)
            if rung in deciding:
                split, group = np.unique(2 * group + outcome, return_inverse=True)
                outcomes, accumulators = outcomes[split >> 1], accumulators[split >> 1]
                outcomes[:, stage] = split & 1

        raw = np.packbits(bits.reshape(len(bits), -1), axis=1, bitorder="little")
        firsts, which = _distinct(raw)
        values = (int.from_bytes(row.tobytes(), "little") for row in raw[firsts])
        return Counter(dict(zip(values, np.bincount(which).tolist(), strict=True)))

    def _cleared(self) -> tuple[NDArray[np.bool_], Words]:
        """Return zeroed outcomes and phase accumulators for one group, as when a shot starts."""
        header = self.program.header
        return np.zeros((1, header.rounds), np.bool_), np.zeros((1, header.qubits), np.uint32)

    @cached_property
    def _deciding_rungs(self) -> set[int]:
        """The rungs in which an outcome can change a phase."""
        readouts = self._tails == Tail.READOUT
        rung = (np.cumsum(readouts) - readouts)[self.program.header.plain_steps :]
        return set(rung[self.program.section(Section.SHIFTS).any(axis=(1, 2))].tolist())

    @cached_property
    def _stages(self) -> list[tuple[slice, _Pulses]]:
        """What `find_stages` gives, which is worked out once for a whole class."""
        public = self.program.words[: self.program.header.start(Section.PHASES)]
        return _shared_stages(public.tobytes())

    def find_stages(self) -> list[tuple[slice, _Pulses]]:
        """Work out the steps and pulses that lead up to each readout."""
        reads = np.flatnonzero((self._tails == Tail.ROUND) | (self._tails == Tail.READOUT))
        first = self.program.header.prelude_steps
        stages = [slice(*ends) for ends in pairwise([first, *(reads + 1).tolist()])]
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
        if not program.header.conditional_steps:  # All shots are then one group.
            changes = program.section(Section.PHASES)[None, steps].copy()
            changes[:, 0, :, 0] += accumulators
            phase, after = _accumulated(changes, pulses)
            return phase, np.zeros(1, np.int64), after
        rows = slice(max(steps.start - plain, 0), max(steps.stop - plain, 0))
        shifts = program.section(Section.SHIFTS)[rows]
        row, position = np.nonzero(shifts.any(axis=2))
        holds = self._holds(rows.start + row, position, outcomes)

        firsts, case = _distinct(np.hstack([accumulators.view(np.uint8), np.packbits(holds, 1)]))
        changes = np.repeat(program.section(Section.PHASES)[None, steps], len(firsts), axis=0)
        step = rows.start + plain - steps.start + row
        changes[:, step, position] += holds[firsts, :, None] * shifts[row, position]
        changes[:, 0, :, 0] += accumulators[firsts]
        phase, after = _accumulated(changes, pulses)
        firsts, variant = _distinct(phase)
        return phase[firsts], variant[case], after[case]

    def _holds(
        self, row: NDArray[np.int64], position: NDArray[np.int64], outcomes: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """`[group, slot]`: whether the condition of each of these slots holds."""
        index = np.zeros((len(outcomes), len(row)), np.uint16)
        for bit, selected in enumerate(self.program.selectors[row, position].T):
            index |= outcomes[:, selected].astype(np.uint16) << bit
        words = self.program.section(Section.TABLES)[row, position, index >> 5]
        return (words >> (index & 31) & 1).astype(np.bool_)


@lru_cache(maxsize=8)
def _shared_stages(public_words: bytes) -> list[tuple[slice, _Pulses]]:
    """The stages of every program that begins with this header, these controls and these masks."""
    words = np.frombuffer(public_words, np.uint32)
    header = Header(*words[: len(Header._fields)].tolist())
    blank = Program(header.qubits, np.pad(words, (0, header.words - len(words))))
    return SequencerModel(blank).find_stages()


def _accumulated(changes: Words, pulses: _Pulses) -> tuple[Words, Words]:
    """The pulses' phases and the last accumulators, from `changes[case, step, position, place]`."""
    in_order = changes.swapaxes(2, 3).reshape(len(changes), -1, changes.shape[2])
    frames = np.cumsum(in_order, axis=1, dtype=np.uint32) & np.uint32(_PHASE_MASK)
    return frames[:, pulses.change, pulses.position] * (pulses.kind == PulseKind.SX), frames[:, -1]


def _distinct(rows: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the index of one row for each distinct value, and which of those each row equals."""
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
