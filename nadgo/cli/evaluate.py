"""`nadgo evaluate`."""

from collections.abc import Callable
from typing import Any

import click

from .flags import PATH
from .output import Command, emit, json_option, progress_bars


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
    _conduct(name="tier1", **options)


@evaluate.command()
@_options(800, "Intervals in an episode.")
def tier2(**options: Any) -> None:
    """The same in an emulated cloud, with latency and power."""
    _conduct(name="tier2", **options)


@evaluate.command()
@click.argument("circuits", type=PATH, nargs=-1)
@_options(64, "Intervals in a job's shots. Each seed runs both circuits of each pair.")
def game(**options: Any) -> None:
    """Have observers of real jobs tell two CIRCUITS, or three built-in pairs, apart."""
    _conduct(name="game", **options)


def _conduct(as_json: bool, **keywords: Any) -> None:
    from ..evaluating import evaluations

    with progress_bars() as progress:
        evaluation = evaluations.evaluate(**keywords, progress=progress)
    if as_json:
        emit(evaluation.as_json())
        return
    from ..reports.page import cell

    for rows in evaluation.tables.values():
        lines = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        click.echo("\n".join("  ".join(map(str.rjust, line, widths)) for line in lines) + "\n")
    click.echo(f"Report: {evaluation.folder / 'report.html'}")
