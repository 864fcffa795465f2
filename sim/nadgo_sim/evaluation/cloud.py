"""Simulates a shared cloud in SimPy, where each backend has a queue of other tenants' jobs."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import numpy as np
import simpy

from nadgo_artefacts.parameters import INTERVAL_NS

from ..front_end import Conditions
from .episode import Unexecuted

WARM_UP_US = 50_000
JOB_US = 400
"""The mean length of other tenants' jobs, which is exponentially distributed."""
LOAD_SWING = 0.25
LOAD_PERIOD_US = 20_000
"""Every backend's load drifts up and down by `LOAD_SWING` of itself, each in its own phase."""


@dataclass(frozen=True)
class Site:
    name: str
    load: float
    """The share of its time that other tenants take."""
    turnaround_us: float
    """The time that the backend spends on a block in addition to playing it."""
    conditions: Conditions


SITES = (
    Site("tile-a", 0.7, 20, Conditions(chores=0.29, latency_noise_ns=25, drift=2)),
    Site("tile-b", 0.5, 60, Conditions(chores=0.27, latency_noise_ns=40, drift=2)),
    Site("tile-c", 0.3, 150, Conditions(chores=0.25, latency_noise_ns=60, drift=2)),
)


class Cloud:
    """The simulated cloud. Its clock, in µs, runs only while our own block waits or plays."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._clock, self._rng = simpy.Environment(), rng
        self.overheads_us: list[np.ndarray] = []
        """Each block's wait and turnaround, shared among its intervals."""
        self.backends: list[Unexecuted] = []
        for site in SITES:
            device = simpy.Resource(self._clock)
            self._clock.process(self._other_tenants(site, device))
            occupy = partial(self._occupy, site, device)
            self.backends.append(Unexecuted(site.name, partial(_jobs, device), occupy))
        self._clock.run(until=WARM_UP_US)

    def _other_tenants(self, site: Site, device: simpy.Resource) -> Generator:
        phase = self._rng.uniform(0, 2 * math.pi)
        while True:
            swing = LOAD_SWING * math.sin(phase + 2 * math.pi * self._clock.now / LOAD_PERIOD_US)
            yield self._clock.timeout(self._rng.exponential(JOB_US / site.load / (1 + swing)))
            self._clock.process(self._job(device, self._rng.exponential(JOB_US)))

    def _job(self, device: simpy.Resource, length_us: float) -> Generator:
        with device.request() as turn:
            yield turn
            yield self._clock.timeout(length_us)

    def _occupy(self, site: Site, device: simpy.Resource, intervals: int) -> None:
        began_us, playing_us = self._clock.now, intervals * INTERVAL_NS / 1000
        self._clock.run(self._clock.process(self._job(device, playing_us + site.turnaround_us)))
        overhead_us = self._clock.now - began_us - playing_us
        self.overheads_us.append(np.full(intervals, overhead_us / intervals))


def _jobs(device: simpy.Resource) -> float:
    return device.count + len(device.queue)
