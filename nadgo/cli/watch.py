"""`nadgo watch`."""

from typing import Any

import click

from .flags import ABORTED, PATH, folder_option, key_option
from .output import emit, json_option, live_line, say
from .stopping import until_signalled


@click.command()
@click.argument("port")
@click.option(
    "--artefact",
    type=PATH,
    metavar="FILE",
    help="The locked reference. By default the demo's, which suits `nadgo twin` only.",
)
@folder_option
@key_option
@click.option(
    "--duration", type=float, metavar="SECONDS", help="How long to watch. By default, until Ctrl-C."
)
@json_option
def watch(port: str, as_json: bool, **keywords: Any) -> None:
    """Permit, follow and log a free-running controller. Exits 3 if the kill switch trips."""
    from ..operating import watching

    if not keywords["artefact"]:
        say("Using the demo's artefact, which suits the simulated controller only.")
    with until_signalled() as stop, live_line() as show:
        seen = watching.watch(port, **keywords, stop=stop, on_update=lambda now: show(str(now)))
    if as_json:
        emit(seen.as_json())
    else:
        ending = f"ABORTED by the kill switch: {seen.cause}" if seen.cause else "Completed"
        click.echo(f"{seen}.\n{ending}. The permit is off.\nLog: {seen.folder}")
    if seen.cause:
        click.get_current_context().exit(ABORTED)
