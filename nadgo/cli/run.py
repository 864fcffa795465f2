"""`nadgo run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from ..running.options import OPTIONS, Records
from .flags import (
    ABORTED,
    PATH,
    attack_option,
    config_option,
    folder_option,
    key_option,
    seed_option,
)
from .output import Command, emit, json_option, progress_bars

if TYPE_CHECKING:
    from ..result import Result

SHOWN_OUTCOMES = 16
BAR_CHARS = 30


def _flag(name: str, **settings: Any) -> Callable[[Any], Any]:
    """The flag for a keyword of `nadgo.run`, which shows that keyword's default."""
    return click.option(f"--{name}", default=OPTIONS[name].default, show_default=True, **settings)


_JOB_OPTIONS = (
    _flag("shots", type=int, help="How many shots."),
    seed_option,
    click.option(
        "--depth-class",
        type=int,
        help="Play this one number of brick layers, which makes it public. It is much faster.",
    ),
    click.option(
        "--depth-ceiling",
        type=int,
        help="Hide the depth among all up to this one. By default 16, or 64, 256… if need be.",
    ),
    click.option(
        "--design-every-shot",
        is_flag=True,
        help="Play the design block ahead of every shot, and not only of every block.",
    ),
    click.option(
        "--mirror",
        is_flag=True,
        help="Also play a t-design and its inverse inside the circuit. This costs fidelity.",
    ),
    click.option("--no-noise", is_flag=True, help="Make the simulated tiles ideal."),
    attack_option,
    _flag(
        "monitor",
        metavar="rtl|model|PORT",
        help="The Verilator twin, the integer model (which needs no compiler), or a board's port.",
    ),
    _flag(
        "records",
        type=click.Choice(get_args(Records)),
        help="Whole samples, or only their codewords, which keeps the qubits busy.",
    ),
    click.option(
        "--artefact",
        type=PATH,
        metavar="FILE",
        multiple=True,
        help="The locked reference. Repeat it where a job plays several workloads.",
    ),
    config_option,
    folder_option,
    key_option,
    click.option("--commitment", metavar="HEX", help="From `nadgo audit commit`, for the log."),
    click.option(
        "--require-enforcement",
        is_flag=True,
        help="Refuse backends that run by themselves, which the kill switch cannot cut off.",
    ),
    click.option(
        "--waves",
        is_flag=True,
        help="Write waves.vcd: strobe, gate lines and permit around the first shot and any trip.",
    ),
)


def job_options(command: Command) -> Command:
    for option in reversed(_JOB_OPTIONS):
        command = option(command)
    return command


@click.command()
@click.argument("circuit", type=PATH)
@job_options
@json_option
def run(circuit: Path, no_noise: bool, as_json: bool, **keywords: Any) -> None:
    """Run an OpenQASM or QPY circuit without its control traffic revealing it."""
    from .. import job

    with progress_bars() as progress:
        result = job.run(circuit, noise=not no_noise, progress=progress, **keywords)
    finish(result, _histogram(result.counts or {}), as_json, {})


def finish(result: "Result", answer: list[str], as_json: bool, more: dict[str, object]) -> None:
    """Print a job's outcome, and exit 3 if it was aborted."""
    if as_json:
        emit(result.as_json() | more)
    else:
        click.echo("\n".join([*answer, *_summary(result)]))
    if result.status == "aborted":
        click.get_current_context().exit(ABORTED)


def _summary(result: "Result") -> list[str]:
    public = f"{result.qubits} qubits, depth class {result.depth_class}, {result.shots} shots"
    if result.rounds:
        public += f", {result.rounds} mid-circuit rounds"
    if result.status == "aborted":
        lines = [
            f"ABORTED by the kill switch after {result.intervals:,} intervals: {result.cause}.",
            "The permit is off and no results were released.",
        ]
    elif not result.intervals:
        lines = ["Completed, with padding alone: no monitor saw or gated these pulses."]
    else:
        lines = [
            f"Completed: {result.intervals:,} intervals, each decided by the monitor "
            f"({result.monitor}).",
            f"Leakage margin: {result.margin:.4f} nats below the kill threshold.",
        ]
    if result.duty_cycle is not None:
        lines.append(f"Duty cycle: {result.duty_cycle:.1%}.")
    return [
        *lines,
        f"Enforcement: {result.enforcement}. Played by: {result.controller}.",
        f"Public: {public}.",
        f"Log and report: {result.folder}",
    ]


def _histogram(counts: dict[str, int]) -> list[str]:
    shown = sorted(counts, key=lambda key: -counts[key])[:SHOWN_OUTCOMES]
    lines = [
        f"  {key}  {counts[key]:>6}  {'#' * round(BAR_CHARS * counts[key] / counts[shown[0]])}"
        for key in shown
    ]
    if len(counts) > len(shown):
        lines.append(f"  and {len(counts) - len(shown):,} rarer outcomes, in result.json")
    return lines
