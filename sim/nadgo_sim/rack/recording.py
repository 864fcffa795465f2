"""What an oscilloscope on the rack would have recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.parameters import TICK_NS
from nadgo_gateware.sequencer.timing import REST_CYCLES
from nadgo_gateware.sequencer.train import RAD_PER_PHASE, PulseKind, Train, gate_line

LEAD_CYCLES = 50
"""Time in a recording starts this long before the first strobe of the job's first shot."""
TAIL_CYCLES = 50
"""A waveform goes on for this long after its last strobe."""
NEVER = 2**56
"""The cycle in which a permit that stayed up fell."""
OPENING_SEGMENTS = 64
"""The waveform of the first shot shows at most this many segments, the last ones."""
ENDING_SEGMENTS = 2
STROBE, PERMIT, OTHER, RF = "strobe", "permit", "other", "rf"
"""`OTHER` is any gate line that is not the job's, and `RF` any line after the switch."""

Span = tuple[int, int]
"""When a line rose and when it fell, in ns."""


class Emitted(NamedTuple):
    """A pulse that left the RF switch: one line of emitted.csv."""

    start_ns: int
    duration_ns: int
    channel: str
    kind: str
    phase_rad: float


@dataclass(frozen=True)
class Waveform:
    start_ns: int
    end_ns: int
    lines: Mapping[str, Sequence[Span]]
    """The strobe, each gate line by its channel, `OTHER`, the permit and `RF`."""


@dataclass(frozen=True)
class Recording:
    emitted: Sequence[Emitted]
    """The job's first shot, without the prelude. Empty if the job ended before that shot."""
    first_shot: Waveform
    ending: Waveform
    """The job's last segments, which hold the trip if there was one."""


class Shown(NamedTuple):
    """The dispatches of a block that its waveforms show."""

    first: int
    """The one from which time counts."""
    opening: range
    ending: range

    def lead_cycles(self, dispatches: range) -> int:
        """How long before its first strobe a waveform of these dispatches begins."""
        return LEAD_CYCLES if dispatches.start == self.first else REST_CYCLES


def shown_dispatches(dispatches: int, prelude_segments: int, shot_segments: int) -> Shown:
    """The first shot and the end of a block. The first prelude is shown only if no shot began."""
    first = prelude_segments if dispatches > prelude_segments else 0
    opening = range(first, min(prelude_segments + shot_segments, dispatches))
    return Shown(first, opening[-OPENING_SEGMENTS:], range(first, dispatches)[-ENDING_SEGMENTS:])


def waveform_of(
    strobes: Sequence[Span],
    gates: NDArray[np.int64],
    permit_fell: int,
    channels: Sequence[str],
    lead_cycles: int,
    zero_cycle: int,
) -> Waveform:
    """From times in cycles. A row of `gates` is a line, or one past them, its rise and its fall."""
    start, end = strobes[0][0] - lead_cycles, strobes[-1][1] + TAIL_CYCLES
    gates = gates[np.argsort(gates[:, 1], kind="stable")]
    gates = gates[gates[:, 1] >= start]
    line, spans = gates[:, 0], gates[:, 1:]
    passed = np.minimum(spans[spans[:, 0] < permit_fell], permit_fell)
    lines = {
        STROBE: np.array(strobes),
        **{name: spans[line == number] for number, name in enumerate([*channels, OTHER])},
        PERMIT: np.array([(start, min(permit_fell, end))] * (permit_fell > start)),
        RF: _merged(passed, start, end),
    }
    in_ns = {name: (each.reshape(-1, 2) - zero_cycle) * TICK_NS for name, each in lines.items()}
    return Waveform(
        (start - zero_cycle) * TICK_NS,
        (end - zero_cycle) * TICK_NS,
        {name: list(zip(*each.T.tolist(), strict=True)) for name, each in in_ns.items()},
    )


def _merged(spans: NDArray[np.int64], start: int, end: int) -> NDArray[np.int64]:
    """The stretches in which any of the spans is high."""
    rises, falls = (np.bincount(each - start, minlength=end - start) for each in spans.T)
    return start + np.flatnonzero(np.diff(np.cumsum(rises - falls) > 0, prepend=False))


def emitted_by(train: Train, channels: Sequence[str], zero_ns: int) -> list[Emitted]:
    """The pulses of the train's first shot."""
    variant = train.variant[0]
    columns = (
        train.start_ns(0) - zero_ns,
        train.duration_ns,
        np.array(channels)[gate_line(train.kind, train.position)],
        np.array([kind.name.lower() for kind in PulseKind])[train.kind],
        train.phase[variant] * RAD_PER_PHASE,
    )
    return list(map(Emitted, *(each[train.played[variant]].tolist() for each in columns)))
