"""Turns shots into jittered bursts, with the controller's backlog closing the loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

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
    """Zero for a deferral."""
    backlog: float
    """What the jitter was drawn for."""


class Pacer:
    """The one way traffic reaches a monitor, so jobs and calibration cannot drift apart.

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
        pulses = workload.pulses[level]
        deferrals = 0
        while shots:
            now = min(shots, BURST_INTERVALS // len(pulses))
            gain = 1 + JITTER_GAIN_PER_LEVEL * level
            jitter_ns = self._jitter.draw(now * len(pulses), self._backlog, gain)
            if jitter_ns is not None:
                burst, deferrals = Burst(route, pulses, jitter_ns), 0
            elif deferrals < MAX_DEFERRALS:
                burst, now, deferrals = Burst(route, (0,), np.zeros(1, np.int16)), 0, deferrals + 1
            else:
                raise HardwareError(
                    f"the controller still has {self._backlog:.0f} dispatches queued after "
                    f"{deferrals} idle intervals. Check it and its queue tap."
                )
            observation = self._monitor.dispatch(burst)
            verdicts = observation.verdicts
            if self._rearm and verdicts.cause is Cause.HOST_SILENT and not len(verdicts):
                self._rearm()
                observation = self._monitor.dispatch(burst)
            yield Played(burst, observation, now, self._backlog)
            if observation.verdicts.cause:
                return
            self._backlog = float(observation.samples[-STRIDE:, QUEUE].mean())
            shots -= now
