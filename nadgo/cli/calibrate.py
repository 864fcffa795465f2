"""`nadgo calibrate`."""

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .flags import (
    PATH,
    bench_option,
    column_option,
    config_option,
    decimal_option,
    refuse_together,
    require_trace,
    seed_option,
    trace_option,
)
from .output import emit, json_option, progress_bars, say, table

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact

DEFAULT_SIZE = (4,)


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
    thresholds: Any,
    false_trip_days: float | None,
    align: Path | None,
    seed: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Lock a reference to design-only traffic. Repeat an interrupted command to resume it."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.artefact import Workload
    from nadgo_artefacts.errors import InputError
    from nadgo_calibration.fit import (
        DEFAULT_INTERVALS,
        FALSE_TRIP_DAYS,
        require_days,
        require_length,
    )
    from nadgo_sim.references import file_name

    from ..calibrating import steps as calibrating

    refuse_together(bench=bench, trace=trace)
    require_trace(trace, columns)
    refuse_together(align=align, thresholds=thresholds)
    refuse_together(align=align, qubits=qubits or depth_class or depth_ceiling or rounds)
    if intervals is not None:
        require_length(intervals)
    days = FALSE_TRIP_DAYS if false_trip_days is None else false_trip_days
    require_days(days)
    method = calibrating.Method(thresholds or "rare", storage.load(align) if align else None, days)
    quantiles = thresholds == "paper" or (method.aligning and not method.aligning.has_sequence_test)
    if quantiles and false_trip_days is not None:
        raise InputError(
            "the paper's thresholds are plain quantiles, and cannot meet --false-trip-days. "
            "Leave it out, or calibrate with --thresholds rare."
        )

    workloads: list[Workload | None] = [method.aligning.workload if method.aligning else None]
    if not trace or qubits or depth_class or depth_ceiling or rounds:
        from nadgo_host.padding.public_class import PublicClass

        from ..calibrating.tiles import Tiles

        tiles = Tiles(config, characterise=not (no_characterise or align))
        if not align:
            widths = qubits or DEFAULT_SIZE
            if not (depth_class or depth_ceiling):
                say("Jobs under this artefact show their depth. --depth-ceiling 16 hides it.")
                depth_class = DEFAULT_SIZE
            classes = [
                *(PublicClass(*size, rounds) for size in product(widths, depth_class)),
                *(PublicClass(*size, rounds, "ladder") for size in product(widths, depth_ceiling)),
            ]
            workloads = [tiles.workload(each) for each in dict.fromkeys(classes)]
    if trace and len(workloads) > 1:
        raise InputError("a trace is of one class. Give one width and one depth.")
    if not trace and None in workloads:
        raise InputError(f"{align} names no class to capture. Give a --trace.")

    names = [file_name(each) if each else "artefact.json" for each in workloads]
    out = out or Path()
    paths = [out / name for name in names] if len(names) > 1 or out.is_dir() else [out]
    for path in paths:
        calibrating.require_new(path)
    with progress_bars() as progress:
        if trace:
            progress("Reading and fitting the trace", 0, None)
            fitted, samples = calibrating.fit_trace(
                trace,
                method,
                workload=workloads[0],
                intervals=intervals,
                decimal=decimal,
                columns=columns,
            )
            locked = [calibrating.lock(fitted, samples, paths[0])]
        else:
            if bench and not config:
                say("With no --config, the class and the crosstalk are the simulated tile's.")
            with calibrating.connected(bench, progress, tiles, filter(None, workloads)) as wired:
                locked = calibrating.on_bench(
                    wired,
                    tiles,
                    {each: path for each, path in zip(workloads, paths, strict=True) if each},
                    intervals=intervals or DEFAULT_INTERVALS,
                    seed=seed,
                    method=method,
                    progress=progress,
                )
    _announce(dict(zip(paths, locked, strict=True)), as_json)


def _announce(locked: dict[Path, "Artefact"], as_json: bool) -> None:
    from nadgo_artefacts.summary import false_trips, summary

    from ..calibrating.steps import report_of

    if not as_json:
        for path, artefact in locked.items():
            click.echo(table(summary(artefact) | {"locked in": path, "report": report_of(path)}))
        return
    each = [
        {
            "checksum": artefact.checksum,
            "intervals": artefact.provenance.intervals,
            "budget": artefact.policy.budget,
            "kill": artefact.policy.kill,
            **false_trips(artefact),
            "file": str(path),
            "report": str(report_of(path)),
        }
        for path, artefact in locked.items()
    ]
    emit(each[0] | {"artefacts": each})
