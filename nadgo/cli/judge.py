"""`nadgo monitor`."""

from pathlib import Path

import click

from .flags import ABORTED, PATH, column_option, decimal_option
from .output import emit, json_option, progress_bars


@click.command("monitor")
@click.argument("trace", type=PATH)
@click.option(
    "--artefact",
    "artefact_path",
    type=PATH,
    metavar="FILE",
    help="The locked reference. By default, the artefact.json beside the trace.",
)
@click.option(
    "--engine",
    type=click.Choice(["rtl", "model", "float"]),
    default="rtl",
    show_default=True,
    help="The Verilator twin, the bit-exact model, or the float64 definition.",
)
@decimal_option
@column_option
@json_option
def judge(
    trace: Path,
    artefact_path: Path | None,
    engine: str,
    decimal: str | None,
    columns: dict[str, str],
    as_json: bool,
) -> None:
    """Judge every interval of a recorded trace. Exits 3 if the kill switch would have tripped."""
    from ..judging.judgement import judge

    with progress_bars() as progress:
        judgement = judge(
            trace, artefact_path, engine=engine, decimal=decimal, columns=columns, progress=progress
        )
    if as_json:
        emit(judgement.as_json())
    else:
        click.echo(str(judgement))
    if judgement.abort_at is not None:
        click.get_current_context().exit(ABORTED)
