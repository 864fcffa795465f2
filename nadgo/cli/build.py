"""`nadgo build`."""

from typing import Any

import click
from click.core import ParameterSource

from .flags import PATH
from .output import emit, json_option, progress_bars, say


@click.command()
@click.option(
    "--board",
    required=True,
    metavar="NAME",
    help="ulx3s-25f, ulx3s-85f, ecpix5-85f, or your own Amaranth platform as FILE.py:CLASS.",
)
@click.option(
    "--clock-mhz",
    default=100,
    show_default="100, unless the board has its own",
    help="A multiple of 10.",
)
@click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    default="build",
    show_default=True,
    help="Receives the bitstream and the tools' reports, in place of earlier ones.",
)
@click.option(
    "--adc",
    type=click.Choice(["ad7476a"]),
    help="Read supply power from this SPI ADC. The telemetry pins then carry 16 more gate lines.",
)
@click.option("--program", is_flag=True, help="Then load it into the board.")
@json_option
def build(as_json: bool, **keywords: Any) -> None:
    """Make a bitstream. Exits 1 if timing is missed."""
    from nadgo_artefacts.parameters import CODEWORDS

    from ..building import bitstreams

    if click.get_current_context().get_parameter_source("clock_mhz") is ParameterSource.DEFAULT:
        del keywords["clock_mhz"]
    with progress_bars() as progress:
        built = bitstreams.build(**keywords, progress=progress)
    if keywords["program"]:
        say("The board is programmed.")
    if as_json:
        emit(built.as_json())
        return
    click.echo(f"Timing met: Fmax {built.fmax_mhz} MHz for a clock of {built.clock_mhz} MHz.")
    click.echo(
        f"Tap pin to permit pin: at most {built.pin_to_pin_ns} ns, "
        f"and {built.stray_pulse_ns} ns for a stray pulse."
    )
    click.echo(
        f"Complete sample to permit pin: {built.decision_cycles} cycles, "
        f"{built.latency_ns} ns with the pad. A full sum would take {CODEWORDS} cycles."
    )
    for cell, use in built.resources.items():
        click.echo(f"  {cell:<14}{use['used']:>7,} of {use['available']:,}")
    click.echo(f"Bitstream: {built.bitstream}")
