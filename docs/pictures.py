"""Draws the manual's pictures from seeded runs. `make docs` runs it."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from vcd.reader import TokenKind, tokenize

import nadgo
from nadgo.reports.page import AMBER, BLUE, RED, figure, svg
from nadgo.reports.waveform import draw_waveform
from nadgo_artefacts.parameters import TELEMETRY
from nadgo_sim.rack.recording import OTHER, PERMIT, RF, STROBE, Span, Waveform

DOCS = Path(__file__).parent
CIRCUIT = DOCS.parent / "examples" / "qaoa4.qasm"
RAISED_FROM, RAISED_BY = 2000, 1.05
"""The interval from which the supply power is raised, and the factor."""
BEFORE_NS, AFTER_NS = 1200, 1000
"""How much of the waveform is shown on each side of the permit's fall."""
LABELS = {STROBE: "strobe", OTHER: "other lines", PERMIT: "permit", RF: "RF out"}
GATE_LINES = {"d": "drive", "m": "measure", "u": "couple"}


def picture() -> str:
    """The demo's trace as the RTL judges it, and again with more power, which no pulse shows."""
    with tempfile.TemporaryDirectory() as folder:
        nadgo.run(CIRCUIT, seed=1, out=folder)
        played = np.loadtxt(Path(folder, "trace.csv"), int, delimiter=",", skiprows=1)
        artefact = nadgo.Artefact.load(Path(folder, "artefact.json"))
    raised = played.copy()
    raised[RAISED_FROM:, TELEMETRY] = played[RAISED_FROM:, TELEMETRY] * RAISED_BY
    nominal, attacked = (nadgo.judge(trace, artefact) for trace in (played, raised))
    if nominal.cause or attacked.cause != "sequence_telemetry":
        sys.exit(f"The README's text does not fit the causes {nominal.cause} and {attacked.cause}.")
    shown = {
        "The demo's job": nominal.delta,
        f"With {RAISED_BY - 1:.0%} more supply power": attacked.delta[: attacked.abort_at + 1],
    }
    with figure(2.6) as drawn:
        panels = drawn.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        for axes, (title, delta) in zip(panels, shown.items(), strict=True):
            axes.plot(delta, color=BLUE, linewidth=0.6, label="leakage estimate")
            axes.axhline(artefact.budget, color=AMBER, linestyle="--", linewidth=1, label="warn")
            axes.axhline(artefact.kill, color=RED, linestyle="--", linewidth=1, label="kill")
            axes.set(title=title, xlabel="interval (6.3 µs)")
        axes.axvline(RAISED_FROM, color="grey", linestyle=":", label="the power rises")
        axes.plot(attacked.abort_at, delta[-1], "X", color=RED, label="the sequence test trips")
        panels[0].set_ylabel("nats")
        drawn.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
        return svg(drawn)


def trip() -> str:
    """The controller's lines as the RTL cuts off the demo's job for one stray pulse."""
    with tempfile.TemporaryDirectory() as folder:
        nadgo.run(CIRCUIT, seed=1, attack="stray", waves=True, out=folder)
        lines = _high_spans(Path(folder, "waves.vcd"))
    fell_ns = lines[PERMIT][-1][1]
    # The stray pulse is the last to rise while the strobe is low.
    stray_ns, stray_line = max(
        (rise, name)
        for name in lines.keys() - {STROBE, PERMIT, RF}
        for rise, _ in lines[name]
        if rise <= fell_ns and not any(up <= rise < down for up, down in lines[STROBE])
    )
    shown = {
        name: [(rise - fell_ns, fall - fell_ns) for rise, fall in spans]
        for name, spans in lines.items()
        if any(fall > fell_ns - BEFORE_NS and rise < fell_ns + AFTER_NS for rise, fall in spans)
    }
    rows = list(shown)
    with figure(3.2) as drawn:
        axes = drawn.add_subplot()
        draw_waveform(axes, Waveform(-BEFORE_NS, AFTER_NS, shown))
        axes.set_yticks(range(len(rows)), [_label(name) for name in rows])
        axes.set_xlabel("time from the fall of the permit (µs)")
        notes = {
            "a stray pulse, while the strobe is low": (stray_ns - fell_ns, stray_line, -1),
            "the permit falls": (0, PERMIT, 1),
            "the controller plays on, but no RF leaves": (0, RF, 1),
        }
        for text, (at_ns, name, side) in notes.items():
            axes.annotate(
                text,
                (at_ns / 1000, rows.index(name)),
                (24 * side, 0),
                textcoords="offset points",
                color=RED,
                ha="left" if side > 0 else "right",
                va="center",
                arrowprops={"arrowstyle": "->", "color": RED},
            )
        return svg(drawn)


def _label(line: str) -> str:
    return LABELS.get(line) or f"{GATE_LINES[line[0]]} {line[1:].replace('_', '–')}"


def _high_spans(dump: Path) -> dict[str, list[Span]]:
    """When each line of a VCD file was high."""
    names, rose, now_ns = {}, {}, 0
    lines: dict[str, list[Span]] = {}
    with dump.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
                lines[token.var.reference] = []
            elif token.kind is TokenKind.CHANGE_TIME:
                now_ns = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR:
                name = names[token.scalar_change.id_code]
                if token.scalar_change.value == "1":
                    rose[name] = now_ns
                elif name in rose:
                    lines[name].append((rose.pop(name), now_ns))
    return lines


if __name__ == "__main__":
    for file, draw in {"picture.svg": picture, "trip.svg": trip}.items():
        (DOCS / file).write_text(draw(), encoding="utf-8")
