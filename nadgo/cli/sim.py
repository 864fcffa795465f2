"""`nadgo sim`."""

from pathlib import Path

import click

from ..extras import extra
from .flags import PATH, column_option, decimal_option, require_trace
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
    with extra("sim"):
        from ..judging.benches import default_samples, simulate
    from nadgo_artefacts import storage
    from nadgo_sim.benches.case import Case
    from nadgo_sim.references import DEMO

    from ..judging.traces import load_trace

    require_trace(trace, columns)
    if trace:
        artefact, samples = load_trace(trace, artefact_path, decimal, columns)
    else:
        artefact = storage.load(artefact_path or DEMO)
        samples = default_samples(artefact)
    with progress_bars() as progress:
        progress(f"Simulating {len(samples):,} intervals (the first run compiles the RTL)", 0, None)
        problems = simulate(Case(artefact, samples, expect), out, waves=waves)
    passed = not any(problems.values())
    if as_json:
        emit({"ok": passed, "benches": problems, "junit": str(out / "results.xml")})
    else:
        for name, problem in problems.items():
            click.echo(f"FAIL  {name}: {problem}" if problem else f"pass  {name}")
        click.echo(f"JUnit XML and log: {out}")
    click.get_current_context().exit(0 if passed else 1)
