"""Following a free-running controller, and logging every interval."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from threading import Event

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.verdicts import Verdicts

from .audit.writer import AuditLog
from .link import LinkMonitor

BATCH_S = 0.1
MOST_UNLOGGED = 2**14
"""The most polls that may wait to be logged. At one stride each, that is six seconds of play."""


def watch(
    monitor: LinkMonitor,
    artefact: Artefact,
    log: AuditLog,
    stop: Event,
    witness: Callable[[Verdicts], None],
) -> None:
    """Arm, and log until `stop` is set or the permit falls. The permit is off on return.

    The monitor holds 59 ms of records, which is less than a disk may take, so it is polled from a
    thread of its own. All that was received is logged, even if the link then fails.
    """
    log.arm(artefact, monitor.version)
    unlogged: deque[Verdicts] = deque()
    with ThreadPoolExecutor(1) as pool:
        polling, finished = pool.submit(_poll, monitor, artefact, unlogged, stop), False
        try:
            while not finished:
                finished = bool(wait([polling], BATCH_S).done)
                if parts := [unlogged.popleft() for _ in range(len(unlogged))]:
                    log.intervals(None, verdicts := Verdicts.join(parts))
                    witness(verdicts)
        finally:
            stop.set()
    polling.result()


def _poll(monitor: LinkMonitor, artefact: Artefact, unlogged: deque[Verdicts], stop: Event) -> None:
    with closing(monitor):
        monitor.watch(artefact)
        while len(unlogged) < MOST_UNLOGGED:
            last = stop.is_set()
            unlogged.append(verdicts := monitor.poll(flush=last))
            if last or verdicts.cause:
                return
    raise HardwareError("the log fell too far behind the controller. Put --out on a faster disk.")
