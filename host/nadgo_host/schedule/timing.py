"""How long each kind of step lasts, in ticks of the device's clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from qiskit.transpiler import Target

from .placement import Placement, Pulse
from .steps import PULSES_PER_SLOT, Step

FEED_FORWARD_NS = 600
"""The wait after every mid-circuit readout, for its outcome to reach the frame changes."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Timing:
    """Each pulse's window: the longest on any placement, so that all share one schedule."""

    tick_ns: float
    unit: str
    """Qiskit's name for a tick: "dt", or "ns" on a device that states no clock."""
    grain: int
    """Every pulse starts on a multiple of this many ticks."""
    sx: int
    entangler: int
    measure: int
    reset: int
    feed_forward: int

    @classmethod
    def worst_case(cls, target: Target, placements: Sequence[Placement]) -> Self:
        """The windows that hold the pulses of every one of the placements."""
        tick_ns = target.dt * 1e9 if target.dt else 1.0
        grain = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)

        def window(durations_ns: Iterable[float]) -> int:
            return _window(max(durations_ns, default=0), tick_ns, grain)

        sites = [site for placement in placements for site in placement.sites]
        return cls(
            tick_ns=tick_ns,
            unit="dt" if target.dt else "ns",
            grain=grain,
            sx=window(site.sx.duration_ns for site in sites),
            entangler=window(e.duration_ns for p in placements for e in p.entanglers),
            measure=window(site.measure.duration_ns for site in sites),
            reset=window(site.reset.duration_ns for site in sites),
            feed_forward=window([FEED_FORWARD_NS]),
        )

    def window(self, duration_ns: float) -> int:
        """The shortest window that holds a pulse of this length."""
        return _window(duration_ns, self.tick_ns, self.grain)

    def holds(self, pulse: Pulse) -> bool:
        """Whether the pulse fits the window of its kind."""
        windows = {"sx": self.sx, "measure": self.measure, "reset": self.reset}
        return self.window(pulse.duration_ns) <= windows.get(pulse.name, self.entangler)

    @property
    def slot(self) -> int:
        """The length of a single-qubit slot."""
        return PULSES_PER_SLOT * self.sx

    def after_slot(self, step: Step) -> int:
        """The length of what follows a step's slot."""
        if step.measured:
            return self.measure + step.feeds_forward * self.feed_forward
        if step.turned:
            return self.sx
        return self.reset if step.resets else self.entangler

    def length(self, step: Step) -> int:
        """The length of a whole step."""
        return self.slot + self.after_slot(step)

    def ticks(self, pulse: Pulse) -> int:
        """The length of a pulse itself, which may be less than its window."""
        return round(pulse.duration_ns / self.tick_ns)

    def floor(self, time_ns: float) -> int:
        """The last tick, at or before a time, on which a pulse may start."""
        return self.grain * math.floor(time_ns / self.tick_ns / self.grain + _ROUNDING)


def _window(duration_ns: float, tick_ns: float, grain: int) -> int:
    return grain * math.ceil(duration_ns / tick_ns / grain - _ROUNDING)
