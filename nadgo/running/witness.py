"""Following a job while it plays."""

import math
from pathlib import Path

from nadgo_artefacts.progress import Progress
from nadgo_host.orchestration.plan import Block, Placed
from nadgo_host.pacing import Played

from .folder import TraceFile


class Witness:
    """Keeps the trace and the progress bar up to date, and remembers what the result needs."""

    def __init__(self, folder: Path, shots: int, progress: Progress) -> None:
        self._trace, self._progress = TraceFile(folder), progress
        self._shots, self._shots_done = shots, 0
        self.intervals, self.admitted, self.margin = 0, 0, math.inf
        self.first: Placed | None = None
        """The first block that was strobed, or else the first of all."""
        self._strobed: Block | None = None
        self._jitter_ns: list[int] = []

    @property
    def jitter_ns(self) -> list[int] | None:
        """The jitter of the first shot that was strobed, if the job got that far."""
        if self.first is None:
            return None
        schedule = self.first.template.schedules[0]
        segments = len(schedule.segments)
        return self._jitter_ns[schedule.prelude_shots * segments :][:segments] or None

    def __call__(self, block: Block, placed: Placed, played: Played | None) -> None:
        self.first = self.first or placed
        if played:
            self._trace.append(played.observation.samples)
            if self._strobed is None:
                self._strobed, self.first = block, placed
            if played.shots and block is self._strobed and self.jitter_ns is None:
                self._jitter_ns += played.burst.jitter_ns.tolist()
            delta = played.observation.verdicts.delta(placed.artefact)
            self.intervals += len(delta)
            self.admitted += len(delta) - (played.observation.verdicts.abort_at is not None)
            self.margin = min(self.margin, placed.artefact.policy.kill - delta.max(initial=0))
        self._shots_done = min(self._shots_done + (played or block).shots, self._shots)
        self._progress("Dispatching shots", self._shots_done, self._shots)
