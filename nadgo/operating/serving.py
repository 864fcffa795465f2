"""`nadgo.serve_twin`: the simulated board, behind a port like a real one's."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from threading import Event, Thread

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.progress import Progress, silently
from nadgo_host.randomness import Streams
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.twin import Twin
from nadgo_sim.twin.lines import Loopback, Terminal
from nadgo_sim.twin.remote import RackServer
from nadgo_sim.twin.server import free_running, serve

from .. import keywords
from ..keywords import PathLike
from ..running.rigs import STARTING_TWIN


@contextmanager
def serve_twin(
    *,
    tcp: int | None = None,
    artefact: Artefact | PathLike | None = None,
    attack: str | None = None,
    seed: int | None = None,
    stop: Event | None = None,
    on_permit: Callable[[bool], None] | None = None,
    progress: Progress = silently,
) -> Iterator[str]:
    """Serve the twin as if it were a board for the length of a `with` block, as `nadgo twin` does.

    The twin is the monitor's RTL under Verilator, with a simulated controller. It is served from a
    thread, so the block can use its port with `run`, `watch` or `doctor`, and so can another
    program. It is compiled on first use.

    Args:
        tcp: The TCP port to listen on at 127.0.0.1, or 0 for any that is free. By default the twin
            is on a pseudo-terminal.
        artefact: An `Artefact` or the path of one, whose class of job the controller plays while
            it is watched. By default it is the demo's.
        attack: An adversary to put in the controller, by the name that `run` takes.
        seed: Makes the controller repeatable. By default the system supplies the randomness.
        stop: An event that you can set to end the serving early. It is also set if the twin fails,
            and when the block ends.
        on_permit: A function that is called from the twin's thread, with True when the permit
            rises and False when it falls.
        progress: A function that is called with a stage's name, how much of it is done, and its
            total or None.

    Returns:
        A context manager that gives the name of the port. If the twin failed while it was served,
        the error is raised when the block ends.

    Raises:
        InputError: An argument is wrong, the TCP port is taken, or there is no C++ compiler.

    Example:
        >>> import nadgo
        >>> with nadgo.serve_twin(tcp=0, seed=1) as port:
        ...     found = nadgo.doctor(port=port).checks[-1]
        >>> found.name.startswith("socket://127.0.0.1:"), found.ok
        (True, True)
    """
    tcp = None if tcp is None else keywords.whole("tcp", tcp, 0, 65535)
    streams = Streams(None if seed is None else keywords.whole("seed", seed))
    ended, tell = keywords.event("stop", stop), on_permit or (lambda permit: None)
    keywords.callback("on_permit", tell)
    keywords.callback("progress", progress)
    locked = keywords.artefact_or_demo(artefact)
    if not (workload := locked.workload):
        named = "the artefact" if isinstance(artefact, Artefact) else artefact
        raise InputError(f"{named} names no class for the controller to play")
    controller = FrontEnd(streams.observable("controller"), attack, locked)
    jitter = streams.observable("jitter")
    progress(STARTING_TWIN, 0, None)
    board = Twin(controller)
    # The models are compiled on first use, which must not keep a host waiting.
    next(free_running(FrontEnd(jitter), workload, jitter))
    with closing(Terminal() if tcp is None else Loopback(tcp)) as line:
        rack = RackServer(board, line.name)

        def work() -> None:
            serve(
                board, line, rack, lambda: free_running(controller, workload, jitter), ended, tell
            )

        with _in_background(work, ended):
            yield line.name


@contextmanager
def _in_background(work: Callable[[], None], stop: Event) -> Iterator[None]:
    """Run `work` until `stop` is set. Its error outranks the block's, which it will have caused."""
    errors: list[Exception] = []

    def guarded() -> None:
        try:
            work()
        except Exception as error:
            errors.append(error)
            stop.set()

    # A daemon, so that a block that is never left does not keep Python from exiting.
    thread = Thread(target=guarded, name="nadgo-twin", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        if errors:
            raise errors[0]
