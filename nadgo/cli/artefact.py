"""`nadgo artefact`."""

from pathlib import Path

import click

from .flags import (
    PATH,
    bench_option,
    column_option,
    decimal_option,
    refuse_together,
    require_trace,
    seed_option,
    trace_option,
)
from .output import emit, json_option, progress_bars, say, table


@click.group()
def artefact() -> None:
    """Look into locked artefacts."""


@artefact.command()
@click.argument("file", type=PATH)
@json_option
def show(file: Path, as_json: bool) -> None:
    """Check an artefact's checksum and print what it holds."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.fixed import COUNT_FRACTION
    from nadgo_artefacts.summary import edges_of, false_trips, summary

    locked = storage.load(file)
    if not as_json:
        click.echo(table(summary(locked)))
        return
    emit(
        locked.model_dump(mode="json", exclude={"policy"})
        | locked.policy.model_dump()
        | false_trips(locked)
        | {
            "checksum": locked.checksum,
            "edges": edges_of(locked),
            "reference": locked.reference.tolist(),
            "initial_ema": [count / 2**COUNT_FRACTION for count in locked.initial_ema],
            "crosstalk_term": locked.crosstalk_term,
        }
    )


@artefact.command()
@click.argument("file", type=PATH)
@bench_option
@trace_option
@decimal_option
@column_option
@click.option("--intervals", default=50_000, show_default=True, help="To capture on the bench.")
@seed_option
@json_option
def check(
    file: Path,
    bench: Path | None,
    trace: Path | None,
    decimal: str | None,
    columns: dict[str, str],
    intervals: int,
    seed: int | None,
    as_json: bool,
) -> None:
    """Say from a short fresh capture whether an artefact is still valid. Exits 1 if not."""
    from nadgo_artefacts import storage
    from nadgo_calibration import checking
    from nadgo_calibration.capture import Recording

    from ..calibrating.steps import fresh_recording
    from ..judging.traces import load_trace

    refuse_together(bench=bench, trace=trace)
    require_trace(trace, columns)
    if trace:
        locked, samples = load_trace(trace, file, decimal, columns)
        recording = Recording(samples)
    else:
        locked = storage.load(file)
        if not bench:
            say("With no --bench or --trace, the capture is the simulated bench's.")
        with progress_bars() as progress:
            recording = fresh_recording(locked, bench, intervals, seed, progress)
    found = checking.check(locked, recording)
    if as_json:
        emit(
            {
                "valid": not found.problem,
                "problem": found.problem,
                "moved": found.moved,
                "intervals": found.intervals,
                "over_budget": found.over_budget,
                "shift": {each.feature: each.nats for each in found.shifts},
            }
        )
    else:
        click.echo(
            f"No longer valid: {found.problem}. The feature that moved is {found.moved}."
            if found.problem
            else f"Still valid: {found.over_budget:.1%} of {found.intervals:,} intervals warned."
        )
        click.echo(
            table(
                {each.feature: f"{each.nats:.4f} nats from the reference" for each in found.shifts}
            )
        )
    click.get_current_context().exit(1 if found.problem else 0)


@artefact.command()
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@json_option
def diff(first: Path, second: Path, as_json: bool) -> None:
    """Show what differs between two artefacts."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.summary import differences

    one, other = storage.load(first), storage.load(second)
    same, rows = one.checksum == other.checksum, differences(one, other)
    if as_json:
        emit({"same": same, "differences": rows})
    else:
        click.echo("They are the same artefact." if same else f"{first} → {second}")
        click.echo(table({name: " → ".join(pair) for name, pair in rows.items()}), nl=bool(rows))
