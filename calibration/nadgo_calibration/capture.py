"""Capturing design-only traffic through a monitor."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from nadgo_artefacts.artefact import Artefact, Policy, SequenceTest, Workload
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import CODEWORDS, FEATURE_BINS, GAP, WINDOW, Samples
from nadgo_artefacts.progress import Progress, silently
from nadgo_artefacts.provenance import RELEASE, Provenance
from nadgo_host.jitter import JitterSettings, ParticleFilter
from nadgo_host.monitor import Monitor
from nadgo_host.pacing import Pacer, Played
from nadgo_host.randomness import Streams

from .latency import Latencies, burst_latencies

STRETCHES = 64
"""A capture moves to the next feedback level this many times. Each stretch is long enough for the
estimate to settle, so the reference covers a job that stays at any level, and the changes too."""
PARTS = 16

Monitors = Callable[[np.random.Generator], Monitor]
"""Gives the monitor for a part. Only a simulated controller has a use for the randomness."""


@cache
def survey_artefact() -> Artefact:
    """An artefact that no traffic can trip.

    The permit needs an artefact, and the first capture needs the permit. Loading this one gets
    round that without a bypass in the gateware.
    """
    return Artefact(
        workload=None,
        edges=tuple((0,) * (bins - 1) for bins in FEATURE_BINS),
        design_counts=(0,) * CODEWORDS,
        initial_ema=(0,) * CODEWORDS,
        initial_window=(0,) * WINDOW,
        beta=0,
        crosstalk_norm=0,
        policy=Policy(budget=99, kill=100, strike_limit=1, cooldown=1),
        sequence=tuple(SequenceTest.off(bins) for bins in FEATURE_BINS),
        provenance=Provenance(source="survey", intervals=0, release=RELEASE),
    )


@dataclass(frozen=True, eq=False)
class Recording:
    samples: Samples
    latencies_ns: Latencies | None = None
    """One for each sample. A trace has none, nor has gateware that does not measure them."""

    @classmethod
    def joined(cls, parts: Iterable["Recording"], most: int | None = None) -> "Recording":
        """The first `most` intervals of the parts, with latencies only if all have them."""
        parts = list(parts)
        samples = np.concatenate([each.samples for each in parts])[:most]
        timed = [each.latencies_ns for each in parts if each.latencies_ns is not None]
        return cls(samples, np.concatenate(timed)[:most] if len(timed) == len(parts) else None)


def design_traffic(
    monitor: Monitor,
    workload: Workload,
    shots: int,
    levels: Iterable[int],
    rng: np.random.Generator,
) -> Iterator[Samples]:
    """Arm, then play `shots` shots at each of `levels`, which wrap round, a burst at a time."""
    return (each.observation.samples for each in _bursts(monitor, workload, shots, levels, rng))


def _bursts(
    monitor: Monitor,
    workload: Workload,
    shots: int,
    levels: Iterable[int],
    rng: np.random.Generator,
    settings: JitterSettings | None = None,
) -> Iterator[Played]:
    monitor.arm(survey_artefact())
    pacer = Pacer(monitor, ParticleFilter(rng, settings))
    for level in levels:
        for played in pacer.play(workload, shots, level=level % len(workload.pulses)):
            if cause := played.observation.verdicts.cause:
                raise HardwareError(f"the monitor tripped during the capture: {cause.label}")
            yield played


def _recorded(played: Played, last_ns: int | None) -> Recording:
    samples = played.observation.samples
    if last_ns is None:
        return Recording(samples)
    return Recording(samples, burst_latencies(samples[:, GAP], played.burst.jitter_ns, last_ns))


@dataclass(frozen=True)
class CapturePlan:
    """The plan of a capture, in `PARTS` independent parts, so that it can resume at any one."""

    workload: Workload
    intervals: int
    streams: Streams
    jitter: JitterSettings | None = None
    """For a controller that cannot take the default."""

    def part(self, number: int, monitors: Monitors, progress: Progress = silently) -> Recording:
        start, end = (self.intervals * each // PARTS for each in (number, number + 1))
        stretches = STRETCHES // PARTS
        shots = math.ceil((end - start) / stretches / len(self.workload.pulses[0]))
        levels = range(number * stretches, (number + 1) * stretches)
        monitor = monitors(self.streams.observable(f"calibration controller {number}"))
        jitter = self.streams.observable(f"calibration jitter {number}")
        bursts, done = [], start
        for played in _bursts(monitor, self.workload, shots, levels, jitter, self.jitter):
            bursts.append(_recorded(played, monitor.latency_ns()))
            done = min(done + len(played.burst), end)
            progress(f"Capturing {self.workload}", done, self.intervals)
        return Recording.joined(bursts)

    def whole(self, monitors: Monitors, progress: Progress = silently) -> Recording:
        parts = (self.part(number, monitors, progress) for number in range(PARTS))
        return Recording.joined(parts, self.intervals)
