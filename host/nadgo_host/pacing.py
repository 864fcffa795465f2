"""Divides shots into bursts, and draws their jitter to suit the controller's queue."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import BURST_INTERVALS, QUEUE, STRIDE
from nadgo_artefacts.verdicts import Cause

from .jitter import ParticleFilter
from .monitor import Burst, Monitor, Observation

JITTER_GAIN_PER_LEVEL = 0.25
MAX_DEFERRALS = 1000
"""A queue that has not drained after this many idle intervals in a row is stuck."""


@dataclass(frozen=True, eq=False)
class Played:
    burst: Burst
    observation: Observation
    shots: int
    """How many shots the burst held. It is zero for a deferral."""
    backlog: float
    """The length of the controller's queue that was assumed when the jitter was drawn."""


class _Drawn(NamedTuple):
    burst: Burst
    shots: int
    backlog: float


class Pacer:
    """Plays shots through a monitor, as bursts with jitter.

    Jobs and calibration both use this class, so that their traffic cannot come to differ.

    A monitor trips when its host is silent for long, as while a QPU runs a block. If nothing was
    playing then, `rearm` is called and the burst is dispatched again.
    """

    def __init__(
        self, monitor: Monitor, jitter: ParticleFilter, rearm: Callable[[], None] | None = None
    ) -> None:
        self._rearm = rearm
        self._monitor = monitor
        self._jitter = jitter
        self._backlog = 0.0

    def play(
        self, workload: Workload, shots: int, *, route: int = 0, level: int = 0
    ) -> Iterator[Played]:
        """Dispatch `shots` shots, or stop after the burst in which the permit falls.

        A burst's offsets go out together, so they answer to the backlog of the last stride
        reported. Where no offset can meet the latency limit, an interval with no pulses goes
        instead: the queue drains, and the monitor measures it again.
        """
        pulses, gain = workload.pulses[level], 1 + JITTER_GAIN_PER_LEVEL * level
        deferrals = 0
        while shots:
            bursts = self._draw(route, pulses, shots, gain)
            if first := next(bursts, None):
                bursts, deferrals = chain([first], bursts), 0
            elif deferrals < MAX_DEFERRALS:
                idle = _Drawn(Burst(route, (0,), np.zeros(1, np.int16)), 0, self._backlog)
                bursts, deferrals = iter([idle]), deferrals + 1
            else:
                raise HardwareError(
                    f"the controller still has {self._backlog:.0f} dispatches queued after "
                    f"{deferrals} idle intervals. Check it and its queue tap."
                )
            for played in self._stream(bursts):
                yield played
                if played.observation.verdicts.cause:
                    return
                self._backlog = float(played.observation.samples[-STRIDE:, QUEUE].mean())
                shots -= played.shots

    def _draw(
        self, route: int, pulses: tuple[int, ...], shots: int, gain: float
    ) -> Iterator[_Drawn]:
        """Yield bursts, drawing each one's jitter only when it is asked for.

        This ends when the shots run out, or when no jitter meets the latency limit.
        """
        while shots:
            now = min(shots, BURST_INTERVALS // len(pulses))
            jitter_ns = self._jitter.draw(now * len(pulses), self._backlog, gain)
            if jitter_ns is None:
                return
            yield _Drawn(Burst(route, pulses, jitter_ns), now, self._backlog)
            shots -= now

    def _stream(self, drawn: Iterator[_Drawn]) -> Iterator[Played]:
        unreported, rearmed = deque[_Drawn](), False

        def bursts() -> Iterator[Burst]:
            yield from [each.burst for each in unreported]
            for each in drawn:
                unreported.append(each)
                yield each.burst

        while True:
            with closing(self._monitor.stream(bursts())) as observations:
                for observation in observations:
                    verdicts = observation.verdicts
                    silent = verdicts.cause is Cause.HOST_SILENT and not len(verdicts)
                    if rearmed := bool(silent and self._rearm and not rearmed):
                        break
                    burst, shots, backlog = unreported.popleft()
                    yield Played(burst, observation, shots, backlog)
            if not (rearmed and self._rearm):
                return
            self._rearm()
