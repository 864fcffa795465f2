"""Drawing the rack's lines as a logic analyser shows them."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from nadgo_sim.rack.recording import OTHER, PERMIT, RF, STROBE, Waveform

from .page import AMBER, BLUE, GREEN, GREY, INK, RED, figure, svg

MOST_SPANS = 4000
"""A longer waveform is drawn from its end."""
_COLOURS = {STROBE: GREY, PERMIT: GREEN, OTHER: RED, RF: AMBER, "d": BLUE}


def waveform_svg(waveform: Waveform) -> Markup:
    with figure(min(1 + 0.17 * len(waveform.lines), 7)) as drawn:
        draw_waveform(drawn.add_subplot(), waveform)
        return svg(drawn)


def draw_waveform(axes: Axes, waveform: Waveform) -> None:
    """One row for each line, filled while it is high."""
    lines = {name: spans for name, spans in waveform.lines.items() if spans or name != OTHER}
    rises = np.sort([rise for spans in lines.values() for rise, _ in spans])
    start_ns = rises[-MOST_SPANS] if len(rises) > MOST_SPANS else waveform.start_ns
    for row, (name, spans) in enumerate(lines.items()):
        boxes = [
            [(rise, row - 0.38), (fall, row - 0.38), (fall, row + 0.38), (rise, row + 0.38)]
            for rise, fall in spans
            if fall > start_ns
        ]
        if boxes:
            outline = Outline.make_compound_path_from_polys(np.array(boxes) / [1000, 1])
            colour = _COLOURS.get(name) or _COLOURS.get(name[0], INK)
            axes.add_artist(PathPatch(outline, color=colour, linewidth=0))
    for _, fall in lines[PERMIT]:
        if fall < waveform.end_ns:
            axes.axvline(fall / 1000, color=RED, linewidth=1)
    axes.set(xlabel="time (µs)", xlim=(start_ns / 1000, waveform.end_ns / 1000))
    axes.set_ylim(len(lines), -1)
    every = len(lines) // 36 + 1
    named = [(r, name) for r, name in enumerate(lines) if name in _COLOURS or r % every == 0]
    axes.set_yticks(*zip(*named, strict=True))
