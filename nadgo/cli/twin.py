"""`nadgo twin`."""

from contextlib import closing
from pathlib import Path

import click

from .flags import PATH, attack_option, seed_option
from .output import emit, json_option, progress_bars, say
from .stopping import until_signalled
from .streams import stdout_failure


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
def twin(
    tcp: int | None, artefact: Path | None, attack: str | None, seed: int | None, as_json: bool
) -> None:
    """Serve the RTL twin as if it were a board, until Ctrl-C. Prints its port."""
    from nadgo_artefacts import storage
    from nadgo_artefacts.errors import InputError
    from nadgo_host.randomness import Streams
    from nadgo_sim.front_end import FrontEnd
    from nadgo_sim.references import DEMO
    from nadgo_sim.twin import Twin
    from nadgo_sim.twin.lines import Loopback, Terminal
    from nadgo_sim.twin.remote import RackServer
    from nadgo_sim.twin.server import free_running, serve

    from ..running.rigs import STARTING_TWIN

    locked, streams = storage.load(artefact or DEMO), Streams(seed)
    if not (workload := locked.workload):
        raise InputError(f"{artefact} names no class for the controller to play")
    controller = FrontEnd(streams.observable("controller"), attack, locked)
    jitter = streams.observable("jitter")
    with progress_bars() as progress:
        progress(STARTING_TWIN, 0, None)
        board = Twin(controller)
        # The models are compiled on first use, which must not keep a host waiting.
        next(free_running(FrontEnd(jitter), workload, jitter))
    with closing(Terminal() if tcp is None else Loopback(tcp)) as line, until_signalled() as stop:
        rack = RackServer(board, line.name)
        if as_json:
            emit({"port": line.name})
        else:
            click.echo(line.name)
        if stdout_failure():
            return  # Nobody can have learnt the port.
        serve(
            board,
            line,
            rack,
            lambda: free_running(controller, workload, jitter),
            stop,
            lambda permit: say(f"permit {'on' if permit else 'off'}"),
        )
