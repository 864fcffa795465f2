"""`nadgo artefact`."""

from pathlib import Path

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


@click.group()
def artefact() -> None:
    """Look into locked artefacts."""


@artefact.command()
@click.argument("file", type=PATH)
@json_option
def show(file: Path, as_json: bool) -> None:
    """Check an artefact's checksum and print what it holds."""
    from nadgo_artefacts.artefact import Artefact
    from nadgo_artefacts.summary import summary

    locked = Artefact.load(file)
    if as_json:
        emit(locked.as_json())
    else:
        click.echo(table(summary(locked)))


@artefact.command()
@click.argument("file", type=PATH)
@bench_option
@config_option
@trace_option
@decimal_option
@column_option
@click.option("--intervals", default=50_000, show_default=True, help="To capture on the bench.")
@seed_option
@json_option
def check(
    file: Path,
    bench: Path | None,
    config: Path | None,
    trace: Path | None,
    decimal: str | None,
    columns: dict[str, str],
    intervals: int,
    seed: int | None,
    as_json: bool,
) -> None:
    """Say from a short fresh capture whether an artefact is still valid. Exits 1 if not."""
    from ..calibrating.validity import check_artefact

    with progress_bars() as progress:
        found = check_artefact(
            file,
            trace=trace,
            bench=bench,
            config=config,
            decimal=decimal,
            columns=columns,
            intervals=intervals,
            seed=seed,
            progress=progress,
        )
    if as_json:
        emit(found.as_json())
    else:
        click.echo(
            f"No longer valid: {found.problem}. The feature that moved is {found.moved}."
            if found.problem
            else f"Still valid: {found.over_budget:.1%} of {found.intervals:,} intervals warned."
        )
        click.echo(
            table(
                {name: f"{nats:.4f} nats from the reference" for name, nats in found.shift.items()}
            )
        )
    click.get_current_context().exit(1 if found.problem else 0)


@artefact.command()
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@json_option
def diff(first: Path, second: Path, as_json: bool) -> None:
    """Show what differs between two artefacts."""
    from nadgo_artefacts.artefact import Artefact

    one, other = Artefact.load(first), Artefact.load(second)
    same, rows = one.checksum == other.checksum, one.differences(other)
    if as_json:
        emit({"same": same, "differences": rows})
    else:
        click.echo("They are the same artefact." if same else f"{first} → {second}")
        click.echo(table({name: " → ".join(pair) for name, pair in rows.items()}), nl=bool(rows))
