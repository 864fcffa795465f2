"""`nadgo cut`."""

from pathlib import Path
from typing import Any

import click

from .flags import PATH
from .output import emit, json_option, progress_bars, say
from .run import finish, job_options


@click.command()
@click.argument("circuit", type=PATH)
@click.option(
    "--observable",
    "observables",
    metavar="PAULI",
    multiple=True,
    required=True,
    help="Such as ZZIIX, with qubit 0 last. Repeat it for more.",
)
@click.option("--width", type=int, required=True, help="The most qubits that a part may have.")
@click.option("--dry-run", is_flag=True, help="Show what the cut costs, and run nothing.")
@job_options
@json_option
def cut(
    circuit: Path,
    observables: tuple[str, ...],
    width: int,
    dry_run: bool,
    no_noise: bool,
    as_json: bool,
    **keywords: Any,
) -> None:
    """Estimate observables of a circuit wider than a tile, by running it in parts."""
    from ..cutting import Cut

    parts = Cut(circuit, observables, width)
    cost = {name: getattr(parts, name) for name in ("widths", "subexperiments", "overhead")}
    say(
        f"Parts of {' + '.join(map(str, parts.widths))} qubits: {parts.subexperiments:,} "
        f"sub-experiments, and a sampling overhead of {parts.overhead:.4g}×. The cut is public."
    )
    if dry_run:
        if as_json:
            emit(cost)
        return
    with progress_bars() as progress:
        result = parts.run(noise=not no_noise, progress=progress, **keywords)
    found = zip(observables, result.values or (), strict=False)
    finish(result, [f"  {name}  {value:+.4f}" for name, value in found], as_json, cost)
