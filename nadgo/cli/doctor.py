"""`nadgo doctor`."""

from pathlib import Path

import click

from .flags import PATH
from .output import emit, json_option


@click.command()
@click.option("--port", "ports", multiple=True, help="Also greet, and disarm, the monitor on it.")
@click.option("--bench", type=PATH, metavar="FILE", help="Also read this bench's instruments.")
@json_option
def doctor(ports: tuple[str, ...], bench: Path | None, as_json: bool) -> None:
    """Report the compiler, tools and ports. Exits 1 if something that is needed is wrong."""
    from ..operating import checkup

    found = checkup.doctor(port=ports, bench=bench)
    if as_json:
        emit(found.as_json())
    else:
        click.echo(str(found))
    click.get_current_context().exit(0 if found.ok else 1)
