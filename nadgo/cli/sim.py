"""`nadgo sim`."""

from pathlib import Path

import click

from .flags import PATH, column_option, decimal_option
from .output import emit, json_option, progress_bars


@click.command()
@click.option(
    "--artefact",
    "artefact_path",
    type=PATH,
    metavar="FILE",
    help="By default, the artefact.json beside the trace, or with no trace the demo's.",
)
@click.option(
    "--trace", type=PATH, metavar="FILE", help="By default, a little simulated design-only traffic."
)
@decimal_option
@column_option
@click.option(
    "--expect",
    type=click.Choice(["admit", "abort"]),
    help="Also fail unless the trace ends this way.",
)
@click.option("--waves", is_flag=True, help="Write the pins and verdicts to dump.vcd.")
@click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    default="sim-results",
    show_default=True,
    help="Receives results.xml (JUnit) and bench.log, in place of earlier ones.",
)
@json_option
def sim(
    artefact_path: Path | None,
    trace: Path | None,
    decimal: str | None,
    columns: dict[str, str],
    expect: str | None,
    waves: bool,
    out: Path,
    as_json: bool,
) -> None:
    """Run the RTL benches on an artefact and a trace. Exits 1 if one fails."""
    from ..judging.simulation import simulate

    with progress_bars() as progress:
        simulation = simulate(
            trace,
            artefact_path,
            expect=expect,
            waves=waves,
            out=out,
            decimal=decimal,
            columns=columns,
            progress=progress,
        )
    if as_json:
        emit(simulation.as_json())
    else:
        for name, problem in simulation.benches.items():
            click.echo(f"FAIL  {name}: {problem}" if problem else f"pass  {name}")
        click.echo(f"JUnit XML and log: {out}")
    click.get_current_context().exit(0 if simulation else 1)
