"""A shot cut into segments, one for each control interval."""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import BURST_INTERVALS, INTERVAL_NS, MAX_JITTER_NS, SEGMENT_NS

from .steps import Step
from .timing import Timing


class TooLongError(InputError):
    """A shot is more than the dispatcher or the sequencer holds."""


@dataclass(frozen=True)
class Segment:
    """The steps that one dispatch plays, back to back."""

    steps: range
    """Indices into the shot. Empty where a long readout or reset is still playing."""
    lead: int
    """The ticks from the dispatch to the first pulse."""
    pulses: int


@dataclass(frozen=True)
class Schedule:
    """One shot, or the prelude that plays ahead of it."""

    timing: Timing
    steps: tuple[Step, ...]
    segments: tuple[Segment, ...]
    rungs: tuple[range, ...] = ()
    """The steps of each rung's computation. A reset comes just before each."""
    prelude: "Schedule | None" = None
    """The design block. It plays ahead of a block's first shot, in the guise of whole shots."""
    design_every: int = 0
    """The prelude plays again after every this many shots, or never again if this is 0."""

    def __hash__(self) -> int:
        """Leaves out the steps, so that looking a schedule up in a cache takes no time."""
        return hash((self.timing, len(self.steps), len(self.segments), self.design_every))

    def dispatched_shots(self, shots: int) -> int:
        """How many shots a monitor sees when `shots` are played, with their preludes."""
        return shots + self.preludes(shots) * self.prelude_shots

    def preludes(self, shots: int) -> int:
        if self.prelude is None:
            return 0
        return math.ceil(shots / (self.design_every or shots))

    @property
    def prelude_shots(self) -> int:
        return math.ceil(len(self.prelude.segments) / len(self.segments)) if self.prelude else 0

    def starts(self, jitter_ns: Sequence[float] | None = None) -> list[int]:
        """The tick on which each step starts. An interval dispatches MAX_JITTER_NS in, ± jitter."""
        offsets_ns = (
            [0.0] * len(self.segments) if jitter_ns is None else list(map(float, jitter_ns))
        )
        if len(offsets_ns) != len(self.segments):
            raise ValueError(f"{len(offsets_ns)} jitters for {len(self.segments)} segments")
        if not all(abs(offset_ns) <= MAX_JITTER_NS for offset_ns in offsets_ns):
            raise ValueError(f"a jitter is beyond ±{MAX_JITTER_NS} ns")
        starts = []
        for index, (segment, offset_ns) in enumerate(zip(self.segments, offsets_ns, strict=True)):
            now = self.timing.floor(index * INTERVAL_NS + MAX_JITTER_NS + offset_ns) + segment.lead
            for step in segment.steps:
                starts.append(now)
                now += self.timing.length(self.steps[step])
        return starts

    def waits(self, jitter_ns: Sequence[float] | None = None) -> list[int]:
        """The idle ticks before each step."""
        return list(self._waits_without_jitter) if jitter_ns is None else self._waits(jitter_ns)

    @cached_property
    def _waits_without_jitter(self) -> list[int]:
        return self._waits(None)

    def _waits(self, jitter_ns: Sequence[float] | None) -> list[int]:
        starts = self.starts(jitter_ns)
        ends = (s + self.timing.length(step) for s, step in zip(starts, self.steps, strict=True))
        return [start - end for start, end in zip(starts, [0, *ends], strict=False)]


def require_dispatchable(segments: Sequence[Segment]) -> None:
    if len(segments) > BURST_INTERVALS:
        raise TooLongError(
            f"A shot of this class takes {len(segments)} segments on this device, and the "
            f"dispatcher holds {BURST_INTERVALS}; use a lower depth class or a smaller circuit."
        )


class Cutter:
    """Divides steps into groups that each fit a segment. An overlong step is a group alone."""

    def __init__(self, timing: Timing, qubits: int) -> None:
        self.timing = timing
        self.qubits = qubits
        self.capacity = timing.floor(SEGMENT_NS)

    def pulses(self, steps: Sequence[Step]) -> int:
        return sum(step.pulses(self.qubits) for step in steps)

    def length(self, steps: Sequence[Step]) -> int:
        return sum(map(self.timing.length, steps))

    def fill(self, steps: Sequence[Step]) -> list[list[Step]]:
        """The fewest groups, each as full as it can be."""
        groups: list[list[Step]] = [[] for _ in range(self.fewest(steps))]
        for step, needed in zip(steps, self._needed(steps)[1:], strict=True):
            groups[needed - 1].append(step)
        return groups

    def fewest(self, steps: Sequence[Step]) -> int:
        return self._needed(steps)[-1]

    def spread(self, steps: Sequence[Step], count: int) -> list[Sequence[Step]]:
        """`count` groups, as equal in pulses as their lengths allow."""
        needed = self._needed(steps)
        ticks = [0, *accumulate(map(self.timing.length, steps))]
        pulses = [0, *accumulate(step.pulses(self.qubits) for step in steps)]
        cuts = [len(steps)]
        for before in reversed(range(count)):
            end = cuts[-1]
            earliest = min(bisect_left(ticks, ticks[end] - self.capacity), end - 1)
            even = pulses[end] * before / (before + 1)
            options = (cut for cut in range(max(earliest, before), end) if needed[cut] <= before)
            cuts.append(min((abs(pulses[cut] - even), cut) for cut in options)[1])
        return [steps[start:end] for start, end in pairwise(reversed(cuts))]

    def segments(
        self, groups: Sequence[Sequence[Step]], late: Collection[int] = ()
    ) -> tuple[Segment, ...]:
        """The groups as segments. Those whose index is in `late` start as late as they can."""
        segments = []
        end = 0
        for index, group in enumerate(groups):
            start, end = end, end + len(group)
            spare = self.capacity - self.length(group)
            lead = max(0, spare) * (index in late)
            segments.append(Segment(range(start, end), lead, self.pulses(group)))
            overrun = math.ceil(max(0, -spare) / self.timing.floor(INTERVAL_NS))
            held = len(group[0].measured) or len(group[0].edges) or self.qubits
            segments += [Segment(range(end, end), 0, held)] * overrun
        return tuple(segments)

    def _needed(self, steps: Sequence[Step]) -> list[int]:
        """The fewest groups that hold each prefix of the steps."""
        needed, spare = [0], 0
        for length in map(self.timing.length, steps):
            opens = length > spare
            spare = (self.capacity if opens else spare) - length
            needed.append(needed[-1] + opens)
        return needed
