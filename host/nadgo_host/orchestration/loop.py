"""The loop that every job runs: arm the monitor, pace the bursts, log them and feed Δ̂ back.

The orchestrator, the evaluations and the benchmarks all play their blocks through it.
"""

from collections.abc import Iterator

from nadgo_artefacts.artefact import Artefact, Workload

from ..audit.writer import AuditLog
from ..jitter import JitterSettings, ParticleFilter
from ..monitor import Monitor
from ..pacing import Pacer, Played
from ..randomness import Streams
from ..routing import Router
from .feedback import Feedback


class JobLoop:
    """Plays blocks under one monitor. For each block, call `tune` and then `play`.

    Args:
        monitor: Dispatches and judges the bursts.
        streams: The job's randomness, from which the jitter is drawn.
        jitter: The jitter's settings, if they are not the defaults.
        router: Is told each Δ̂, so that it can leave a backend that leaks.
        log: Records each arming, each change of level and each decision.
    """

    def __init__(
        self,
        monitor: Monitor,
        streams: Streams,
        jitter: JitterSettings | None = None,
        *,
        router: Router | None = None,
        log: AuditLog | None = None,
    ) -> None:
        self._monitor, self._router, self._log = monitor, router, log
        particles = ParticleFilter(streams.observable("jitter"), jitter)
        self._pacer = Pacer(monitor, particles, self._arm)
        self._feedback = Feedback()
        self._armed: Artefact | None = None

    @property
    def level(self) -> int:
        """The level of leakage feedback that `tune` last chose."""
        return self._feedback.level

    def tune(self, artefact: Artefact) -> None:
        """Arm the monitor unless it holds `artefact` already, and choose the next block's level."""
        if artefact != self._armed:
            self._armed = artefact
            self._arm()
        if self._feedback.retune(artefact) and self._log:
            self._log.tune(self.level)

    def play(
        self, workload: Workload, shots: int, *, route: int = 0, block: int = 0, backend: str = ""
    ) -> Iterator[Played]:
        """Dispatch `shots` shots, or stop after the burst in which the permit falls.

        Each burst is yielded once it is logged. `block` and `backend` name the block in the log.
        """
        artefact = self._armed
        assert artefact, "tune comes before play"
        for played in self._pacer.play(workload, shots, route=route, level=self.level):
            if self._log:
                if not played.shots:
                    self._log.defer(block=block, backend=backend)
                self._log.intervals(played.burst, played.observation)
            delta = played.observation.verdicts.delta(artefact)
            if self._router:
                self._router.observe(delta, artefact.policy.budget)
            self._feedback.observe(delta, artefact.policy.budget)
            yield played

    def _arm(self) -> None:
        assert self._armed
        self._monitor.arm(self._armed)
        if self._log:
            self._log.arm(self._armed, self._monitor.version)
