"""An evaluation's report."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.metrics import roc_curve

from nadgo_sim.evaluation.detection import BASELINE, labelled
from nadgo_sim.evaluation.findings import Findings
from nadgo_sim.evaluation.game import ALL_PAIRS

from .page import AMBER, BLUE, GREEN, GREY, INK, RED, figure, render, svg

COLOURS = {
    "none": GREY,
    "rl": BLUE,
    "timing": RED,
    "quiet": GREEN,
    "mode": AMBER,
    "order": INK,
    "trace": BLUE,
    "pulses": AMBER,
}
ROC_POINTS = 200

Rows = Sequence[Mapping[str, Any]]


def evaluation_report(
    name: str, findings: Findings, tables: Mapping[str, Rows], configuration: Mapping[str, object]
) -> str:
    if name == "game":
        figures = {"advantages": _advantages(tables["rows"]), "leaks": _leaks(tables["leaks"])}
    else:
        figures = {"histograms": _histograms(findings), "rocs": _rocs(findings)}
    if name == "tier1":
        figures["budgets"] = _lines(tables["budgets"], "budget", "abort_rate", "qubits")
        figures["strengths"] = _strengths(tables["strengths"])
    if name == "tier2":
        figures["costs"] = _costs(tables["rows"])
    return render(
        f"{name}.html",
        tables=tables,
        figures=figures,
        cross_checked=findings.cross_checked,
        configuration=configuration,
        configuration_text=json.dumps(configuration, indent=2),
    )


def _sizes(findings: Findings) -> list[int]:
    return sorted({qubits for qubits, _ in findings.estimates})


def _attacked(findings: Findings, qubits: int) -> dict[str, np.ndarray]:
    cells = findings.estimates.items()
    return {attack: each for (n, attack), each in cells if n == qubits and attack != BASELINE}


def _side_by_side(drawn: Figure, count: int) -> Sequence[Axes]:
    return list(drawn.subplots(1, count, sharey=True, squeeze=False).flat)


def _legend(axes: Axes) -> None:
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=9)


def _histograms(findings: Findings) -> Markup:
    sizes = _sizes(findings)
    with figure(0.5 + 1.9 * len(sizes)) as drawn:
        for axes, qubits in zip(drawn.subplots(len(sizes), squeeze=False).flat, sizes, strict=True):
            estimates = _attacked(findings, qubits)
            bounds = np.histogram_bin_edges(np.concatenate(list(estimates.values())), 200)
            for attack, each in estimates.items():
                counts, nominal = np.histogram(each, bounds)[0], attack == "none"
                axes.stairs(
                    counts / each.size, bounds, color=COLOURS[attack], label=attack, fill=nominal
                )
            full, paper = (findings.artefacts[f"q{qubits}-{n}"].policy for n in ("full", "paper"))
            axes.axvline(full.budget, color=AMBER, linestyle="--", linewidth=1, label="budget")
            axes.axvline(paper.kill, color=RED, linestyle=":", linewidth=1, label="paper's kill")
            axes.axvline(full.kill, color=RED, linestyle="--", linewidth=1, label="kill")
            axes.set(xlabel=f"estimate (nats), {qubits} qubits", ylabel="share of intervals")
        _legend(axes)
        return svg(drawn)


def _rocs(findings: Findings) -> Markup:
    sizes = _sizes(findings)
    with figure(3.2) as drawn:
        for axes, qubits in zip(_side_by_side(drawn, len(sizes)), sizes, strict=True):
            for attack, each in _attacked(findings, qubits).items():
                false, true, _ = roc_curve(*labelled(findings.estimates[qubits, BASELINE], each))
                grid = np.linspace(0, 1, ROC_POINTS) ** 2
                axes.plot(grid, np.interp(grid, false, true), color=COLOURS[attack], label=attack)
            axes.set(title=f"{qubits} qubits", xlabel="false positive rate")
        drawn.axes[0].set_ylabel("true positive rate")
        _legend(axes)
        return svg(drawn)


def _by(rows: Rows, key: str) -> dict[Any, Rows]:
    order = list(dict.fromkeys(map(itemgetter(key), rows)))
    ordered = sorted(rows, key=lambda row: order.index(row[key]))
    return {value: list(group) for value, group in groupby(ordered, itemgetter(key))}


def _column(rows: Rows, key: str) -> np.ndarray:
    return np.array([row[key] for row in rows], np.float64)


def _plot(axes: Axes, rows: Rows, x: str, y: str) -> None:
    for attack, own in _by(rows, "attack").items():
        axes.plot(_column(own, x), _column(own, y), ".-", color=COLOURS[attack], label=attack)
    axes.set(xlabel=x.replace("_", " "))


def _lines(rows: Rows, x: str, y: str, panel: str) -> Markup:
    panels = _by(rows, panel)
    with figure(2.8) as drawn:
        for axes, (value, own) in zip(
            _side_by_side(drawn, len(panels)), panels.items(), strict=True
        ):
            _plot(axes, own, x, y)
            axes.set_title(f"{value} {panel}")
            axes.locator_params("x", nbins=4)
        drawn.axes[0].set_ylabel(y.replace("_", " "))
        _legend(axes)
        return svg(drawn)


def _strengths(rows: Rows) -> Markup:
    titles = {
        "exact_detected": "With the exact checks",
        "detected": "The statistical rules alone",
        "paper_detected": "The paper's estimator alone",
    }
    with figure(3) as drawn:
        for axes, (key, title) in zip(_side_by_side(drawn, 3), titles.items(), strict=True):
            _plot(axes, rows, "strength", key)
            axes.set(title=title, xscale="log")
            axes.xaxis.set_major_formatter("{x:g}")
        drawn.axes[0].set_ylabel("seeds aborted")
        _legend(axes)
        return svg(drawn)


def _costs(rows: Rows) -> Markup:
    labels = {
        "paper_abort_rate": "abort rate",
        "latency_us": "latency (µs)",
        "power_mw": "power (mW)",
    }
    attacks = _by(rows, "attack")
    with figure(3) as drawn:
        for axes, (key, label) in zip(drawn.subplots(1, 3), labels.items(), strict=True):
            for place, (attack, own) in enumerate(attacks.items()):
                x = np.arange(len(own)) + (place - len(attacks) / 2 + 0.5) / (len(attacks) + 2)
                margin = _column(own, f"{key}_margin")
                axes.bar(
                    x, _column(own, key), 0.11, yerr=margin, color=COLOURS[attack], label=attack
                )
            axes.set_xticks(range(len(own)), [f"{row['qubits']} qubits" for row in own])
            axes.set_ylabel(label)
        _legend(axes)
        return svg(drawn)


def _advantages(rows: Rows) -> Markup:
    """For the two observers that every defence faces."""
    shared = [row for row in rows if row["observer"] in ("trace", "pulses")]
    pairs = {pair: own for pair, own in _by(shared, "pair").items() if pair != ALL_PAIRS}
    with figure(3.2) as drawn:
        panels = _side_by_side(drawn, len(pairs))
        for axes, (pair, played) in zip(panels, pairs.items(), strict=True):
            for place, (observer, own) in enumerate(_by(played, "observer").items()):
                low, value, high = (
                    _column(own, f"advantage{end}") for end in ("_low", "", "_high")
                )
                y, errors = np.arange(len(own)) + 0.36 * place - 0.18, [value - low, high - value]
                axes.barh(y, value, 0.34, xerr=errors, color=COLOURS[observer], label=observer)
            axes.axvline(0, color=GREY, linewidth=1)
            axes.set_yticks(range(len(own)), [row["defence"] for row in own])
            axes.set(title=pair, xlabel="advantage", ylim=(len(own) - 0.5, -0.5))
        _legend(axes)
        return svg(drawn)


def _leaks(rows: Rows) -> Markup:
    with figure(2.6) as drawn:
        axes = drawn.add_subplot(xscale="log", xlabel="strength", ylabel="advantage")
        axes.plot(_column(rows, "strength"), _column(rows, "advantage"), ".-", color=BLUE)
        axes.xaxis.set_major_formatter("{x:g}")
        return svg(drawn)
