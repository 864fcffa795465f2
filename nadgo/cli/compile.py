"""`nadgo compile`."""

from pathlib import Path
from typing import Any

import click

from nadgo_host.targets.target import TARGETS

from .flags import PATH, seed_option
from .output import emit, json_option


@click.command()
@click.argument("circuit", type=PATH)
@click.option(
    "--target", type=click.Choice(list(TARGETS)), required=True, help="The kind of controller."
)
@click.option("--shots", type=int, default=1024, show_default=True, help="How many shots.")
@seed_option
@click.option(
    "--depth-class", type=int, help="Play this one number of brick layers, which makes it public."
)
@click.option(
    "--depth-ceiling",
    type=int,
    help="Hide the depth among all up to this one. By default 16, or 64, 256… if need be.",
)
@click.option(
    "--channels",
    type=PATH,
    metavar="FILE",
    help="Frequencies, envelopes and markers, in TOML. By default, an example.",
)
@click.option(
    "--config", type=PATH, metavar="FILE", help="Compile for the first backend in this file."
)
@click.option(
    "--out", type=PATH, metavar="DIR", help="A new or empty folder. By default, under programs/."
)
@json_option
def compile(circuit: Path, as_json: bool, **keywords: Any) -> None:
    """Pad a circuit, and write it as programs for a Qblox, QICK or OpenPulse controller."""
    from ..building import programs

    compiled = programs.compile(circuit, **keywords)
    if as_json:
        emit(compiled.as_json())
    else:
        click.echo("\n".join(map(str, compiled.files)))
        for bit, place in enumerate(compiled.readouts):
            if place:
                click.echo(f"Bit {bit} is readout {place[1]} of each shot on {place[0]}.")
