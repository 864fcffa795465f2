"""Draws the manual's pictures from seeded runs. `make docs` runs it."""

import tempfile
from pathlib import Path

import nadgo
from nadgo.reports.history import read_history
from nadgo.reports.page import AMBER, BLUE, RED, figure, svg

DOCS = Path(__file__).parent


def picture() -> str:
    """The demo's job, left alone and then under an attack that the estimate alone would miss."""
    titles = {None: "The demo's job", "quiet": "With the jitter switched off by an insider"}
    with figure(2.6) as drawn, tempfile.TemporaryDirectory() as folder:
        panels = drawn.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        for axes, (attack, title) in zip(panels, titles.items(), strict=True):
            circuit, out = DOCS.parent / "examples" / "qaoa4.qasm", Path(folder, str(attack))
            result = nadgo.run(circuit, seed=1, attack=attack, out=out)
            interval, delta, budget, kill = read_history(out, result.intervals).peaks.T
            axes.plot(interval, delta, color=BLUE, linewidth=1, label="leakage estimate")
            axes.axhline(budget[0], color=AMBER, linestyle="--", linewidth=1, label="warn")
            axes.axhline(kill[0], color=RED, linestyle="--", linewidth=1, label="kill")
            axes.set(title=title, xlabel="interval (6.3 µs)")
        axes.plot(
            interval[-1],
            delta[-1],
            "X",
            color=RED,
            markersize=9,
            label="the sequence test cuts the RF",
        )
        panels[0].set_ylabel("nats")
        drawn.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return svg(drawn)


if __name__ == "__main__":
    (DOCS / "picture.svg").write_text(picture(), encoding="utf-8")
