"""Opening the monitor that `--monitor` names, and reporting its faults."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import CompilerError, HardwareError, InputError
from nadgo_artefacts.progress import Progress
from nadgo_artefacts.verdicts import Cause
from nadgo_calibration.capture import Monitors
from nadgo_host.audit.entries import FaultSource
from nadgo_host.link import LinkError, LinkMonitor, open_port
from nadgo_host.link.port import Port
from nadgo_host.monitor import Monitor
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams
from nadgo_host.targets.cabled import CabledBackend
from nadgo_host.targets.cabled_cover import CoverMonitor
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.model_monitor import ModelMonitor
from nadgo_sim.rack.follower import Follower
from nadgo_sim.rack.rack import Loading, LocalRack, Playing, Rack
from nadgo_sim.twin import Twin
from nadgo_sim.twin.remote import rack_behind

SIMULATED = ("rtl", "model")
STARTING_TWIN = "Starting the RTL twin (the first start compiles it)"
_TWINS: ContextVar[Callable[[FrontEnd], Twin]] = ContextVar("twins", default=Twin)


@dataclass(frozen=True)
class Rig:
    """A monitor, and the rack that it strobes."""

    monitor: Monitor
    rack: Rack
    attack_at: int | None = None
    """The interval in which a simulated adversary will first act."""
    duty_cycle: Callable[[], float | None] = lambda: None
    """The share of the time so far in which intervals played, if the link is timed."""


@contextmanager
def open_monitor(
    name: str,
    attack: str | None,
    artefact: Artefact,
    streams: Streams,
    progress: Progress,
    *,
    compact: bool = False,
    cabled: CabledBackend | None = None,
) -> Iterator[Rig]:
    """One of `SIMULATED` or whatever answers on the port `name`. `cabled` needs a board."""
    if cabled:
        if attack not in (None, "none"):
            raise InputError(f"--attack acts on a simulated tile, and {cabled.name} is not one.")
        with _board_of(cabled, name, compact=compact) as board:
            follower = Follower(board, compact=compact)  # Nothing is mounted: it only keeps time.
            yield Rig(follower, LocalRack(follower.mount, has_rtl=False), None, follower.duty_cycle)
        return
    if name in SIMULATED:
        front_end = FrontEnd(streams.observable("controller"), attack, artefact)
        attack_at = None if attack in (None, "none") else front_end.attack.begins_at
        if name == "model":
            with closing(ModelMonitor(front_end, compact=compact)) as model:
                yield Rig(model, LocalRack(model.mount, has_rtl=False), attack_at)
            return
        try:
            twin = _twin(front_end, progress)
        except CompilerError as error:
            raise error.advising('monitor="model"') from None

        def mount(loading: Loading) -> Playing:
            if compact:
                twin.pace()  # Not sooner: the first arming is no part of the duty cycle.
            return twin.mount(loading)

        with closing(LinkMonitor(twin, gate_lines=True, compact=compact)) as monitor:
            yield Rig(monitor, LocalRack(mount, has_rtl=True), attack_at, twin.duty_cycle)
        return
    if attack not in (None, "none"):
        raise InputError(
            "--attack needs --monitor rtl or model. Behind a port, use `nadgo twin --attack`."
        )
    port = _port(name)
    with (
        rack_behind(name) as rack,
        closing(LinkMonitor(port, gate_lines=bool(rack), compact=compact)) as monitor,
    ):
        if rack:
            yield Rig(monitor, rack)
        else:
            follower = Follower(monitor, compact=compact)
            yield Rig(follower, LocalRack(follower.mount, has_rtl=False), None, follower.duty_cycle)


@contextmanager
def _board_of(cabled: CabledBackend, name: str, *, compact: bool = False) -> Iterator[Monitor]:
    """The only way that a controller is connected, so that none plays under a simulated permit."""
    if name in SIMULATED:
        raise needs_a_board(cabled, name)
    with rack_behind(name) as twin:
        if twin:
            raise needs_a_board(cabled, f"the twin on {name}")
    with (
        cabled.connected(),
        closing(LinkMonitor(_port(name), gate_lines=True, compact=compact)) as board,
    ):
        yield board


def needs_a_board(cabled: CabledBackend, monitor: str) -> InputError:
    return InputError(
        f"backend {cabled.name} is a real controller, which a simulated monitor ({monitor}) can "
        "neither trigger nor cut off. Give a board's port as the monitor."
    )


@contextmanager
def capture_monitors(
    name: str,
    progress: Progress,
    cabled: CabledBackend | None = None,
    templates: Sequence[Template] = (),
) -> Iterator[Monitors]:
    """A fresh simulated controller for each part of a capture, or the one port for them all.

    A `cabled` controller plays the cover of `templates`.
    """
    if cabled:
        with _board_of(cabled, name) as board:
            covered = CoverMonitor(board, cabled, templates)
            yield lambda rng: covered
    elif name == "model":
        yield lambda rng: ModelMonitor(FrontEnd(rng))
    elif name == "rtl":
        try:
            yield lambda rng: LinkMonitor(_twin(FrontEnd(rng), progress))
        except CompilerError as error:
            # A plain InputError, so that the command line does not put a flag in its place.
            raise InputError(str(error.advising('monitor = "model" in the bench file'))) from None
    else:
        with closing(LinkMonitor(_port(name))) as monitor:
            yield lambda rng: monitor


@contextmanager
def twins_from(build: Callable[[FrontEnd], Twin]) -> Iterator[None]:
    """Have `build` make the twin of each `rtl` monitor that this thread opens meanwhile."""
    token = _TWINS.set(build)
    try:
        yield
    finally:
        _TWINS.reset(token)


def _port(name: str) -> Port:
    try:
        return open_port(name)
    except InputError as error:
        raise InputError(f"{error} The other monitors are rtl and model.") from error


def _twin(front_end: FrontEnd, progress: Progress) -> Twin:
    progress(STARTING_TWIN, 0, None)
    return _TWINS.get()(front_end)


def source_of(error: HardwareError) -> FaultSource:
    return "link" if isinstance(error, LinkError) else "monitor"


def fault_message(cause: Cause, folder: Path) -> str:
    return (
        f"the monitor dropped the permit on a fault: {cause.label}. "
        f"No results were released; the log is in {folder}."
    )
