"""A calibration's report."""

import numpy as np
from markupsafe import Markup

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import FEATURES, Samples
from nadgo_artefacts.summary import summary
from nadgo_artefacts.tile import TileFigures

from .page import BLUE, GREY, INK, figure, render, svg, thresholds

POINTS = 800
BARS = 80


def calibration_report(artefact: Artefact, samples: Samples) -> str:
    return render(
        "calibration.html",
        artefact=artefact,
        summary=summary(artefact),
        features=_features(artefact, samples),
        estimate=_estimate(artefact, samples),
        tiles=[(tile, _crosstalk(tile)) for tile in artefact.tiles],
    )


def _features(artefact: Artefact, samples: Samples) -> Markup:
    with figure(4.4) as drawn:
        panels = zip(drawn.subplots(2, 2).flat, FEATURES, samples.T, artefact.edges, strict=True)
        for axes, name, values, edges in panels:
            counts = np.bincount(values)
            seen = np.flatnonzero(counts)
            # Bars span whole steps of the feature, or some would hold more of its values.
            step = max(int(np.gcd.reduce(np.diff(seen), initial=0)), 1)
            width = step * ((seen[-1] - seen[0]) // step // BARS + 1)
            bounds = np.arange(seen[0], seen[-1] + width + 1, width) - step / 2
            axes.hist(
                seen, bounds, weights=counts[seen] / len(values), color=BLUE, histtype="stepfilled"
            )
            axes.vlines(
                np.add(edges, step / 2),
                0,
                1,
                transform=axes.get_xaxis_transform(),
                color=GREY,
                linewidth=0.7,
            )
            axes.set(xlabel=f"{name} (code)" if name == "telemetry" else name, ylabel="share")
        return svg(drawn)


def _estimate(artefact: Artefact, samples: Samples) -> Markup:
    delta = IntegerModel(artefact).judge(quantise(samples, artefact.edges)).kl
    delta += artefact.crosstalk_term
    starts = np.arange(0, len(delta), len(delta) // POINTS + 1)
    with figure(3) as drawn:
        series, spread = drawn.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        low, high = (extreme.reduceat(delta, starts) for extreme in (np.minimum, np.maximum))
        series.fill_between(starts, low, high, color=BLUE, linewidth=0.3, label="estimate")
        if validation := artefact.provenance.validation:
            start = len(delta) - validation.held_out
            series.axvspan(start, len(delta), color=GREY, alpha=0.25, linewidth=0, label="held out")
        spread.stairs(*np.histogram(delta, BARS), orientation="horizontal", fill=True, color=BLUE)
        for label, level, colour in thresholds(artefact.policy):
            series.axhline(level, color=colour, linestyle="--", linewidth=1, label=label)
            spread.axhline(level, color=colour, linestyle="--", linewidth=1)
        series.set(xlabel="interval", ylabel="estimate (nats)", xlim=(0, len(delta)))
        spread.set(xlabel="intervals", xscale="log", xlim=(0.8, None))
        spread.set_xticks([1, 100, 10_000], ["1", "100", "10,000"])
        drawn.legend(loc="outside upper right", ncols=4)
        return svg(drawn)


def _crosstalk(tile: TileFigures) -> Markup:
    qubits = [each.qubit for each in tile.qubits]
    matrix = np.full((len(qubits), len(qubits)), np.nan)
    for pair in tile.pairs:
        a, b = map(qubits.index, pair.qubits)
        matrix[a, b] = matrix[b, a] = 1000 * abs(pair.crosstalk)
    with figure(4) as drawn:
        axes = drawn.add_subplot(xlabel="qubit", ylabel="qubit", aspect="equal")
        axes.pcolormesh(matrix, cmap="Blues", vmin=0, vmax=1.8 * np.nanmax(matrix, initial=1e-9))
        for (row, column), value in np.ndenumerate(matrix):
            if np.isfinite(value):
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    f"{value:.1f}",
                    color=INK,
                    ha="center",
                    va="center",
                    size=min(9, 100 / len(qubits)),
                )
        ticks = np.arange(len(qubits)) + 0.5
        axes.set(xticks=ticks, xticklabels=qubits, yticks=ticks, yticklabels=qubits)
        axes.invert_yaxis()
        return svg(drawn)
