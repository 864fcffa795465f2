"""`nadgo twin`."""

from contextlib import ExitStack
from threading import Event
from typing import Any

import click

from .flags import PATH, attack_option, seed_option
from .output import emit, json_option, progress_bars, say
from .stopping import until_signalled
from .streams import stdout_failure

_POLL_S = 0.05


@click.command()
@click.option(
    "--tcp",
    type=click.IntRange(0, 65535),
    metavar="NUMBER",
    help="Listen on 127.0.0.1, in place of a pseudo-terminal. 0 takes any free port.",
)
@click.option(
    "--artefact",
    type=PATH,
    metavar="FILE",
    help="Its class is what the controller plays when watched. By default, the demo's.",
)
@attack_option
@seed_option
@json_option
def twin(as_json: bool, **keywords: Any) -> None:
    """Serve the RTL twin as if it were a board, until Ctrl-C. Prints its port."""
    from ..operating.serving import serve_twin

    failed = Event()
    with ExitStack() as stack:
        with progress_bars() as progress:
            serving = serve_twin(**keywords, stop=failed, on_permit=_announce, progress=progress)
            port = stack.enter_context(serving)
        signalled = stack.enter_context(until_signalled())
        if as_json:
            emit({"port": port})
        else:
            click.echo(port)
        # If stdout has failed, nobody can have learnt the port.
        while not (stdout_failure() or signalled.is_set() or failed.wait(_POLL_S)):
            pass


def _announce(permit: bool) -> None:
    say(f"permit {'on' if permit else 'off'}")
