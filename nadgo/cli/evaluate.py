"""`nadgo evaluate`."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..extras import extra
from .flags import PATH
from .output import Command, emit, json_option, progress_bars

if TYPE_CHECKING:
    from nadgo_sim.evaluation.findings import Findings
    from nadgo_sim.evaluation.sweep import Sweep

MOST_INTERVALS = 500_000
"""Seeds times steps. Every episode is held in memory."""


@click.group()
def evaluate() -> None:
    """Measure the privacy, in simulation. Repeat an interrupted command to resume it."""


def _options(steps: int, of_what: str) -> Callable[[Command], Command]:
    options = (
        click.option(
            "--seeds",
            type=click.IntRange(1, 1000),
            default=40,
            show_default=True,
            help="Repeats of each case.",
        ),
        click.option(
            "--steps", type=click.IntRange(8), default=steps, show_default=True, help=of_what
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="A Dask cluster. By default, the local cores."
        ),
        click.option(
            "--out",
            type=PATH,
            metavar="DIR",
            help="Receives the report and tables, in place of earlier ones.",
        ),
        json_option,
    )

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@evaluate.command()
@_options(800, "Intervals in an episode.")
def tier1(**options: Any) -> None:
    """Attacks against the monitor, at 4, 8 and 16 qubits."""
    with extra("evaluate"):
        from nadgo_sim.evaluation import tier1

    _conduct("tier1", tier1.tier1, **options)


@evaluate.command()
@_options(800, "Intervals in an episode.")
def tier2(**options: Any) -> None:
    """The same in an emulated cloud, with latency and power."""
    with extra("evaluate"):
        from nadgo_sim.evaluation import tier2

    _conduct("tier2", tier2.tier2, **options)


@evaluate.command()
@click.argument("circuits", type=PATH, nargs=-1)
@_options(64, "Intervals in a job's shots. Each seed runs both circuits of each pair.")
def game(circuits: tuple[Path, ...], **options: Any) -> None:
    """Have observers of real jobs tell two CIRCUITS, or three built-in pairs, apart."""
    from functools import partial

    from nadgo_artefacts.errors import InputError
    from nadgo_host.circuits import load_circuit

    with extra("evaluate"):
        from nadgo_sim.evaluation import game

        from ..evaluating.wiretap import Wiretap

    if len(circuits) not in (0, 2):
        raise InputError(f"the game takes two circuits or none, not {len(circuits)}")
    loaded = list(map(load_circuit, circuits))
    if len(widths := {each.num_qubits for each in loaded}) > 1:
        raise InputError(
            f"the circuits have {min(widths)} and {max(widths)} qubits, which is public. "
            "Give the narrower one idle qubits."
        )
    pairs = [game.Pair.of("yours", loaded)] if loaded else game.standard_pairs()
    _conduct(
        "game", partial(game.game, Wiretap(), pairs), circuits=list(map(str, circuits)), **options
    )


def _conduct(
    name: str,
    run: Callable[[int, int, "Sweep"], "Findings"],
    *,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **asked: Any,
) -> None:
    from nadgo_artefacts.errors import InputError
    from nadgo_artefacts.files import write_into
    from nadgo_sim.evaluation.sweep import Sweep, local_cores

    from ..evaluating.publishing import publish
    from ..reports.page import cell

    if asked["seeds"] * asked["steps"] > MOST_INTERVALS:
        raise InputError(f"--seeds times --steps may be at most {MOST_INTERVALS:,}")
    out = out or Path("runs", name)
    if (out / "audit.jsonl").exists():
        raise InputError(f"{out} holds a run, whose report would be lost. Choose another --out.")
    with ExitStack() as stack:
        workers: Any = local_cores
        if scheduler:
            with extra("cluster"):
                from nadgo_sim.evaluation.cluster import cluster
            workers = stack.enter_context(cluster(scheduler))
        write_into(out, {})
        sweep = Sweep(out / "sweep.sqlite", workers, stack.enter_context(progress_bars()))
        findings = run(asked["seeds"], asked["steps"], sweep)
    tables = publish(name, findings, asked, out)
    if as_json:
        emit(tables | {"cross_checked": findings.cross_checked, "folder": str(out)})
        return
    for rows in tables.values():
        lines = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        click.echo("\n".join("  ".join(map(str.rjust, line, widths)) for line in lines) + "\n")
    click.echo(f"Report: {out / 'report.html'}")
