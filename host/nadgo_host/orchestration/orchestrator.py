"""Playing a plan under the monitor's permit (Algorithm 2 of the paper)."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass

from nadgo_artefacts.verdicts import Cause

from ..audit.writer import AuditLog
from ..controller import Enforcement, weakest
from ..jitter import JitterSettings
from ..monitor import Monitor
from ..pacing import Played
from ..randomness import Streams
from ..routing import BackendError, Candidate, Router
from ..routing.unguarded import Collect, Queueing
from .loop import JobLoop
from .pauses import Allowance, held
from .plan import Block, Placed, Plan, Programs

Witness = Callable[[Block, Placed, Played | None], None]
"""Callback that receives each burst after it is logged, and None for a block with no bursts."""

MOST_QUEUED_BLOCKS = 64
"""With this many blocks in providers' queues, the oldest is collected before another is sent."""

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    counts: tuple[Counter[int], ...] | None
    """Each sub-circuit's raw outcomes over all blocks, or None if the permit fell."""
    cause: Cause
    enforcement: Enforcement
    players: tuple[str, ...]
    """What played the blocks."""


class Orchestrator:
    """Routes, plays and logs the blocks of a plan.

    With `allowances`, collecting a block is `held` to its time, so that the pause does not show
    the circuit. Loading needs no hold, since it copies a program of a public size. A
    backend with a queue is sent its blocks first, and they are collected afterwards. Sending is
    held too, since it builds circuits.
    """

    def __init__(
        self,
        monitor: Monitor,
        router: Router,
        log: AuditLog,
        streams: Streams,
        witness: Witness,
        allowances: Mapping[Placed, Allowance] | None = None,
        jitter: JitterSettings | None = None,
    ) -> None:
        self._allowances = allowances
        self._monitor, self._router, self._log, self._witness = monitor, router, log, witness
        self._loop = JobLoop(monitor, streams, jitter, router=router, log=log)
        self._outcomes = streams.secret("outcomes")
        self._players: dict[str, Enforcement] = {}
        self._queued = deque[tuple[Block, Placed, Collect]]()

    def run(self, plan: Plan, programs: Mapping[Placed, Programs]) -> Outcome:
        """Play each block once. The caller closes the log, and only then lets results leave."""
        counts = tuple(Counter[int]() for _ in plan.subcircuits)
        waiting = deque(plan.blocks())
        with ExitStack() as queues:
            for backend in plan.backends:
                if isinstance(backend, Queueing):
                    queues.enter_context(closing(backend))
            while waiting or self._queued:
                if not waiting or len(self._queued) >= MOST_QUEUED_BLOCKS:
                    self._collect_oldest(counts, waiting)
                    continue
                block = waiting[0]
                placed = self._route(block, programs)
                if isinstance(placed.backend, Queueing):
                    done = self._submit(block, placed, placed.backend)
                elif cause := self._play(block, placed, programs[placed]):
                    self._log.attest(cause)
                    return self._outcome(None, cause)
                else:
                    collect = programs[placed].controller.collect
                    done = self._collect(placed, collect, counts[block.subcircuit])
                if done:
                    waiting.popleft()
        self._monitor.close()
        return self._outcome(counts, Cause.NONE)

    def _route(self, block: Block, programs: Mapping[Placed, Programs]) -> Placed:
        route = self._router.choose(
            Candidate(name, placed.fidelity, placed.backend.queue())
            for name, placed in block.options.items()
        )
        placed = block.options[route.name]
        controller = programs[placed].controller
        player = controller.player(programs[placed].levels[0])
        if controller.enforcement == "none" and "none" not in self._players.values():
            _logger.warning(
                "Backend %s runs by itself, so the kill switch cannot guard it: it gets the "
                "padding alone (enforcement: none). --require-enforcement refuses such backends.",
                route.name,
            )
        self._players[player] = controller.enforcement
        self._log.route(
            block=block.number,
            subcircuit=block.subcircuit,
            backend=route.name,
            reason=route.reason,
            candidates=route.costs,
            layout=placed.instance.placement.qubits,
            shots=block.shots,
            enforcement=controller.enforcement,
            controller=player,
        )
        return placed

    def _play(self, block: Block, placed: Placed, programs: Programs) -> Cause:
        """Load the block and strobe it, or leave it to a controller that takes no strobes."""
        controller, guarded = programs.controller, programs.controller.enforcement != "none"
        if guarded:
            self._loop.tune(placed.artefact)
        level, template = self._loop.level, placed.template
        try:
            controller.load(programs.levels[level], block.shots, self._seed())
        except BackendError:
            self._log.fault("backend", placed.backend.name)
            raise
        if not guarded:
            self._witness(block, placed, None)
            return Cause.NONE
        for played in self._loop.play(
            template.workload,
            template.schedules[level].dispatched_shots(block.shots),
            route=placed.route,
            block=block.number,
            backend=placed.backend.name,
        ):
            self._witness(block, placed, played)
        return played.observation.verdicts.cause

    def _submit(self, block: Block, placed: Placed, backend: Queueing) -> bool:
        """Put the block in its backend's queue. False if the backend failed and it must move."""
        seed, level = self._seed(), self._loop.level
        try:
            with self._held(placed):
                collect = backend.submit(placed.instance, block.shots, seed, level)
        except BackendError as error:
            self._abandon(placed, error)
            return False
        self._queued.append((block, placed, collect))
        return True

    def _collect_oldest(self, counts: tuple[Counter[int], ...], waiting: deque[Block]) -> None:
        """Wait for the block that was queued first. If it was lost, it waits to be routed again."""
        block, placed, collect = self._queued.popleft()
        if self._collect(placed, collect, counts[block.subcircuit]):
            self._witness(block, placed, None)
        else:
            waiting.append(block)

    def _collect(self, placed: Placed, collect: Collect, counts: Counter[int]) -> bool:
        """Add the block's outcomes to `counts`. False if its backend failed and it must move."""
        try:
            with self._held(placed):
                counts.update(placed.instance.own(collect()))
        except BackendError as error:
            self._abandon(placed, error)
            return False
        return True

    def _abandon(self, placed: Placed, error: BackendError) -> None:
        self._log.fault("backend", placed.backend.name)
        self._router.exclude(placed.backend.name, str(error))
        _logger.warning("%s", error)

    def _held(self, placed: Placed) -> AbstractContextManager[None]:
        return held(self._allowances[placed]) if self._allowances else nullcontext()

    def _seed(self) -> int:
        return int(self._outcomes.integers(2**63))

    def _outcome(self, counts: tuple[Counter[int], ...] | None, cause: Cause) -> Outcome:
        return Outcome(counts, cause, weakest(self._players.values()), tuple(self._players))
