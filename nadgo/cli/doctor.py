"""`nadgo doctor`."""

from dataclasses import asdict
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
    from ..operating.checkup import checkup

    findings = list(checkup(ports, bench))
    healthy = all(each.ok for each in findings if each.needed)
    if as_json:
        emit({"ok": healthy, "checks": list(map(asdict, findings))})
    else:
        for each in findings:
            state = "ok" if each.ok else "FAILED" if each.needed else "absent"
            click.echo(f"{state:<8}{each.name:<16}{each.detail}")
    click.get_current_context().exit(0 if healthy else 1)
