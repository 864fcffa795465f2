"""Plays a block of shots on the sequencer's RTL, with the tile answering each readout."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.parameters import TICK_NS
from nadgo_gateware.sequencer.model import IN_PRELUDE, SequencerModel
from nadgo_gateware.sequencer.program import REFERENCE
from nadgo_gateware.sequencer.train import Train

from ..rack.insider import FIRST_SPARE_LINE, on_the_lines
from ..rack.rack import Loading
from ..rack.recording import (
    ENDING_SEGMENTS,
    NEVER,
    OPENING_SEGMENTS,
    Emitted,
    Shown,
    Waveform,
    emitted_by,
    shown_dispatches,
    waveform_of,
)
from .abi import CHANGE, PULSE, Order, Pins

_LAST = 1 << REFERENCE.qubits
"""The flag on a shot's last result."""


class VerilatedBlock:
    """Hands the tile the pulses that the harness saw leave the RF switch, and keeps the results.

    The tile starts each shot in its ground state, so it is not given the prelude.
    """

    def __init__(self, loading: Loading) -> None:
        self._loading, self.qubits = loading, loading.qubits()
        self._model, header = SequencerModel(loading.program), loading.program.header
        self._durations_ns = np.array(
            [header.sx_ns, header.cz_ns, header.measure_ns, header.reset_ns]
        )
        self._ordered, self._ended, self._cut_cycle = 0, 0, NEVER
        self._unplayed, self._first_shot, self._results = bytearray(), bytearray(), bytearray()
        self._changes = bytearray()
        self._opening: deque[bytes] = deque(maxlen=OPENING_SEGMENTS)
        self._ending: deque[bytes] = deque(maxlen=ENDING_SEGMENTS)
        self.first_cycle: int | None = None
        self._shot, self._begun = int(self._model.dispatched(0).shot), IN_PRELUDE
        """The shot of the segment that is playing or next to play, and the tile's."""

    def order(self, order: Order, surplus: NDArray[np.int64]) -> None:
        """Fill in the harness's instructions for the next segment's pulses."""
        self._cut_cycle = NEVER
        if order.idle:
            return
        *_, pulses, cycles = self._model.dispatched([self._ordered])
        self._ordered += 1
        (counted,) = on_the_lines(pulses, cycles, surplus, self._loading.program.qubits)
        order.kept, order.added = counted, max(counted - pulses[0], 0)
        order.first_line = FIRST_SPARE_LINE

    def take(self, pins: Pins) -> None:
        emitted = pins.emitted.copy()
        if self._shot != IN_PRELUDE:
            self._unplayed += emitted
        if self._shot == 0:
            self._first_shot += emitted
        self._changes += pins.changes.copy()
        self._results += pins.results.copy()

    def read_out(self) -> int:
        """Simulate the tile up to the readout just begun, and return a bit for each position."""
        if self._begun != self._shot:
            self.qubits.begin(self._shot, 1)
            self._begun = self._shot
        train, self._unplayed = self._train(self._unplayed), bytearray()
        return int(np.packbits(self.qubits.play(train)[0], bitorder="little")[0])

    def end_segment(self, *, idle: bool) -> None:
        changes, self._changes = bytes(self._changes), bytearray()
        if idle:
            return
        if self._ended in (0, self._model.prelude_segments):
            lines = np.frombuffer(changes, CHANGE)
            self.first_cycle = int(lines["cycle"][lines["strobe"].argmax()])
        if self._ended < self._model.prelude_segments + len(self._model.cycles):
            self._opening.append(changes)
        self._ending.append(changes)
        self._ended += 1
        self._shot = int(self._model.dispatched(self._ended).shot)

    def cut(self, cycle: int) -> None:
        self._cut_cycle = cycle

    def collect(self) -> Counter[int]:
        results = np.frombuffer(self._results, np.uint16).astype(np.uint64)
        whole = np.flatnonzero(results & _LAST).max(initial=-1) + 1
        return self._loading.program.counts(results[:whole] % _LAST)

    def emitted(self, zero_cycle: int) -> list[Emitted]:
        train = self._train(self._first_shot)
        return emitted_by(train, self._loading.channels, zero_cycle * TICK_NS)

    def first_shot(self, zero_cycle: int) -> Waveform:
        return self._waveform(self._opening, self._shown().opening, zero_cycle)

    def ending(self, zero_cycle: int) -> Waveform:
        return self._waveform(self._ending, self._shown().ending, zero_cycle)

    def _shown(self) -> Shown:
        return shown_dispatches(self._ended, self._model.prelude_segments, len(self._model.cycles))

    def _train(self, emitted: bytearray) -> Train:
        pulses = np.frombuffer(bytes(emitted), PULSE)
        return Train(
            kind=pulses["kind"].astype(np.uint8),
            position=pulses["position"].astype(np.uint8),
            duration_ns=self._durations_ns[pulses["kind"]],
            segment=np.zeros(len(pulses), np.int64),
            offset_ns=pulses["start_ns"].copy(),
            origin_ns=np.zeros((1, 1), np.int64),
            variant=np.zeros(1, np.int64),
            phase=pulses["phase"][None].copy(),
            played=np.ones((1, len(pulses)), np.bool_),
        )

    def _waveform(self, kept: Sequence[bytes], dispatches: range, zero_cycle: int) -> Waveform:
        """The waveform of `dispatches`, whose changes are the last of those `kept`."""
        segments, lead_cycles = (
            list(kept)[-len(dispatches) :],
            self._shown().lead_cycles(dispatches),
        )
        changes, channels = np.frombuffer(b"".join(segments), CHANGE), self._loading.channels

        def spans(high: NDArray[np.uint32]) -> NDArray[np.int64]:
            return changes["cycle"][np.diff(high != 0, prepend=False)].reshape(-1, 2)

        masks = [1 << line for line in range(len(channels))] + [2**32 - 2**FIRST_SPARE_LINE]
        gates = [np.insert(spans(changes["gates"] & m), 0, n, axis=1) for n, m in enumerate(masks)]
        strobes = [(rise, fall) for rise, fall in spans(changes["strobe"]).tolist()]
        return waveform_of(
            strobes, np.concatenate(gates), self._cut_cycle, channels, lead_cycles, zero_cycle
        )
