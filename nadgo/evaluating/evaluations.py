"""`nadgo.evaluate`: measure the privacy in simulation, and write a report of it."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.files import write_into
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently

from .. import keywords
from ..extras import extra
from ..keywords import PathLike

if TYPE_CHECKING:
    from nadgo_sim.evaluation.findings import Findings
    from nadgo_sim.evaluation.sweep import Sweep

DEFAULT_STEPS = {"tier1": 800, "tier2": 800, "game": 64}
MOST_INTERVALS = 500_000
"""The limit on seeds times steps, because every episode is held in memory."""


@dataclass(frozen=True)
class Evaluation:
    """The tables that `evaluate` measured.

    Attributes:
        name: Which evaluation it was.
        tables: Every table by its name, as a list of rows. A row is a dictionary, so a table can
            be given to `pandas.DataFrame`.
        cross_checked: How many intervals were also judged on the monitor's RTL, and agreed with
            the model.
        folder: The folder that holds `report.html`, the tables as CSV, and the configuration.

    Example:
        >>> import nadgo
        >>> evaluation = nadgo.evaluate("tier1", seeds=4)  # doctest: +SKIP
        >>> {"qubits", "attack", "auc"} <= evaluation.rows[0].keys()  # doctest: +SKIP
        True
    """

    name: str
    tables: dict[str, list[dict[str, Any]]] = field(repr=False)
    cross_checked: int
    folder: Path

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The main table, which is `tables["rows"]`."""
        return self.tables["rows"]

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo evaluate --json` prints."""
        return {**self.tables, "cross_checked": self.cross_checked, "folder": str(self.folder)}

    def _repr_html_(self) -> str:
        from ..reports.page import cell

        head = "".join(f"<th>{escape(column)}</th>" for column in self.rows[0])
        body = "".join(
            "<tr>" + "".join(f"<td>{escape(cell(value))}</td>" for value in row.values()) + "</tr>"
            for row in self.rows
        )
        about = {"tables": ", ".join(self.tables), "report": self.folder / "report.html"}
        return (
            html_table(f"Evaluation: {self.name}", about) + f"<table><tr>{head}</tr>{body}</table>"
        )


def evaluate(
    name: Literal["tier1", "tier2", "game"],
    circuits: Sequence[object] = (),
    *,
    seeds: int = 40,
    steps: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = silently,
) -> Evaluation:
    """Measure the privacy in simulation, as `nadgo evaluate` does.

    This takes minutes, and needs the `evaluate` extra. Repeat an interrupted call to resume it.
    The work is done in new processes, so a script must make the call under
    `if __name__ == "__main__":`.

    Args:
        name: `"tier1"` plays attacks against the monitor at 4, 8 and 16 qubits. `"tier2"` does the
            same in an emulated cloud, and reports latency and power. `"game"` has observers of
            whole jobs try to tell two circuits apart.
        circuits: For the game, two circuits of the same width, in any form that `run` takes. By
            default it plays three built-in pairs.
        seeds: How many times each case is repeated, from 1 to 1000.
        steps: The intervals in an episode of a tier (800 by default), or in the shots of one of
            the game's jobs (64 by default). It is at least 8, and `seeds` times `steps` is at most
            500,000.
        scheduler: The address of a Dask scheduler, which needs the `cluster` extra. By default
            the work is shared among this machine's cores.
        out: The folder that receives the report and the tables, in place of earlier ones. By
            default it is `runs/` followed by `name`.
        progress: A function that is called with a stage's name, how much of it is done, and its
            total or None.

    Returns:
        The tables, and the folder that holds the report.

    Raises:
        InputError: An argument is wrong, an extra is missing, or `out` holds a job's run.
        CheckError: The monitor's RTL and its model disagree.
        HardwareError: The workers or the cluster failed.

    Example:
        >>> import nadgo
        >>> nadgo.evaluate("tier1", seeds=4).rows[0]["qubits"]  # doctest: +SKIP
        4
        >>> try:
        ...     nadgo.evaluate("game", ["examples/qaoa4.qasm"])
        ... except nadgo.InputError as error:
        ...     print(error)
        the game takes two circuits or none, not 1
    """
    keywords.choice("name", name, DEFAULT_STEPS)
    seeds = keywords.whole("seeds", seeds, 1, 1000)
    steps = keywords.whole("steps", DEFAULT_STEPS[name] if steps is None else steps, 8)
    if seeds * steps > MOST_INTERVALS:
        raise InputError(f"--seeds times --steps may be at most {MOST_INTERVALS:,}")
    address = "" if scheduler is None else keywords.text("scheduler", scheduler, "an address")
    keywords.callback("progress", progress)
    folder = Path("runs", name) if out is None else keywords.path("out", out)
    if (folder / "audit.jsonl").exists():
        raise InputError(f"{folder} holds a run, whose report would be lost. Choose another --out.")
    measure = _measurement(name, circuits)

    from nadgo_sim.evaluation.sweep import Sweep, local_cores

    from .publishing import publish

    with ExitStack() as stack:
        workers: Any = local_cores
        if address:
            with extra("cluster"):
                from nadgo_sim.evaluation.cluster import cluster
            workers = stack.enter_context(cluster(address))
        write_into(folder, {})
        findings = measure(seeds, steps, Sweep(folder / "sweep.sqlite", workers, progress))
    asked = {"circuits": list(map(_described, circuits))} if name == "game" else {}
    tables = publish(name, findings, {**asked, "seeds": seeds, "steps": steps}, folder)
    return Evaluation(name, tables, findings.cross_checked, folder)


def _measurement(
    name: str, circuits: Sequence[object]
) -> Callable[[int, int, "Sweep"], "Findings"]:
    if not isinstance(circuits, list | tuple):
        raise InputError(f"circuits must be a list of two circuits, not {type(circuits).__name__}")
    if name == "game":
        return _game(circuits)
    if circuits:
        raise InputError(f"{name} plays circuits of its own. Only the game takes yours.")
    with extra("evaluate"):
        from nadgo_sim.evaluation import tier1, tier2
    return tier1.tier1 if name == "tier1" else tier2.tier2


def _game(circuits: Sequence[object]) -> Callable[[int, int, "Sweep"], "Findings"]:
    if len(circuits) not in (0, 2):
        raise InputError(f"the game takes two circuits or none, not {len(circuits)}")
    from nadgo_host.circuits import load_circuit

    with extra("evaluate"):
        from nadgo_sim.evaluation import game

        from .wiretap import Wiretap

    loaded = list(map(load_circuit, circuits))
    if len(widths := {each.num_qubits for each in loaded}) > 1:
        raise InputError(
            f"the circuits have {min(widths)} and {max(widths)} qubits, which is public. "
            "Give the narrower one idle qubits."
        )
    pairs = [game.Pair.of("yours", loaded)] if loaded else game.standard_pairs()
    return partial(game.game, Wiretap(), pairs)


def _described(circuit: object) -> str:
    """A circuit's file, or else its type. The report must not hold a circuit's own text."""
    is_file = isinstance(circuit, str | os.PathLike) and os.path.isfile(circuit)  # noqa: PTH113
    return str(circuit) if is_file else f"<{type(circuit).__name__}>"
