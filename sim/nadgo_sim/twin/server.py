"""Serves the twin on a port, as if it were a board."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import count
from threading import Event

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.parameters import INTERVAL_NS, Samples
from nadgo_calibration.capture import design_traffic

from ..front_end import FrontEnd
from ..model_monitor import ModelMonitor
from .lines import Line
from .remote import RackServer
from .twin import QUIET_NS, Twin

SLICE_INTERVALS = 8
"""How many intervals are simulated between checks for bytes from the host."""
_SLICE_NS = SLICE_INTERVALS * INTERVAL_NS
_IDLE_S = 0.05
STRETCH_SHOTS = 2048

Traffic = Callable[[], Iterator[Samples]]
"""Starts a free-running controller, whose samples come a slice at a time."""


def serve(
    twin: Twin,
    line: Line,
    rack: RackServer,
    traffic: Traffic,
    stop: Event,
    on_permit: Callable[[bool], None],
) -> None:
    """Run the twin and carry bytes between it and `line`, until `stop` is set.

    `on_permit` is called whenever the permit changes. The simulation pauses while the line is
    quiet, unless the permit is up or the monitor is watching a free-running controller.
    """
    quiet_ns, permit, playing = QUIET_NS, False, None
    with closing(rack):
        while not stop.is_set():
            rack.poll()
            resting = quiet_ns >= QUIET_NS and not (permit or twin.free_running)
            received = line.receive(_IDLE_S if resting else 0)
            if resting and not received:
                continue
            twin.write(received)
            playing = (playing or traffic()) if twin.free_running else None
            while playing and twin.queued_ns < 2 * _SLICE_NS:
                twin.free_run(next(playing))
            twin.wait(_SLICE_NS)
            if permit != twin.permit:
                on_permit(permit := twin.permit)
            if sent := twin.read(twin.in_waiting):
                line.send(sent)
            quiet_ns = 0 if received or sent else quiet_ns + _SLICE_NS


def free_running(
    controller: FrontEnd, workload: Workload, rng: np.random.Generator
) -> Iterator[Samples]:
    """Yield endless samples of `workload`'s design-only traffic, a slice at a time."""
    for burst in design_traffic(
        ModelMonitor(controller, exact=False), workload, STRETCH_SHOTS, count(), rng
    ):
        yield from np.split(burst, range(SLICE_INTERVALS, len(burst), SLICE_INTERVALS))
