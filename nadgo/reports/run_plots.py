"""The plots of a run's report."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from nadgo_host.schedule.pulses import PulseRow

from .history import History
from .page import AMBER, BLUE, GREEN, GREY, INK, RED, figure, svg

PULSE_COLOURS = {"sx": BLUE, "measure": GREEN, "reset": GREY}


def estimate_svg(history: History, *, aborted: bool) -> Markup:
    """The leakage estimate over the job, with its two thresholds."""
    with figure(2.8) as drawn:
        axes = drawn.add_subplot(xlabel="interval", ylabel="estimate (nats)")
        interval, delta, budget, kill = history.peaks.T
        axes.plot(interval, delta, color=BLUE, linewidth=1, label="estimate")
        axes.plot(interval, budget, color=AMBER, linestyle="--", linewidth=1, label="budget")
        axes.plot(interval, kill, color=RED, linestyle="--", linewidth=1, label="kill")
        if aborted:
            axes.plot(interval[-1], delta[-1], "X", color=RED, markersize=9, label="permit fell")
        axes.locator_params("x", integer=True)
        drawn.legend(loc="outside upper right", ncols=4)
        return svg(drawn)


def schedule_svg(pulses: Sequence[PulseRow]) -> Markup:
    """The pulses of a shot, with one row for each channel."""
    channels = sorted({pulse.channel for pulse in pulses})
    with figure(min(1 + 0.17 * len(channels), 7)) as drawn:
        axes = drawn.add_subplot(xlabel="time (µs)")
        for kind in dict.fromkeys(pulse.kind for pulse in pulses):
            boxes = np.array([_box(p, channels.index(p.channel)) for p in pulses if p.kind == kind])
            outline = Outline.make_compound_path_from_polys(boxes)
            colour = PULSE_COLOURS.get(kind, INK)
            axes.add_artist(PathPatch(outline, color=colour, linewidth=0, label=kind))
        end_ns = max(pulse.start_ns + pulse.duration_ns for pulse in pulses)
        axes.set(xlim=(pulses[0].start_ns / 1000, end_ns / 1000), ylim=(len(channels), -1))
        every = len(channels) // 36 + 1
        axes.set_yticks(range(0, len(channels), every), channels[::every])
        drawn.legend(loc="outside upper right", ncols=4)
        return svg(drawn)


def _box(pulse: PulseRow, row: int) -> list[tuple[float, float]]:
    start, end = pulse.start_ns / 1000, (pulse.start_ns + pulse.duration_ns) / 1000
    return [(start, row - 0.38), (end, row - 0.38), (end, row + 0.38), (start, row + 0.38)]
