"""The particle filter that draws each dispatch's offset θ (Algorithm 1 of the paper)."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtri

from nadgo_artefacts.parameters import MAX_JITTER_NS, TICK_NS

BURN_IN_STEPS = 128
"""Steps taken at the start, so that the particles no longer show their uniform first draw."""
_NORMALS = ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)
"""Equally likely standard normals. Looking one up is several times faster than drawing it."""


@dataclass(frozen=True)
class JitterSettings:
    particles: int = 64
    bound_ns: int = MAX_JITTER_NS
    """The offset stays within plus or minus this. The paper calls it σt."""
    process_ns: float = 100
    """The deviation of a particle's step when nothing is queued. The paper calls it σproc."""
    widening: float = 0.1
    """The share of `process_ns` that each queued dispatch adds to σproc."""
    max_latency_ns: float = 2000
    """The limit on latency, from the earliest time that a dispatch could leave (ℓmax)."""
    wait_ns: float = 60
    """The latency expected of each queued dispatch."""

    def __post_init__(self) -> None:
        if self.particles < 1 or not 0 <= self.bound_ns <= MAX_JITTER_NS or self.bound_ns % TICK_NS:
            raise ValueError(
                f"jitter needs a particle, and a bound of 0 to {MAX_JITTER_NS} ns "
                f"in steps of {TICK_NS}"
            )

    def latest_ns(self, backlog: float) -> float:
        """Return the greatest offset whose latency is within `max_latency_ns`.

        The latency is the offset, plus `bound_ns`, plus `wait_ns` for each queued dispatch.
        """
        latest = self.max_latency_ns - backlog * self.wait_ns - self.bound_ns
        return float(min(latest // TICK_NS * TICK_NS, self.bound_ns))


class ParticleFilter:
    def __init__(self, rng: np.random.Generator, settings: JitterSettings | None = None) -> None:
        self.settings = settings = settings or JitterSettings()
        self.offsets_ns = rng.uniform(-settings.bound_ns, settings.bound_ns, settings.particles)
        self.alive = np.ones(settings.particles, np.bool_)
        """The weights. They are only ever multiplied by 0 or 1, so all that are not 0 are equal,
        and the effective sample size is their number."""
        self._rng = rng
        self.draw(BURN_IN_STEPS, backlog=0)

    def draw(self, count: int, backlog: float, gain: float = 1) -> NDArray[np.int16] | None:
        """Draw the offsets of the next `count` intervals, or None if the dispatch must wait.

        It must wait when the backlog is so long that no offset meets the latency limit.

        `gain` scales σproc, and is how leakage feedback retunes the jitter.
        """
        settings = self.settings
        latest_ns = settings.latest_ns(backlog)
        if latest_ns < -settings.bound_ns:
            return None
        process_ns = float(gain * settings.process_ns * (1 + settings.widening * backlog))
        bound_ns = float(settings.bound_ns)
        steps = _NORMALS.take(
            self._rng.integers(2**16, size=(count, len(self.alive)), dtype=np.uint16)
        )
        return _draw(self._rng, self.offsets_ns, self.alive, steps, process_ns, bound_ns, latest_ns)


@njit(cache=True)
def _draw(
    rng: np.random.Generator,
    offsets_ns: NDArray[np.float64],
    alive: NDArray[np.bool_],
    steps: NDArray[np.float32],
    process_ns: float,
    bound_ns: float,
    latest_ns: float,
) -> NDArray[np.int16]:
    count, particles = steps.shape
    survivors = np.empty(particles)
    jitter_ns = np.empty(count, np.int16)
    for interval in range(count):
        effective = 0
        for each in range(particles):
            offset_ns = offsets_ns[each] + process_ns * steps[interval, each]
            offsets_ns[each] = offset_ns = min(max(offset_ns, -bound_ns), bound_ns)
            alive[each] &= offset_ns <= latest_ns
            survivors[effective] = offset_ns
            effective += alive[each]

        if effective == 0:
            for each in range(particles):
                survivors[each] = -bound_ns + (latest_ns + bound_ns) * rng.random()
            offsets_ns[:], alive[:], effective = survivors, True, particles
        elif effective < particles / 2:
            start = rng.random()
            for each in range(particles):
                offsets_ns[each] = survivors[int((each + start) * effective / particles)]
            alive[:] = True

        jitter_ns[interval] = TICK_NS * np.rint(survivors[int(rng.random() * effective)] / TICK_NS)
    return jitter_ns
