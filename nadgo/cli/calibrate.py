"""`nadgo calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .flags import (
    PATH,
    bench_option,
    column_option,
    config_option,
    decimal_option,
    seed_option,
    trace_option,
)
from .output import emit, json_option, progress_bars, table

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact


@click.command()
@click.option(
    "--qubits", type=int, multiple=True, help="The class's width: 4 by default. May be repeated."
)
@click.option(
    "--depth-class",
    type=int,
    multiple=True,
    help="Its brick layers, which are then public: 4 by default. May be repeated.",
)
@click.option(
    "--depth-ceiling",
    type=int,
    multiple=True,
    help="Or its ceiling, for jobs that hide their depth. 16 is theirs. May be repeated.",
)
@click.option("--rounds", type=int, default=0, show_default=True, help="Its mid-circuit rounds.")
@click.option("--intervals", type=int, help="By default a million, or the whole of a trace.")
@bench_option
@trace_option
@decimal_option
@column_option
@config_option
@click.option(
    "--no-characterise", is_flag=True, help="Take the tile's figures as it declares them."
)
@click.option(
    "--thresholds",
    type=click.Choice(["rare", "paper"]),
    help="By default rare, which meets --false-trip-days. Or the paper's plain quantiles.",
)
@click.option(
    "--false-trip-days",
    type=float,
    metavar="DAYS",
    help="The days of play to aim for between false trips: 30 by default.",
)
@click.option(
    "--align",
    type=PATH,
    metavar="FILE",
    help="Keep this artefact's reference, and carry its thresholds over to the capture.",
)
@seed_option
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="A new file, or for several classes a folder. By default, named by class.",
)
@json_option
def calibrate(
    qubits: tuple[int, ...],
    depth_class: tuple[int, ...],
    depth_ceiling: tuple[int, ...],
    rounds: int,
    intervals: int | None,
    bench: Path | None,
    trace: Path | None,
    decimal: str | None,
    columns: dict[str, str],
    config: Path | None,
    no_characterise: bool,
    thresholds: str | None,
    false_trip_days: float | None,
    align: Path | None,
    seed: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Lock a reference to design-only traffic. Repeat an interrupted command to resume it."""
    from ..calibrating.calibration import calibrate
    from ..calibrating.locking import files_for

    out = out or Path()
    with progress_bars() as progress:
        locked = calibrate(
            trace=trace,
            qubits=qubits,
            depth_class=depth_class,
            depth_ceiling=depth_ceiling,
            rounds=rounds,
            intervals=intervals,
            bench=bench,
            decimal=decimal,
            columns=columns,
            config=config,
            characterise=not no_characterise,
            thresholds=thresholds,
            false_trip_days=false_trip_days,
            align=align,
            seed=seed,
            out=out,
            progress=progress,
        )
    paths = files_for([each.workload for each in locked], out)
    _announce(dict(zip(paths, locked, strict=True)), as_json)


def _announce(locked: dict[Path, "Artefact"], as_json: bool) -> None:
    from nadgo_artefacts.summary import false_trips, summary

    from ..calibrating.locking import report_of

    if not as_json:
        for path, artefact in locked.items():
            click.echo(table(summary(artefact) | {"locked in": path, "report": report_of(path)}))
        return
    each = [
        {
            "checksum": artefact.checksum,
            "intervals": artefact.intervals,
            "budget": artefact.budget,
            "kill": artefact.kill,
            **false_trips(artefact),
            "file": str(path),
            "report": str(report_of(path)),
        }
        for path, artefact in locked.items()
    ]
    emit(each[0] | {"artefacts": each})
