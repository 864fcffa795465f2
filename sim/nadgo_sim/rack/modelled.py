"""A block on the sequencer's bit-exact model."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.parameters import TICK_NS
from nadgo_gateware.gates import GATE_LINES
from nadgo_gateware.sequencer.model import IN_PRELUDE, SequencerModel
from nadgo_gateware.sequencer.timing import IDLE_CYCLES, REST_CYCLES
from nadgo_gateware.sequencer.train import Train
from nadgo_host.routing import BackendError

from .insider import FIRST_ADDED_CYCLE, FIRST_SPARE_LINE, STRAY_LEAD_CYCLES, on_the_lines
from .rack import Loading
from .recording import (
    NEVER,
    Emitted,
    Shown,
    Waveform,
    emitted_by,
    shown_dispatches,
    waveform_of,
)


class Strobed(NamedTuple):
    """One entry for each dispatch."""

    rise: NDArray[np.int64]
    """The cycle in which the strobe rose."""
    cycles: NDArray[np.int64]
    counted: NDArray[np.int64]
    """The pulses on the gate lines."""
    rested: NDArray[np.int64]
    """The cycles for which the strobe had been low."""


class ModelledBlock:
    """Notes when each segment played and what it lost, and runs the tile on all shots at once.

    Gate lines do not depend on outcomes, so the monitor need not wait for the tile. The tile
    starts each shot in its ground state, so it is not given the prelude.
    """

    def __init__(self, loading: Loading) -> None:
        self._loading, self._model = loading, SequencerModel(loading.program)
        self._segments = len(self._model.pulses)
        self._played: list[Strobed] = []
        self._dispatches, self._free_cycle, self._cut_cycle = 0, 0, NEVER
        self._first_shot: list[Train] = []
        self.stray_cycle: int | None = None

    @property
    def first_cycle(self) -> int | None:
        return int(self._history().rise[self._shown().first]) if self._dispatches else None

    def strobe(
        self,
        due: NDArray[np.int64],
        surplus: NDArray[np.int64],
        *,
        idle: bool,
        stray: int | None = None,
    ) -> Strobed:
        """Play the next segments. Each starts in its `due` cycle, or once the last has ended.

        An insider puts a pulse ahead of the one whose index is `stray`.
        """
        if idle:
            cycles, counted = np.full(len(due), IDLE_CYCLES), np.zeros(len(due), np.int64)
        else:
            *_, pulses, cycles = self._model.dispatched(self._dispatches + np.arange(len(due)))
            counted = on_the_lines(pulses, cycles, surplus, self._loading.program.qubits)
        busy = np.cumsum(cycles + REST_CYCLES) - (cycles + REST_CYCLES)
        rise = np.maximum.accumulate(np.maximum(due - busy, self._free_cycle)) + busy
        rested = rise - np.concatenate([[self._free_cycle - REST_CYCLES], (rise + cycles)[:-1]])
        self._free_cycle = int(rise[-1] + cycles[-1]) + REST_CYCLES
        if stray is not None:
            low_from = rise[stray] - rested[stray]
            self.stray_cycle = int(max(due[stray] - STRAY_LEAD_CYCLES, low_from + 1))
        strobed, self._cut_cycle = Strobed(rise, cycles, counted, rested), NEVER
        if not idle:
            self._played.append(strobed)
            self._dispatches += len(due)
        return strobed

    def cut(self, cycle: int, undispatched: int = 0) -> None:
        """The permit fell in `cycle`, so the last `undispatched` strobes never came."""
        self._cut_cycle = cycle
        self._dispatches -= undispatched

    def rises(self, back: int) -> NDArray[np.int64]:
        """The cycle of every pulse, in order, of the segment that is `back` from the end."""
        dispatch = self._dispatches - back
        gates = self._gates(dispatch, self._history(), merged=False)
        return np.sort(gates[:, 1])

    def collect(self) -> Counter[int]:
        return self._run(len(self._of_shots()) // self._segments)

    def emitted(self, zero_cycle: int) -> list[Emitted]:
        if not self._first_shot and self._dispatches > self._model.prelude_segments:
            with suppress(BackendError):
                self._run(shots=1)
        channels, zero_ns = self._loading.channels, zero_cycle * TICK_NS
        return [row for train in self._first_shot for row in emitted_by(train, channels, zero_ns)]

    def first_shot(self, zero_cycle: int) -> Waveform:
        return self._waveform(self._shown().opening, zero_cycle)

    def ending(self, zero_cycle: int) -> Waveform:
        return self._waveform(self._shown().ending, zero_cycle)

    def _shown(self) -> Shown:
        return shown_dispatches(self._dispatches, self._model.prelude_segments, self._segments)

    def _of_shots(self) -> NDArray[np.int64]:
        """The dispatches so far that were not a prelude's."""
        shot = self._model.dispatched(np.arange(self._dispatches)).shot
        return np.flatnonzero(shot != IN_PRELUDE)

    def _history(self) -> Strobed:
        columns = zip(*self._played, strict=True)
        return Strobed(*(np.concatenate(each)[: self._dispatches] for each in columns))

    def _run(self, shots: int) -> Counter[int]:
        if not shots:
            return Counter()
        history, size = self._history(), shots * self._segments
        dispatches = self._of_shots()[:size]
        rise, counted = (
            np.pad(each[dispatches], (0, size - len(dispatches))).reshape(shots, -1)
            for each in (history.rise, history.counted)
        )
        kept = np.minimum(counted, self._model.pulses)
        before = np.zeros(self._segments, np.int64)
        qubits, self._first_shot = self._loading.qubits(), []
        thinned = self._cut_cycle != NEVER or (kept < self._model.pulses).any()

        def respond(train: Train) -> NDArray[np.bool_]:
            if thinned:
                train = _thinned(train, kept - before, self._cut_cycle * TICK_NS)
                np.add.at(before, train.segment, 1)
            self._first_shot.append(_first_of(train))
            return qubits.play(train)

        qubits.begin(0, shots)
        return self._model.play(rise * TICK_NS, respond)

    def _gates(self, dispatch: int, history: Strobed, *, merged: bool) -> NDArray[np.int64]:
        """Rows of line, rise and fall. Added pulses that start together are one row if `merged`."""
        own = np.column_stack(self._model.gate_cycles(dispatch))
        counted, together = history.counted[dispatch], GATE_LINES - FIRST_SPARE_LINE
        beats = np.arange(0, counted - len(own), together if merged else 1) // together
        spare = self._spare(FIRST_ADDED_CYCLE + 2 * beats)
        return np.concatenate([own[:counted], spare]) + history.rise[dispatch] * np.array([0, 1, 1])

    def _spare(self, rises: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.column_stack([np.full(len(rises), len(self._loading.channels)), rises, rises + 1])

    def _waveform(self, dispatches: range, zero_cycle: int) -> Waveform:
        history = self._history()
        rise, fall = history.rise[dispatches], (history.rise + history.cycles)[dispatches]
        lead = self._shown().lead_cycles(dispatches)
        gates = [self._gates(each, history, merged=True) for each in dispatches]
        if self.stray_cycle and rise[0] - lead <= self.stray_cycle < fall[-1]:
            gates.append(self._spare(np.array([self.stray_cycle])))
        strobes = list(zip(rise.tolist(), fall.tolist(), strict=True))
        channels = self._loading.channels
        return waveform_of(
            strobes, np.concatenate(gates), self._cut_cycle, channels, lead, zero_cycle
        )


def _thinned(train: Train, kept: NDArray[np.int64], cut_ns: int) -> Train:
    """`train` with only the first `kept[shot, segment]` pulses, and none from `cut_ns` on."""
    place = np.arange(len(train.segment)) - np.searchsorted(train.segment, train.segment)
    room_ns = np.clip(cut_ns - train.origin_ns, 0, train.offset_ns.max(initial=0) + 1)
    alike = np.column_stack([train.variant, kept, room_ns])
    _, shots, variant = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    played = (place < kept[shots][:, train.segment]) & (
        train.offset_ns < room_ns[shots][:, train.segment]
    )
    return replace(train, variant=variant, phase=train.phase[train.variant[shots]], played=played)


def _first_of(train: Train) -> Train:
    first = train.variant[:1]
    return replace(
        train,
        origin_ns=train.origin_ns[:1].copy(),
        variant=np.zeros(1, np.int64),
        phase=train.phase[first],
        played=train.played[first],
    )
