"""A run's report.html."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from nadgo_artefacts.parameters import INTERVAL_NS
from nadgo_host.schedule.pulses import PulseRow
from nadgo_host.sizes import blanks

from ..result import CutResult, Result
from ..running.folder import key_bytes
from .history import History, read_history
from .page import AMBER, BLUE, GREEN, GREY, INK, RED, figure, render, svg
from .waveform import waveform_svg

if TYPE_CHECKING:
    from ..running.session import Session

SHOWN_OUTCOMES = 32
ROW_BYTES = 256
"""The room for a row of results, other than its key."""
SHOWN_PULSES = 4000
PULSE_COLOURS = {"sx": BLUE, "measure": GREEN, "reset": GREY}


def run_report(session: "Session", result: Result) -> str:
    """The page. What it says of the circuit has a fixed width, or is filled out with spaces."""
    history, recording = read_history(result.folder, result.intervals), session.recording
    results_bytes = SHOWN_OUTCOMES * (ROW_BYTES + key_bytes(result))
    return render(
        "run.html",
        result=result,
        history=history,
        estimate=_estimate(history, result) if result.intervals else None,
        first_shot=recording and waveform_svg(recording.first_shot),
        trip=recording and result.cause and waveform_svg(recording.ending),
        schedule=None if recording else _schedule(session.pulses[-SHOWN_PULSES:]),
        whole_shot=len(session.pulses) <= SHOWN_PULSES,
        outcomes=Counter(result.counts).most_common(SHOWN_OUTCOMES),
        values=result.values if isinstance(result, CutResult) else None,
        filled=lambda text: text + blanks(len(text.encode()), results_bytes),
        subcircuits=session.plan.subcircuits,
        placed=session.first,
        pulses=Counter(pulse.kind for pulse in session.pulses),
        interval_us=INTERVAL_NS / 1000,
    )


def _estimate(history: History, result: Result) -> Markup:
    with figure(2.8) as drawn:
        axes = drawn.add_subplot(xlabel="interval", ylabel="estimate (nats)")
        interval, delta, budget, kill = history.peaks.T
        axes.plot(interval, delta, color=BLUE, linewidth=1, label="estimate")
        axes.plot(interval, budget, color=AMBER, linestyle="--", linewidth=1, label="budget")
        axes.plot(interval, kill, color=RED, linestyle="--", linewidth=1, label="kill")
        if result.cause:
            axes.plot(interval[-1], delta[-1], "X", color=RED, markersize=9, label="permit fell")
        axes.locator_params("x", integer=True)
        drawn.legend(loc="outside upper right", ncols=4)
        return svg(drawn)


def _schedule(pulses: Sequence[PulseRow]) -> Markup:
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
