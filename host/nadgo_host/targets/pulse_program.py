"""What a controller is asked to play: timed pulses, in no controller's own terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

OPENING_NS = 20
"""The strobe marker rises this long before the time from which a segment's pulses count."""
CLOSING_NS = 40
"""The strobe marker falls this long after a segment's length."""
GATE_GAP_NS = 12
"""A gate marker falls this long before its pulse ends, so that the monitor sees it low."""


@dataclass(frozen=True)
class Pulse:
    """One physical pulse of a `Segment`. Only its phase is secret.

    Example:
        >>> import nadgo
        >>> nadgo.Pulse("d0", "sx", start_ns=0, duration_ns=24, phase_rad=1.5).gate_ns
        12
    """

    channel: str
    """The output that plays it: one of `PulseProgram.channels`."""
    kind: str
    """`sx`, `cz`, `measure` or `reset`."""
    start_ns: float
    """When it starts, counted from `Segment.lead_ns` after the strobe marker rises."""
    duration_ns: float
    """Its length, as the device's target gives it."""
    phase_rad: float = 0.0
    """From 0 to 2π. An `sx` turns its qubit by π/2 about cos(phase)·X + sin(phase)·Y."""
    bit: int | None = None
    """The bit of the shot's outcome that a `measure` writes. None for other pulses."""

    @property
    def gate_ns(self) -> float:
        """How long its channel's gate marker is high, from the start of the pulse."""
        return self.duration_ns - GATE_GAP_NS


@dataclass(frozen=True, repr=False)
class Segment:
    """The pulses that one trigger from the monitor plays.

    The controller waits for the trigger, raises the strobe marker, and plays the pulses.

    Example:
        >>> import nadgo
        >>> pulse = nadgo.Pulse("d0", "sx", start_ns=0, duration_ns=24)
        >>> segment = nadgo.Segment((pulse,), length_ns=24)
        >>> segment.lead_ns + pulse.start_ns, segment.strobe_ns, segment.on("d1")
        (20, 84, [])
    """

    lead_ns: ClassVar[int] = OPENING_NS
    """The time from the rise of the strobe marker to a `start_ns` of 0."""
    pulses: tuple[Pulse, ...]
    """The pulses of every channel, in order of time."""
    length_ns: float
    """The time by which every pulse has ended, counted as `start_ns` is. At most 5500."""

    @property
    def strobe_ns(self) -> float:
        """How long the strobe marker is high."""
        return self.lead_ns + self.length_ns + CLOSING_NS

    def on(self, channel: str) -> list[Pulse]:
        """The pulses of one channel, in order of time."""
        return [pulse for pulse in self.pulses if pulse.channel == channel]

    def __repr__(self) -> str:
        return f"<Segment of {len(self.pulses)} pulses in {self.length_ns:g} ns>"


@dataclass(frozen=True, eq=False, repr=False)
class PulseProgram:
    """A padded circuit as timed pulses, which is what `Controller.compile` is given.

    Frame changes are already folded into the phases, which count from 0 in the prelude and in
    each shot. The phases hold the circuit, so keep them as secret as the circuit itself.

    Example:
        >>> import nadgo
        >>> read = nadgo.Pulse("m0", "measure", start_ns=0, duration_ns=1560, bit=0)
        >>> shot = (nadgo.Segment((read,), length_ns=1560),)
        >>> nadgo.PulseProgram({"m0": {"measure": 1560}}, prelude=(), shot=shot, prelude_every=0)
        <PulseProgram of 0 + 1 segments on m0>
    """

    channels: Mapping[str, Mapping[str, float]]
    """For each channel, the length in ns of each kind of pulse that it plays. `d3` drives qubit 3,
    `m3` reads and resets it, and `u3_4` entangles it with qubit 4."""
    prelude: tuple[Segment, ...]
    """Random pulses that play ahead of the first shot and read nothing. It may be empty."""
    shot: tuple[Segment, ...]
    """The segments of one shot. Every shot plays the same ones."""
    prelude_every: int
    """The prelude plays again before every shot whose number, from 0, is a multiple of this.
    With 0 it plays only before the first."""

    def __repr__(self) -> str:
        segments = f"{len(self.prelude)} + {len(self.shot)} segments"
        return f"<PulseProgram of {segments} on {', '.join(self.channels) or 'no channel'}>"
