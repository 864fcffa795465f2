"""The host's share of each interval. The twin's bytes are recorded, then played back at no cost."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from nadgo_artefacts import storage
from nadgo_artefacts.parameters import INTERVAL_NS, STRIDE
from nadgo_artefacts.verdicts import Verdicts
from nadgo_host.audit.entries import Header
from nadgo_host.audit.keys import Signer
from nadgo_host.audit.writer import AuditLog
from nadgo_host.circuits import load_circuit
from nadgo_host.link import LinkMonitor
from nadgo_host.orchestration.orchestrator import Orchestrator
from nadgo_host.orchestration.plan import Plan
from nadgo_host.padding import fit_circuit
from nadgo_host.randomness import Streams
from nadgo_host.routing import Router
from nadgo_sim.evaluation.episode import quiet_tiles
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.references import DEMO
from nadgo_sim.twin import Twin
from nadgo_sim.twin.server import free_running

from .timing import DEMO_CIRCUIT, Figure, real_time

SHOTS, WATCHED_STRIDES = 8192, 256
DRIVER_BUFFER_BYTES = 4096
ARTEFACT = storage.load(DEMO)


class Tape:
    """A port that keeps all that a twin says to each request, and once closed says it again."""

    timeout = write_timeout = None

    def __init__(self) -> None:
        self.twin: Twin | None = Twin(FrontEnd(np.random.default_rng(0)))
        self._answers: deque[bytearray] = deque()
        self._unread = bytearray()

    @property
    def in_waiting(self) -> int:
        return self.twin.in_waiting if self.twin else min(len(self._unread), DRIVER_BUFFER_BYTES)

    def write(self, data: bytes) -> None:
        if self.twin:
            self.twin.write(data)
            self._answers.append(bytearray())
        else:
            self._unread += self._answers[0]
            self._answers.rotate(-1)

    def read(self, size: int) -> bytes:
        if self.twin:
            self._answers[-1] += (received := self.twin.read(size))
        else:
            received, self._unread = bytes(self._unread[:size]), self._unread[size:]
        return received

    def close(self) -> None:
        self.twin = None


def figures(folder: Path) -> Iterator[Figure]:
    logs = (AuditLog.create(folder / str(n), Signer.default(), Header(job="b")) for n in count())
    works: dict[str, Callable[[Any, AuditLog], float]] = {
        "filter, routing, replay and audit": _job,
        "the same with compact records": partial(_job, compact=True),
        "a watch": _watch,
    }
    for what, work in works.items():
        speed = _played_back(work, logs)
        yield Figure(f"{what} over real time", speed, least=2)


def _played_back(work: Callable[[Any, AuditLog], float], logs: Iterator[AuditLog]) -> float:
    tape = Tape()
    work(tape, next(logs))
    return max(work(tape, next(logs)) for _ in range(7))


def _job(tape: Any, log: AuditLog, *, compact: bool = False) -> float:
    streams, intervals = Streams(0), []
    brickwork = fit_circuit(load_circuit(DEMO_CIRCUIT))
    tiles = quiet_tiles(streams)
    plan = Plan([brickwork], SHOTS, tiles, lambda *_: ARTEFACT, streams, streamed=compact)
    programs = plan.compile({each.name: each for each in tiles})
    orchestrator = Orchestrator(
        LinkMonitor(tape, compact=compact),
        Router(),
        log,
        streams,
        lambda *seen: intervals.append(len(seen[2].burst)),
    )
    start = time.perf_counter()
    if orchestrator.run(plan, programs).cause:
        raise SystemExit("the job aborted")
    return real_time(sum(intervals), time.perf_counter() - start)


def _watch(tape: Any, log: AuditLog) -> float:
    """A stride at a time, as a host that keeps up receives them."""
    monitor = LinkMonitor(tape)
    monitor.watch(ARTEFACT)
    if tape.twin and ARTEFACT.workload:
        rng = np.random.default_rng(0)
        traffic = free_running(FrontEnd(rng), ARTEFACT.workload, rng)
        while tape.twin.queued_ns < (WATCHED_STRIDES + 1) * STRIDE * INTERVAL_NS:
            tape.twin.free_run(next(traffic))
    with log:
        log.arm(ARTEFACT, monitor.version)
        start = time.perf_counter()
        strides = [monitor.poll() for _ in range(WATCHED_STRIDES)]
        log.intervals(None, verdicts := Verdicts.join(strides))
        taken_s = time.perf_counter() - start
    monitor.close()
    return real_time(len(verdicts), taken_s)
