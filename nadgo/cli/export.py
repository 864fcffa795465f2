"""`nadgo export`."""

from pathlib import Path

import click

from .flags import PATH
from .output import emit, json_option, progress_bars


@click.command()
@click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    default="export",
    show_default=True,
    help="Receives the files, in place of earlier ones.",
)
@click.option("--clock-mhz", default=100, show_default=True, help="Of aclk: a multiple of 10.")
@click.option(
    "--artefact", type=PATH, metavar="FILE", help="Also write its image, for your firmware to load."
)
@json_option
def export(out: Path, clock_mhz: int, artefact: Path | None, as_json: bool) -> None:
    """Write the monitor and the sequencer as Verilog, with constraints, a C header and a manual."""
    from ..building import cores

    with progress_bars() as progress:
        exported = cores.export(out=out, clock_mhz=clock_mhz, artefact=artefact, progress=progress)
    if as_json:
        emit(exported.as_json())
    else:
        click.echo("\n".join(map(str, exported.files)))
