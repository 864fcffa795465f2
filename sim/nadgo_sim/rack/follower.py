"""A simulated rack beside a board whose own controller cannot be given a program."""

import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.parameters import GAP, INTERVAL_NS, TICK_NS
from nadgo_host.monitor import Burst, Monitor, Observation

from .modelled import ModelledBlock
from .rack import Loading
from .recording import LEAD_CYCLES


class Follower:
    """A `Monitor` that steps the sequencer's model at the strobes that the board measured.

    The model's RF is cut where the board's permit fell. `compact` records measure no strobes, so
    with those it steps at the times that were commanded.
    """

    def __init__(self, board: Monitor, *, compact: bool = False) -> None:
        self._board, self._compact, self._cycle = board, compact, LEAD_CYCLES
        self._block: ModelledBlock | None = None
        self._jitter_ns = self._intervals = self._began_ns = self._ended_ns = 0

    @property
    def version(self) -> str:
        return self._board.version

    def mount(self, loading: Loading) -> ModelledBlock:
        self._block = ModelledBlock(loading)
        return self._block

    def arm(self, artefact: Artefact) -> None:
        self._board.arm(artefact)

    def dispatch(self, burst: Burst) -> Observation:
        (observation,) = self.stream([burst])
        return observation

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        unreported = deque[Burst]()

        def noted() -> Iterator[Burst]:
            for burst in bursts:
                self._began_ns = self._began_ns or time.monotonic_ns()
                unreported.append(burst)
                yield burst

        with closing(self._board.stream(noted())) as observations:
            for observation in observations:
                self._ended_ns = time.monotonic_ns()
                self._intervals += len(observation.verdicts)
                self._follow(unreported.popleft(), observation)
                yield observation

    def duty_cycle(self) -> float | None:
        """The share of this host's time, from the first burst to the last report, that played."""
        if not self._intervals:
            return None
        return min(self._intervals * INTERVAL_NS / (self._ended_ns - self._began_ns), 1)

    def latency_ns(self) -> int | None:
        return self._board.latency_ns()

    def close(self) -> None:
        self._board.close()

    def _follow(self, burst: Burst, observation: Observation) -> None:
        if self._block is None:  # A real controller plays.
            return
        if count := len(observation.samples):
            gaps_ns = observation.samples[:, GAP].astype(np.int64)
            if self._compact:
                gaps_ns = INTERVAL_NS + np.diff(burst.jitter_ns[:count], prepend=self._jitter_ns)
                self._jitter_ns = int(burst.jitter_ns[count - 1])
            due = self._cycle + np.cumsum(gaps_ns // TICK_NS, dtype=np.int64)
            strobed = self._block.strobe(due, np.zeros_like(due), idle=burst.idle)
            self._cycle = int(strobed.rise[-1])
        if observation.verdicts.cause:
            self._block.cut(self._cycle)
