"""One job through the product's own orchestrator, with nothing enforced.

Feedback and routing depend on Δbudget alone, so up to its first abort an enforced job would have
played the same intervals. One episode therefore serves every monitor that is to be compared.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact, Policy
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.verdicts import Verdicts
from nadgo_calibration.capture import survey_artefact
from nadgo_calibration.rules import NEVER
from nadgo_host.audit.writer import AuditLog
from nadgo_host.controller import Enforcement
from nadgo_host.monitor import Burst
from nadgo_host.orchestration.orchestrator import Orchestrator
from nadgo_host.orchestration.plan import Placed, Plan
from nadgo_host.pacing import Played
from nadgo_host.padding.instance import Instance
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.padding.template import Template
from nadgo_host.randomness import Streams
from nadgo_host.routing import Router

from ..execution.backends import Queue, TileBackend, random_queue
from ..front_end import FrontEnd
from ..model_monitor import ModelMonitor
from ..references import reference
from ..taps import LATENCY, Taps
from ..tile import DEFAULT_TILES, Tile
from .circuits import tier_class, workload

BLOCK_INTERVALS = 100
"""Far shorter than a real job's blocks, so that an episode is routed and retuned several times."""
MEAN_QUEUE = 2

tile = cache(Tile)


@cache
def template(public_class: PublicClass, name: str) -> Template:
    return Template(public_class, tile(name).target)


@cache
def locked(public_class: PublicClass) -> Artefact:
    """The artefact that `nadgo run` would use."""
    first = template(public_class, DEFAULT_TILES[0])
    norms = (tile(DEFAULT_TILES[0]).crosstalk_norm(each.qubits) for each in first.placements)
    return reference(first.workload, max(norms))


def tier_artefact(qubits: int) -> Artefact:
    return locked(tier_class(qubits))


def papers_monitor(artefact: Artefact) -> Artefact:
    """The same reference under the paper's quantile thresholds, with no other rule."""
    assert artefact.provenance.baseline
    *_, budget, kill = artefact.provenance.baseline
    return _estimator_alone(artefact, budget, kill)


def judged(artefact: Artefact, samples: Samples) -> Verdicts:
    """The verdicts of the statistical rules alone."""
    return IntegerModel(artefact).judge(quantise(samples, artefact.edges))


class Unexecuted(TileBackend):
    """A tile that is its own `Player`, and simulates no outcomes since no observer sees them.

    With no program loaded, the model's controller plays as many pulses as it is told to.
    """

    enforcement: Enforcement = "simulated"

    def __init__(
        self, name: str, queue: Queue, occupy: Callable[[int], None] | None = None
    ) -> None:
        super().__init__(tile(name), queue)
        self._occupy = occupy

    def compile(self, instance: Instance, level: int) -> int:
        return len(instance.schedules[level].segments)

    def player(self, program: int) -> str:
        return "pulse counts alone"

    def load(self, program: int, shots: int, seed: int) -> None:
        self._segments, self._shots = program, shots

    def collect(self) -> Mapping[int, int]:
        if self._occupy:
            self._occupy(self._shots * self._segments)
        return {0: self._shots}


def quiet_tiles(streams: Streams) -> list[Unexecuted]:
    queue = random_queue(MEAN_QUEUE, streams.observable("queues"))
    return [Unexecuted(name, queue) for name in DEFAULT_TILES]


class TimedFrontEnd(FrontEnd):
    """Also keeps the latency from each dispatch to its strobe."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.latencies_ns: list[NDArray[np.int32]] = []
        super().__init__(*arguments, **keywords)
        self.latencies_ns.clear()

    def play(self, route: int, jitter_ns: NDArray[np.int16], pulses: NDArray[np.uint16]) -> Taps:
        taps = super().play(route, jitter_ns, pulses)
        self.latencies_ns.append(taps[:, LATENCY].astype(np.int32))
        return taps


@dataclass(frozen=True, eq=False)
class Episode:
    """What was dispatched and what the monitor saw. Each array has one entry an interval."""

    samples: Samples
    bursts: Sequence[Burst]
    """Whole shots, so they may run on past the last sample."""
    controller: FrontEnd
    """A copy of the controller and its adversary, as they were before the first burst."""

    @property
    def pulses(self) -> NDArray[np.uint16]:
        """As dispatched, before any adversary."""
        return np.concatenate([each.batches for each in self.bursts])[: len(self.samples)]

    @property
    def jitter_ns(self) -> NDArray[np.int16]:
        return np.concatenate([each.jitter_ns for each in self.bursts])[: len(self.samples)]

    @property
    def routes(self) -> NDArray[np.int64]:
        routes = [np.full(len(each), each.route) for each in self.bursts]
        return np.concatenate(routes)[: len(self.samples)]

    def exact_abort_at(self, artefact: Artefact) -> int | None:
        """Where the product's monitor aborts, with the exact checks and the statistical rules."""
        monitor, played = ModelMonitor(deepcopy(self.controller), exact=True), 0
        monitor.arm(artefact)
        for burst in self.bursts:
            verdicts = monitor.dispatch(burst).verdicts
            if verdicts.cause:
                at = played + len(verdicts) - 1
                return at if at < len(self.samples) else None
            played += len(burst)
        return None


def play(
    artefact: Artefact,
    seed: int,
    steps: int,
    controller: FrontEnd,
    backends: Sequence[Unexecuted],
    streams: Streams,
) -> Episode:
    assert artefact.workload
    segments = len(artefact.workload.pulses[0])
    unenforced = _estimator_alone(artefact, artefact.policy.budget, survey_artefact().policy.kill)
    plan = Plan(
        [workload(PublicClass.of(artefact.workload), seed)],
        math.ceil(steps / segments),
        backends,
        lambda *_: unenforced,
        streams,
        block_shots=math.ceil(BLOCK_INTERVALS / segments),
        template_of=lambda public_class, backend: template(public_class, backend.name),
    )
    bursts: list[Played] = []

    def witness(_: object, placed: Placed, played: Played | None) -> None:
        bursts.extend([played] if played else [])

    log = cast(AuditLog, _Unlogged())
    programs = plan.compile({each.name: each for each in backends})
    unplayed, monitor = deepcopy(controller), ModelMonitor(controller, exact=False)
    Orchestrator(monitor, Router(), log, streams, witness).run(plan, programs)
    samples = np.concatenate([each.observation.samples for each in bursts])[:steps]
    return Episode(samples, [each.burst for each in bursts], unplayed)


class _Unlogged:
    def __getattr__(self, name: str) -> Callable[..., None]:
        return lambda *_, **__: None


def _estimator_alone(artefact: Artefact, budget: float, kill: float) -> Artefact:
    policy = Policy(budget=budget, kill=kill, strike_limit=NEVER, cooldown=1)
    return artefact.replace(policy=policy, sequence=survey_artefact().sequence, latency=None)
